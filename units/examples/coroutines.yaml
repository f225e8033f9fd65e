# Two programs take turns: one reads a line, and the other reports on it.
#   brood run -c coroutines.yaml
jobs:
  words:
    files:
      TEXT:
        text: |
          One task
          has control, and
          the other one waits.
      READER:
        text: |
          while read -r line; do
            brood set line="$line"
            brood continue    # Back to the partner, until it wants the next line.
          done < "$TEXT"
          brood set line=     # This task's end continues its partner too.
    run: |
      set -e
      brood spawn --name reader -- sh "$READER"    # Returns at the reader's first `continue`.
      n=0
      while line=$(brood get line --of reader) && [ -n "$line" ]; do
        n=$((n + 1))
        echo "line $n has $(echo "$line" | wc -w) words"
        brood continue reader
      done
