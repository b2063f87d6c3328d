/* Host memory. */
#include "kernels/cpu/cpu.h"
#include <stdlib.h>
#include <sys/mman.h>

#define HUGE_PAGE ((size_t)2 << 20)

static size_t round_up(size_t bytes, size_t unit)
{
    return (bytes + unit - 1) / unit * unit;
}

void *pages_reserve(size_t bytes)
{
    void *small = NULL;
    if (bytes < LARGE_BLOCK) return posix_memalign(&small, 64, MAX(bytes, 1)) ? NULL : small;
    bytes = round_up(bytes, HUGE_PAGE);
    char *mapped =
        mmap(NULL, bytes + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mapped == MAP_FAILED) return NULL;
    const size_t lead = round_up((uintptr_t)mapped, HUGE_PAGE) - (uintptr_t)mapped;
    if (lead) munmap(mapped, lead);
    munmap(mapped + lead + bytes, HUGE_PAGE - lead);
#ifdef MADV_HUGEPAGE
    madvise(mapped + lead, bytes, MADV_HUGEPAGE);
#endif
    return mapped + lead;
}

void pages_unreserve(void *block, size_t bytes)
{
    if (bytes < LARGE_BLOCK)
        free(block);
    else if (block)
        munmap(block, round_up(bytes, HUGE_PAGE));
}
