# The services and jobs of this machine. Every .yaml file in this folder is read.
# After a change: `brood check --system`, then `systemctl reload brood`. See brood.yaml(5).

queues:
  default: {max_running: 4}

# users:
#   alice: {operator: true}

services: {}
#   web: {run: ./server, dir: /srv/web, user: www-data, ready: {tcp: 8080}}

jobs:
  hello:                           # any user can try: brood run --system hello
    run: echo "Hello, $USER"
