/* Device memory, which is unreadable except while its own device works, and managed memory, which is always open. */
#include "tests/simulator/machine.h"
#include "tests/simulator/trace.h"
#include <string.h>
#include <sys/mman.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, bytes) (void)0
#define ASAN_UNPOISON_MEMORY_REGION(start, bytes) (void)0
#endif

enum { ALIGNMENT = 256, MOST_ALLOCATIONS = 1 << 14 };

char *memory_mapping;
static struct section {
    int depth; /* of nested memory_open() calls */
    int count;
    struct allocation {
        char *start;
        size_t bytes;
    } live[MOST_ALLOCATIONS]; /* in order, with a margin between them */
} sections[SECTIONS];

static char *section_start(int section)
{
    return memory_mapping + (size_t)section * SECTION_BYTES;
}

__attribute__((constructor)) static void map_memory(void)
{
    memory_mapping =
        mmap(NULL, SECTIONS * SECTION_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    SIMULATED_REQUIRE(memory_mapping != MAP_FAILED);
    madvise(memory_mapping, SECTIONS * SECTION_BYTES,
            MADV_HUGEPAGE); /* so that a change of protection visits few pages */
    memory_open(MANAGED);
    machine_unlock();
}

void memory_open(int device)
{
    machine_lock();
    if (!sections[device].depth) mprotect(section_start(device), SECTION_BYTES, PROT_READ | PROT_WRITE);
    sections[device].depth++;
}

void memory_close(int device)
{
    sections[device].depth--;
    if (!sections[device].depth) mprotect(section_start(device), SECTION_BYTES, PROT_NONE);
    machine_unlock();
}

static int section_of(const void *address)
{
    return (int)(memory_offset(address) / SECTION_BYTES);
}

bool device_reaches(const void *address)
{
    return device_address(address) && (section_of(address) == current_device() || section_of(address) == MANAGED);
}

bool device_holds(const void *start, size_t bytes)
{
    if (!device_reaches(start)) return false;
    const struct section *section = sections + section_of(start);
    bool held = false;
    machine_lock();
    for (const struct allocation *live = section->live; live < section->live + section->count; live++)
        held |= (const char *)start >= live->start && (const char *)start + bytes <= live->start + live->bytes;
    machine_unlock();
    return held;
}

/* Where a block may start that is to be the allocation `at` of a section. */
static char *place_for(int section, int at)
{
    if (!at) return section_start(section) + ALIGNMENT;
    const struct allocation *before = sections[section].live + at - 1;
    return before->start + (before->bytes / ALIGNMENT + 2) * ALIGNMENT;
}

/* NULL if there is no room. */
static void *take_room(int number, size_t bytes)
{
    struct section *section = sections + number;
    const size_t with_margins = bytes + 2 * (size_t)ALIGNMENT;
    int at = 0;
    while (at < section->count && place_for(number, at) + with_margins > section->live[at].start) at++;
    char *block = place_for(number, at);
    if (section->count == MOST_ALLOCATIONS || block + with_margins > section_start(number + 1)) return NULL;

    memmove(section->live + at + 1, section->live + at, (size_t)(section->count - at) * sizeof *section->live);
    section->count++;
    section->live[at] = (struct allocation){block, bytes};
    ASAN_POISON_MEMORY_REGION(block - ALIGNMENT, with_margins);
    ASAN_UNPOISON_MEMORY_REGION(block, bytes);
    return block;
}

static cudaError_t allocate(int section, void **out, size_t bytes)
{
    MAY_FAIL();
    if (capture_forbids_allocation()) return runtime_error(cudaErrorStreamCaptureUnsupported);
    memory_open(section);
    const bool fits = simulated_state.allocations_left && simulated_state.allocated + bytes <= simulated_state.capacity;
    void *block = fits ? take_room(section, bytes) : NULL;
    if (block) {
        memset(block, 0xff, bytes); /* NaN, or -1 */
        simulated_state.allocated += bytes;
        simulated_state.allocations++;
        simulated_state.allocations_left -= simulated_state.allocations_left > 0;
        shadow_set_written(block, bytes, section == MANAGED); /* the host's writes cannot be seen */
        trace_event("allocation", bytes);
        *out = block;
    }
    memory_close(section);
    return block ? cudaSuccess : runtime_error(cudaErrorMemoryAllocation);
}

cudaError_t cudaMalloc(void **block, size_t bytes)
{
    return allocate(current_device(), block, bytes);
}

cudaError_t cudaMallocManaged(void **block, size_t bytes, unsigned flags)
{
    return allocate(MANAGED, block, bytes);
}

/* When it fails the block is gone all the same, so that a leak is always the caller's. */
cudaError_t cudaFree(void *block)
{
    if (capture_forbids_allocation()) return runtime_error(cudaErrorStreamCaptureUnsupported);
    SIMULATED_REQUIRE(device_address(block));
    struct section *section = sections + section_of(block);
    machine_lock();
    streams_wait();
    int at = 0;
    while (at < section->count && section->live[at].start != block) at++;
    SIMULATED_REQUIRE(at < section->count);
    ASAN_POISON_MEMORY_REGION(block, section->live[at].bytes);
    simulated_state.allocated -= section->live[at].bytes;
    section->count--;
    memmove(section->live + at, section->live + at + 1, (size_t)(section->count - at) * sizeof *section->live);
    machine_unlock();
    MAY_FAIL();
    return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(struct cudaPointerAttributes *attributes, const void *pointer)
{
    MAY_FAIL();
    *attributes = (struct cudaPointerAttributes){.type = cudaMemoryTypeUnregistered, .device = cudaInvalidDeviceId};
    if (!device_address(pointer)) return cudaSuccess;
    const bool managed = section_of(pointer) == MANAGED;
    attributes->type = managed ? cudaMemoryTypeManaged : cudaMemoryTypeDevice;
    attributes->device = managed ? 0 : section_of(pointer);
    return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t *free_bytes, size_t *total_bytes)
{
    MAY_FAIL();
    *total_bytes = simulated_state.capacity;
    *free_bytes = simulated_state.capacity - simulated_state.allocated;
    return cudaSuccess;
}
