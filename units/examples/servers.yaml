# A driver hands work to three servers, and collects the results.
#   brood run -c servers.yaml
jobs:
  squares:
    offspring: stop   # The servers would wait for more work; they end with the driver.
    files:
      SERVER:
        text: |
          # Each post goes to one taker, so whichever server is free gets the next number.
          while n=$(brood event take work); do
            echo "squaring $n"
            brood event post result $((n * n))
          done
    run: |
      set -e
      for name in ann bob cy; do
        brood spawn --async --name $name -- sh "$SERVER" > /dev/null
      done
      for n in $(seq 12); do brood event post work $n; done
      sum=0
      for n in $(seq 12); do
        sum=$((sum + $(brood event take result --timeout 1m)))
      done
      echo "the squares of 1 to 12 add up to $sum"
