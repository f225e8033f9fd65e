# Redis and nginx on loopback, and a job that needs both. On Debian:
#
#   sudo apt-get install redis-server nginx curl
#   brood run smoke      starts the two, runs the job, and stops them
#   brood up             keeps them running; try `brood ps` and `brood submit smoke --wait`
defaults:
  env:
    PATH: ${PATH}:/usr/sbin        # where nginx is
services:
  redis:
    run: redis-server --bind 127.0.0.1 --port 16379 --save '' --supervised systemd
    ready: {notify: true}
    health: {run: redis-cli -p 16379 ping, every: 30s}
  nginx:
    run: nginx -p . -c nginx.conf -e stderr
    ready: {http: "http://127.0.0.1:18080/"}
    health: {http: "http://127.0.0.1:18080/", every: 30s}
    stop: {signal: QUIT}           # lets open requests finish
jobs:
  smoke:
    needs: [redis, nginx]
    steps:
      - {name: count, run: redis-cli -p 16379 incr visits}
      - {name: fetch, run: "curl --fail --silent --noproxy '*' http://127.0.0.1:18080/"}
