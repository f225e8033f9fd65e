# Packs a folder into compressed parts, in parallel, and proves that they unpack to the same bytes.
#
#   brood run -c units/examples/archive.yaml -p source=/some/folder -p out=/where/it/goes
jobs:
  archive:
    description: Split, compress, checksum and verify a folder
    params:
      source: {default: /usr/include, description: The folder to pack}
      out: {default: archive.out, description: Where the parts and their checksums go}
      parts: {type: integer, default: 6}
    env:
      WORK: ${out}/work
    steps:
      - name: pack
        run: |
          set -e
          mkdir -p "$WORK"
          rm -f "$out"/part-*.gz
          tar -C "$source" -cf "$WORK/all.tar" .
          du -h "$WORK/all.tar"
      - name: prepare
        parallel: true
        steps:
          - name: fingerprint
            run: sha256sum < "$WORK/all.tar" > "$WORK/expected"
          - name: split
            run: split -d -n "$parts" "$WORK/all.tar" "$WORK/part-"
          - name: compress
            needs: split
            for_each: {run: 'cd "$WORK" && ls part-*'}
            parallel: 4
            timeout: 10m
            run: gzip -c "$WORK/$BROOD_ITEM" > "$out/$BROOD_ITEM.gz"
      - name: checksum
        run: cd "$out" && sha256sum part-*.gz > SHA256SUMS
      - name: verify
        parallel: true
        steps:
          - name: parts
            run: cd "$out" && sha256sum --check SHA256SUMS
          - name: whole
            run: zcat "$out"/part-*.gz | sha256sum | cmp - "$WORK/expected" && echo "the parts unpack to the original"
    finally:
      - name: tidy
        run: rm -rf "$WORK"
