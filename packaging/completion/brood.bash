# Completion for brood(1).
_brood() {
  local candidates candidate
  if candidates=$("$1" __complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null); then
    COMPREPLY=()
    # Quoted, so that a name with a space or a $ in it stays one word of text.
    while IFS= read -r candidate; do
      [[ -z $candidate ]] || COMPREPLY+=("$(printf %q "$candidate")")
    done <<<"$candidates"
    [[ ${COMPREPLY[*]} != *= ]] || compopt -o nospace
  else
    compopt -o default
  fi
}
complete -F _brood brood
