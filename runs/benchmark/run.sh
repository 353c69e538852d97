#!/usr/bin/env bash
# Installs what is missing, builds the peers in build/, and runs the benchmark. --help lists its options.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=../packages.sh
source "$root/runs/packages.sh"

install_missing "${run_packages[@]}" libsundials-dev libfftw3-dev >&2
cmake -S "$root" -B "$root/build" -DITSFO_PROGRAMS=ON >/dev/null
cmake --build "$root/build" --parallel "$(nproc)" --target benchmark >/dev/null

cached() {
  sed -n "s/^$1:[A-Z]*=//p" "$root/build/CMakeCache.txt"
}
exec "$(cached ITSFO_PYTHON)" -B "$root/runs/benchmark/benchmark.py" --mpiexec "$(cached MPIEXEC_EXECUTABLE)" "$@"
