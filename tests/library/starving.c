/* Wrappers of the C library's allocators that count, and fail on demand. */
#include "tests/library/starving.h"
#include <errno.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/mman.h>

static atomic_bool active;
static _Atomic int64_t seen, failed, blocks, mapped_bytes;
static int64_t first_failing, end_failing;

void starving_start(int64_t allowed, int64_t failing)
{
    first_failing = allowed;
    end_failing = allowed + failing;
    seen = 0;
    failed = 0;
    blocks = 0;
    mapped_bytes = 0;
    active = true;
}

struct starving_result starving_stop(void)
{
    active = false;
    return (struct starving_result){.failed = failed, .leaked_blocks = blocks, .leaked_mapped_bytes = mapped_bytes};
}

static bool must_fail(void)
{
    if (!active) return false;
    const int64_t number = seen++;
    if (number < first_failing || number >= end_failing) return false;
    failed++;
    errno = ENOMEM;
    return true;
}

static void *counted(void *block)
{
    blocks += block != NULL;
    return block;
}

void *__real_malloc(size_t size);
void *__wrap_malloc(size_t size)
{
    return must_fail() ? NULL : counted(__real_malloc(size));
}

void *__real_calloc(size_t count, size_t size);
void *__wrap_calloc(size_t count, size_t size)
{
    return must_fail() ? NULL : counted(__real_calloc(count, size));
}

void *__real_aligned_alloc(size_t alignment, size_t size);
void *__wrap_aligned_alloc(size_t alignment, size_t size)
{
    return must_fail() ? NULL : counted(__real_aligned_alloc(alignment, size));
}

void *__real_realloc(void *block, size_t size);
void *__wrap_realloc(void *block, size_t size)
{
    if (must_fail()) return NULL;
    return block ? __real_realloc(block, size) : counted(__real_realloc(NULL, size));
}

int __real_posix_memalign(void **block, size_t alignment, size_t size);
int __wrap_posix_memalign(void **block, size_t alignment, size_t size)
{
    const int error = must_fail() ? ENOMEM : __real_posix_memalign(block, alignment, size);
    blocks += !error;
    return error;
}

void __real_free(void *block);
void __wrap_free(void *block)
{
    blocks -= block != NULL;
    __real_free(block);
}

void *__real_mmap(void *place, size_t size, int protection, int flags, int descriptor, off_t offset);
void *__wrap_mmap(void *place, size_t size, int protection, int flags, int descriptor, off_t offset)
{
    void *start = must_fail() ? MAP_FAILED : __real_mmap(place, size, protection, flags, descriptor, offset);
    if (start != MAP_FAILED) mapped_bytes += (int64_t)size;
    return start;
}

int __real_munmap(void *start, size_t size);
int __wrap_munmap(void *start, size_t size)
{
    mapped_bytes -= (int64_t)size;
    return __real_munmap(start, size);
}
