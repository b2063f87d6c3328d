#!/bin/sh
# run.sh PYTHON FOLDER...: runs the library's tests in $BUILD on every back end, then the Python tests in the folders.
set -eu
python=$1
shift
# Two runs share the cores, so idle threads must not spin.
export OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive
simulator=$PWD/$BUILD/tests/libsimulated-cuda.so

"$BUILD/tests/library-tests" cpu
GRADREC_ISA=portable "$BUILD/tests/library-tests" cpu 'triangles_*'
if [ -f "$simulator" ]; then
    GRADREC_CUDA_PLUGIN=$simulator "$BUILD/tests/library-tests" cuda
    if [ -f "$BUILD/tests/libtraced-cuda.so" ]; then tests/check_accesses.sh traced; fi
else
    echo "Skipped the tests on the simulated device: it needs the headers of CUDA 12 or later."
fi
"$BUILD/tests/library-tests" cuda
"$python" -m pytest -q "$@"
