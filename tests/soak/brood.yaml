# The work of the soak test. Each round of it has a folder, which jobs are given as `round`.
include: changing.yaml
defaults:
  history: {keep: 3}
  stop: {grace: 2s}
plugins:
  accounting: {rates: {cpu_hour: 1}}
  print: {routes: {default: {folder: printed}}}

x-eager: &eager {backoff: {initial: 10ms, max: 100ms}}

services:
  steady: {<<: *eager, run: . ./task.sh; exec sleep 86400}
  bell:
    <<: *eager
    run: . ./task.sh; exec sleep 86400
    on_event: {event: operator, run: 'printf %s "$BROOD_VALUE" | wc -c'}

x-job: &job
  params: {round: , text: , ballast: }
  parallel: true
  summary: always
x-task: &task {<<: *eager, retries: 9}
x-gate: &gate {<<: *task, name: gate, run: . ./task.sh; flock -s gate true}

jobs:
  late: {params: {round: }, run: touch "$round/late"}

  chain:
    <<: *job
    steps:
      - *gate
      - name: links
        steps:
          - {<<: *task, name: a, run: . ./task.sh; printf %s "$text" > text; echo "$text"}
          - <<: *task
            name: b
            checkpoint: {mode: app}
            run: . ./task.sh; echo b > "$BROOD_CHECKPOINT_DIR/b"; brood checkpoint || true
          - <<: *task
            name: c
            print: {}
            run: . ./task.sh; printf %s "$text" > "$BROOD_PRINT_DIR/$round" || true
          - {name: d, allow_failure: true, run: . ./task.sh; exit 7}

  relay:
    <<: *job
    steps:
      - *gate
      - <<: *task
        name: poster
        run: |
          . ./task.sh
          for n in 1 2 3 4 5; do brood event post items "$n $ballast" || exit; done
          brood event cause posted --value "$ballast"
      - <<: *task
        name: taker
        run: |
          . ./task.sh
          while [ "$(brood event wait items posted)" != posted ]; do
            brood event take items | cut -d ' ' -f 1 >> taken
          done
      - <<: *task
        name: lockers
        for_each: [x, y]
        parallel: true
        run: |
          . ./task.sh
          for n in 1 2; do
            brood lock /turn -- sh -c 'echo in >> turns; env echo out >> turns' || exit
          done
      - <<: *task
        name: parent
        run: |
          . ./task.sh
          brood set ballast="$ballast" && brood spawn --name child -- sh -c 'echo born >> births'
