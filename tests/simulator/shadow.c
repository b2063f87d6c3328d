/* Finds races, misaligned accesses and reads of unwritten memory. A thread's run from one barrier to the next is a
 * stretch, and each byte remembers the stretches that last read and wrote it. */
#include "tests/simulator/trace.h"
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

struct stretch {
    unsigned block, thread, block_barriers, warp_barriers;
};

/* A stamp is twice the number of a stretch, plus 1 if its access was atomic. */
enum { UNWRITTEN = 0, BEFORE_ALL_LAUNCHES = 2 };
struct byte_shadow {
    uint64_t read, written;
};

static struct {
    const char *kernel;
    struct stretch *stretches; /* of this launch; the last is running */
    uint64_t first, count, capacity;
    size_t shared_used;
} grid = {.first = BEFORE_ALL_LAUNCHES};

static struct byte_shadow *shadow_at(size_t offset)
{
    static struct byte_shadow *bytes;
    if (!bytes) {
        bytes = mmap(NULL, (SHARED_OFFSET + MOST_SHARED) * sizeof *bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        SIMULATED_REQUIRE(bytes != MAP_FAILED);
    }
    return bytes + offset;
}

void shadow_set_written(const void *start, size_t bytes, bool written)
{
    if (!trace_checks()) return;
    struct byte_shadow *shadow = shadow_at(memory_offset(start));
    for (size_t i = 0; i < bytes; i++) shadow[i].written = written ? BEFORE_ALL_LAUNCHES : UNWRITTEN;
}

void shadow_copy(const void *to, const void *from, size_t bytes)
{
    if (trace_checks())
        memcpy(shadow_at(memory_offset(to)), shadow_at(memory_offset(from)), bytes * sizeof(struct byte_shadow));
}

void shadow_start_grid(const char *name)
{
    grid.kernel = name;
    grid.first += grid.count;
    grid.count = 0;
}

void shadow_end_block(void)
{
    memset(shadow_at(SHARED_OFFSET), 0, grid.shared_used * sizeof(struct byte_shadow));
    grid.shared_used = 0;
}

void shadow_resume(unsigned block_barriers, unsigned warp_barriers)
{
    if (grid.count == grid.capacity) {
        grid.capacity = 2 * grid.capacity + MOST_THREADS;
        grid.stretches = reallocarray(grid.stretches, grid.capacity, sizeof *grid.stretches);
        SIMULATED_REQUIRE(grid.stretches);
    }
    grid.stretches[grid.count++] =
        (struct stretch){simulated_block.x, simulated_thread.x, block_barriers, warp_barriers};
}

/* Whether nothing orders the stamped access and the running thread's. */
static bool races(uint64_t stamp, bool atomic)
{
    if (stamp / 2 < grid.first || (atomic && stamp % 2)) return false;
    const struct stretch *other = grid.stretches + (stamp / 2 - grid.first);
    const struct stretch *own = grid.stretches + grid.count - 1;
    if (other->block != own->block) return true;
    if (other->thread == own->thread || other->block_barriers != own->block_barriers) return false;
    return other->thread / WARP != own->thread / WARP || other->warp_barriers == own->warp_barriers;
}

__attribute__((noreturn)) static void report(const char *fault, size_t offset)
{
    simulated_fault("%s: %s in %s memory, by thread %u of block %u", grid.kernel, fault,
                    offset < SHARED_OFFSET ? "global" : "shared", simulated_thread.x, simulated_block.x);
}

void shadow_check(const struct access *access, size_t offset)
{
    const bool atomic = access->kind == ACCESS_ATOMIC_READ || access->kind == ACCESS_ATOMIC_WRITE;
    const bool writes = access->kind == ACCESS_WRITE || access->kind == ACCESS_ATOMIC_WRITE;
    const uint64_t stamp = 2 * (grid.first + grid.count - 1) + atomic;
    if (offset % access->bytes) report("a misaligned access", offset);
    if (offset >= SHARED_OFFSET + grid.shared_used) grid.shared_used = offset + 16 - SHARED_OFFSET;

    struct byte_shadow *shadow = shadow_at(offset);
    for (struct byte_shadow *byte = shadow; byte < shadow + access->bytes; byte++) {
        if (access->kind != ACCESS_WRITE && byte->written == UNWRITTEN) report("a read of unwritten bytes", offset);
        if (races(byte->written, atomic) || (writes && races(byte->read, atomic))) report("a race", offset);
        if (writes)
            byte->written = stamp;
        else if (!races(byte->read, true)) /* another thread's plain read stays on record */
            byte->read = stamp;
    }
}
