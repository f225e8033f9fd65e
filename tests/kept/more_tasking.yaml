# Left out for a release that has no `brood event`.
jobs:
  exchange:
    locks: /tape
    steps:
      - name: before
        run: |
          set -e
          brood set rows=1234 city=Zürich
          brood event post items one
          brood event post items two
          brood event cause loaded --value yes
          brood event post /shared three
          brood spawn --name helper -- true
          brood display "half way"
      - {name: pause, run: test -e later || sleep 86400}
      - name: after
        run: |
          set -e
          for name in items items /shared; do brood event take $name; done
          brood event wait loaded --print-value
          brood get rows --of before
