#!/usr/bin/env bash
# fuzz.sh CLANG FLAG...: builds the fuzzer of model files under ASan and UBSan in the current folder, and runs it from a fixed seed.
# For a longer hunt, set ITSFO_FUZZ_OPTIONS to libFuzzer options such as "-seed=2 -runs=-1 -max_total_time=600".
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
root=$here/../..
read -ra options <<<"${ITSFO_FUZZ_OPTIONS:-}"

"$1" -std=gnu11 -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -I"$root/include" -I"$root/src" \
  "$here/fuzz.c" "$root"/src/model/*.c "$root"/src/model/tables/*.c "${@:2}" -lm -o fuzz_model
rm -rf fuzz_corpus
mkdir fuzz_corpus
./fuzz_model -seed=1 -runs=20000 -max_len=2000 -timeout=20 -verbosity=0 -print_final_stats=1 -dict="$here/fuzz.dict" "${options[@]}" \
  fuzz_corpus "$root/runs/models" "$here/models"
