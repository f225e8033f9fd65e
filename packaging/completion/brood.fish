# Completion for brood(1).
function __brood_candidates
    set -l before (commandline -opc)
    set -l typed (commandline -ct)
    $before[1] __complete $before[2..] "$typed" 2>/dev/null
    or __fish_complete_path "$typed"
end
complete -c brood -f -a '(__brood_candidates)'
