/* Makes the library's host allocations fail on demand. The linker sends them through starving.c; see tests/build.mk. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

/* From now on, `allowed` allocations succeed, the next `failing` fail, and the rest succeed. */
void starving_start(int64_t allowed, int64_t failing);

struct starving_result {
    int64_t failed;
    int64_t leaked_blocks, leaked_mapped_bytes;
};
struct starving_result starving_stop(void);
