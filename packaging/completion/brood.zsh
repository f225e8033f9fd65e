#compdef brood
local output
if output=$(${words[1]} __complete "${(@Q)words[2,CURRENT]}" 2>/dev/null); then
  local -a candidates=(${(f)output})
  compadd -S '' -- ${(M)candidates:#*=}
  compadd -- ${candidates:#*=}
else
  _files
fi
