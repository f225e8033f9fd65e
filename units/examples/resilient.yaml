# A helper that lives only as long as its block, a step that needs three tries, and cleanup.
#
#   brood run -c units/examples/resilient.yaml
jobs:
  resilient:
    description: Async helpers, waits, retries and cleanup
    steps:
      - name: with-helper
        offspring: stop            # the helper is stopped when the block reaches its end
        steps:
          - name: helper
            async: true
            run: touch helper.ready && exec sleep 600
          - name: helper-is-up
            wait: {file: helper.ready, timeout: 30s}
          - name: flaky
            run: echo "attempt $BROOD_ATTEMPT" && test "$BROOD_ATTEMPT" -ge 3
            retries: 5
            backoff: {initial: 100ms, max: 2s}
      - name: optional
        run: exit 4
        allow_failure: true
        on_failure:
          - echo "$BROOD_FAILED $BROOD_REASON, and the job goes on"
      - name: never
        if: test -e no-such-file
        run: echo "this is skipped"
    finally:
      - rm -f helper.ready
