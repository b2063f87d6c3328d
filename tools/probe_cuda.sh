#!/bin/sh
# probe_cuda.sh compiler [NVCC]          prints why the plug-in cannot be built, or nothing if it can
# probe_cuda.sh libraries NVCC FOLDER    prints a -D for each of NVIDIA's libraries that has what the plug-in calls
set -eu
nvcc=${2:-}

why_not() {
    [ -n "$nvcc" ] || { echo "there is no nvcc"; return; }
    release=$("$nvcc" --version 2>/dev/null | sed -n 's/.*release \([0-9][0-9]*\)\..*/\1/p')
    [ -n "$release" ] || { echo "$nvcc does not run"; return; }
    [ "$release" -ge 12 ] || echo "$nvcc is of CUDA $release, but the kernels need the C++20 of CUDA 12 or later"
}

# has DEFINE HEADER FUNCTION LIBRARY
has() {
    printf '#include <%s>\nvoid *volatile f = (void *)%s;\nint main() { return !f; }\n' "$2" "$3" >"$scratch/probe.cpp"
    if "$nvcc" -w "$scratch/probe.cpp" -o "$scratch/probe" -L"$folder" -l"$4" 2>/dev/null; then
        echo "-D$1"
    else
        echo "What needs $4 was left out: $3 was not found." >&2
    fi
}

if [ "$1" = compiler ]; then
    why_not
else
    folder=$3
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    has HAVE_CUBLAS cublas_v2.h cublasDgelsBatched cublas
    has HAVE_CUSPARSE cusparse.h cusparseSpMV cusparse
    has HAVE_BATCHED_QR cusolverSp.h cusolverSpDcsrqrsvBatched cusolver
fi
