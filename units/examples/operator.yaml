# A job that talks with the operator. At a terminal it asks there; otherwise
# `brood ps --waiting` lists the question, and `brood answer restore TEXT` answers it.
#   brood run -c operator.yaml
jobs:
  restore:
    confirm: This would overwrite the database. Go ahead?
    locks: /tape-drive
    steps:
      - name: choose
        run: |
          tape=$(brood ask 'Which tape?' --timeout 1h) || exit
          brood set tape="$tape"
      - name: load
        run: |
          tape=$(brood get tape --of choose)
          echo "restoring from $tape"
          brood display "Tape $tape can be taken out"
