#!/bin/sh
# check_cuda12.sh PYTHON FOLDER SOURCE...: compiles the sources against the headers of CUDA 12.1, as the simulated device
# compiles them. The headers come from NVIDIA's wheels, 750 MB in all, and only they are kept.
set -eu
python=$1 folder=$2
shift 2

if [ ! -f "$folder/complete" ]; then
    "$python" -m venv --clear "$folder/venv"
    "$folder/venv/bin/pip" download --quiet --disable-pip-version-check --no-cache-dir --no-deps -d "$folder/wheels" \
        --only-binary :all: --platform manylinux1_x86_64 \
        nvidia-cuda-runtime-cu12==12.1.105 nvidia-cuda-nvcc-cu12==12.1.105 nvidia-cuda-cccl-cu12==12.1.109 \
        nvidia-cublas-cu12==12.1.3.1 nvidia-cusparse-cu12==12.1.0.106 nvidia-cusolver-cu12==11.4.5.107
    "$python" -c 'import sys, zipfile
for wheel in map(zipfile.ZipFile, sys.argv[2:]):
    wheel.extractall(sys.argv[1], [name for name in wheel.namelist() if "/include/" in name])' "$folder" "$folder"/wheels/*.whl
    rm -r "$folder/wheels" "$folder/venv"
    touch "$folder/complete"
fi

includes=$(for headers in "$folder"/nvidia/*/include; do echo "-isystem $headers"; done)
flags="-x c++ -std=c++20 -I. $includes -include tests/simulator/device_code.h -DHAVE_CUBLAS -DHAVE_CUSPARSE -DHAVE_BATCHED_QR"
${CXX:-c++} $flags -dM -E "$1" | grep -q 'define CUDART_VERSION 12010' || { echo "Other headers were found first." >&2; exit 1; }
${CXX:-c++} $flags -fsyntax-only "$@"
echo "The CUDA sources compile against the headers of CUDA 12.1."
