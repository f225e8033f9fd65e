# shellcheck shell=sh
# How each task of the soak test begins: it signs in, and leaves an orphan in a session of its own.
# The orphan holds a lock, by which a later attempt can tell that it is still there.
top=$PWD
cd "${round:-.}" || exit
echo "$BROOD_PATH" >>starts
exec 9>"$(echo "$BROOD_PATH" | tr / -).lock"
flock -n 9 || echo "$BROOD_PATH" >>"$top/overlaps"
(setsid tail -f /dev/null &)
