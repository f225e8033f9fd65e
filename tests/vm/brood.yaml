# What the machine's supervisor is given.
queues:
  default: {}
  single: {max_running: 1}
defaults:
  dir: /srv
services:
  db:
    run: trap 'echo db >> stopped; exit' TERM; sleep 9999 & wait
  web:
    needs: db
    run: trap 'sleep 2; echo web >> stopped; exit' TERM; sleep 9999 & wait
  follower: {run: sleep 9999, needs: {systemd: moody}, start: manual}
jobs:
  greet:
    params: {who: {}}
    run: echo "Hello, $who, from $USER"
  patient: rm -f go; until [ -e go ]; do sleep 0.2; done; echo done; exit 7
  hog:
    limits: {memory: 20M}
    parallel: true
    steps: [sleep 9999, tail /dev/zero]
  forker:
    limits: {tasks: 5}
    steps: ['for i in 1 2 3 4 5 6 7 8; do sleep 9999 & done; wait']
  weighty: {priority: 20, run: 'cat /sys/fs/cgroup$(cut -d: -f3 /proc/self/cgroup)/../cpu.weight'}
  guarded: {protected: true, steps: [cat /proc/self/oom_score_adj]}
  with-units: {needs: [{systemd: lasting}, {systemd: once.service}], run: cat once}
  with-moody: {needs: {systemd: moody}, run: 'true'}
  staged:
    queue: single
    sync: true
    params: {name: {}}
    steps:
      - echo first >> $name
      - echo second $BROOD_RESTARTED >> $name; sync $name; until [ -e $name.go ]; do sleep 0.2; done
      - echo third >> $name
  counter:
    user: alice
    dir: /home/alice
    checkpoint: {mode: process}
    run: n=0; until [ -e /srv/counted ]; do n=$((n + 1)); echo $n; sleep 0.5; done; exit 7
