# The work that make.py leaves its traces of. Nothing in it expires.
include: more*.yaml
defaults:
  history: {max_age: 36000d}
queues:
  default: {}
  night: {max_running: 1}
plugins:
  accounting: {rates: {cpu_hour: 3600, thousand_lines: 2.5}}
  print:
    keep: 36000d
    routes:
      default: {folder: printed}
      remote: {command: cat > /srv/site/delivered}

services:
  pool: {run: sleep 86400, replicas: 1}
  retired: sleep 86400

jobs:
  report:
    params: {day: {type: string}}
    charge: lab
    summary: always
    limits: {cpu: 1h}
    steps:
      - {name: talk, run: 'printf "%s caf\351\n" "$day"; echo warned >&2'}
      - {name: flaky, run: 'test $BROOD_ATTEMPT -gt 1', retries: 1}
      - {name: each, for_each: [east, süd], run: 'echo "$BROOD_ITEM"'}
      - {name: never, if: 'false', run: 'true'}
      - {name: slow, run: sleep 86400, timeout: 50ms, allow_failure: true}
      - {name: long, run: seq 600, log: {max_size: 1K}}
      - {name: slip, print: {}, run: 'echo "slip of $day" > "$BROOD_PRINT_DIR/slip.txt"'}
  broken:
    steps:
      - echo once >> broken.txt
      - test -e later || exit 3
    on_failure: echo "$BROOD_CAUSE"
  solve:
    params: {label: }
    steps:
      - {name: first, run: echo first >> solve.txt}
      - name: search
        checkpoint: {mode: app, program: brood.yaml}
        run: |
          if [ "$BROOD_RESTORE_DIR" ]; then exec cat "$BROOD_RESTORE_DIR/n" >> solve.txt; fi
          echo 41 > "$BROOD_CHECKPOINT_DIR/n"
          echo page > page.txt; brood print page.txt --to remote
          brood checkpoint && touch saved && sleep 86400
      - {name: last, run: 'echo "$label" >> solve.txt'}
  queued: {queue: night, params: {word: }, run: 'echo "$word"'}
  leap: {schedule: {cron: 0 0 29 2 *, timezone: Europe/Berlin}, run: 'true'}
