#!/bin/sh
# Looks for races, stray accesses and reads of unwritten memory in the CUDA kernels, through the library's tests in $BUILD.
#   check_accesses.sh traced [PATTERN]   on the simulated device; the pattern '*' takes every test, and five minutes
#   check_accesses.sh gpu                with compute-sanitizer, if there is one and a GPU
set -euf
export GRADREC_CUDA_EXACT_BLOCKS=1

# These call none of NVIDIA's libraries, in which racecheck is known to see races that are none.
own_kernels='scans_* transposes_* expansions_* surfaces_get_* linear_displacements_* a_reordered_mesh_*'
all_kernels="$own_kernels every_method_is_exact_* cublas_*"

# each PATTERNS [LAUNCHER...]
each() {
    patterns=$1
    shift
    for pattern in $patterns; do
        printed=$("$@" "$BUILD/tests/library-tests" cuda "$pattern" 2>&1) || { echo "$printed"; exit 1; }
        [ $# -gt 0 ] || echo "$printed" | grep -E '^\[ +(OK|SKIPPED) +\] [a-z]' || { echo "No test is named $pattern"; exit 1; }
    done
}

if [ "$1" = traced ]; then
    export GRADREC_CUDA_PLUGIN="$(realpath "$BUILD/tests/libtraced-cuda.so")"
    echo "Checking every access on the simulated device"
    each "${2:-$all_kernels}"
elif command -v compute-sanitizer >/dev/null && nvidia-smi -L 2>/dev/null | grep -q GPU; then
    flags='--error-exitcode 1 --report-api-errors no'
    each "$all_kernels" compute-sanitizer --tool memcheck $flags
    # Arrays with room to spare are copied whole.
    each "$own_kernels" compute-sanitizer --tool initcheck --check-api-memory-access no $flags
    each "$own_kernels" compute-sanitizer --tool synccheck $flags
    each "$own_kernels" compute-sanitizer --tool racecheck $flags
    echo "compute-sanitizer found no fault."
else
    echo "Skipped compute-sanitizer: it needs to be installed, and a GPU."
fi
