#!/bin/sh
# lint.sh PYTHON: clang-format, clang-tidy, ruff and mypy. `make lint` sets BUILD and CUDA_HOME.
set -eu
tools/venv.sh "$1" "$BUILD/lint-venv" ruff==0.14.0 mypy==1.18.2 numpy
sources() { find bench examples host kernels tests -name "$1" | sort; }

clang-format --dry-run --Werror $(sources '*.[ch]') $(sources '*.cu') $(sources '*.cuh') $(sources '*.cpp')
"$BUILD/lint-venv/bin/ruff" check --quiet .
"$BUILD/lint-venv/bin/ruff" format --check --quiet .
for folder in python/gradrec bench plots "examples tools setup.py"; do
    "$BUILD/lint-venv/bin/mypy" --cache-dir "$BUILD/mypy" --no-error-summary $folder
done

tidy() { xargs -P "$(nproc)" -I FILE clang-tidy --quiet FILE -- -I. -Ihost/include -D_GNU_SOURCE "$@" 2>"$BUILD/tidy.log"; }
c_flags='-std=c11 -fopenmp -DLIBRARY_FOLDER="lib" -DINSTRUCTION_SET=portable -DBUILD_COMMIT="" -DBUILD_COMPILER="" -DBUILD_FLAGS=""'
sources '*.c' | grep -v simulator/ | tidy $c_flags
sources '*.cpp' | tidy -std=c++17
if [ -n "$CUDA_HOME" ]; then
    cuda_flags="-isystem $CUDA_HOME/include -DHAVE_CUBLAS -DHAVE_CUSPARSE -DHAVE_BATCHED_QR -DDISABLE_CUSOLVER_DEPRECATED -DDISABLE_CUSPARSE_DEPRECATED"
    sources '*.c' | grep simulator/ | tidy $c_flags $cuda_flags
    # As the simulated device compiles them: this clang-tidy does not know this CUDA.
    sources '*.cu' | grep -v examples/ | tidy -x c++ -std=c++20 -include tests/simulator/device_code.h $cuda_flags
fi
