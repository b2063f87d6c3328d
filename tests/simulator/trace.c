/* The call-backs of the compiler's instrumentation, and the file of events. */
#include "tests/simulator/trace.h"
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static FILE *events;
static bool instrumented;

/* A chain is the busiest thread's number of accesses. */
static struct grid_trace {
    const struct simulated_launch *launch; /* NULL between launches */
    size_t shared_bytes;
    struct traffic traffic;
    int64_t chain, shared_chain;
    int64_t accesses[MOST_THREADS], shared_accesses[MOST_THREADS];
} grid;

/* Each instrumented file calls this when it is loaded. */
void __tsan_init(void)
{
    const char *path = getenv("SIMULATOR_TRACE");
    if (path && !instrumented) events = fopen(path, "we");
    SIMULATED_REQUIRE(events || !path);
    instrumented = true;
}

bool trace_counts(void)
{
    return events != NULL;
}

bool trace_checks(void)
{
    return instrumented && !events;
}

void trace_event(const char *event, size_t bytes)
{
    if (events) fprintf(events, "{\"event\": \"%s\", \"bytes\": %zu}\n", event, bytes);
}

void trace_start_grid(const struct simulated_launch *launch)
{
    if (instrumented) grid = (struct grid_trace){.launch = launch, .shared_bytes = launch->shared_bytes};
    if (trace_checks()) shadow_start_grid(launch->name);
}

void trace_resume(unsigned block_barriers, unsigned warp_barriers)
{
    if (trace_checks()) shadow_resume(block_barriers, warp_barriers);
}

void trace_barrier(unsigned warp)
{
    if (events) requests_close(warp, &grid.traffic);
}

void trace_end_block(void)
{
    if (trace_checks()) shadow_end_block();
    if (!events) return;
    for (unsigned thread = 0; thread < grid.launch->threads; thread++) {
        if (thread % WARP == 0) requests_close(thread / WARP, &grid.traffic);
        if (grid.accesses[thread] > grid.chain) grid.chain = grid.accesses[thread];
        if (grid.shared_accesses[thread] > grid.shared_chain) grid.shared_chain = grid.shared_accesses[thread];
        grid.accesses[thread] = 0;
        grid.shared_accesses[thread] = 0;
    }
}

void trace_end_grid(void)
{
    if (events) {
        fprintf(events,
                "{\"event\": \"launch\", \"kernel\": \"%s\", \"blocks\": %u, \"requests\": %" PRId64
                ", \"sectors\": %" PRId64 ", \"needed\": %" PRId64 ", \"chain\": %" PRId64
                ", \"shared_chain\": %" PRId64 "}\n",
                grid.launch->name, grid.launch->blocks, grid.traffic.requests, grid.traffic.sectors,
                grid.traffic.needed, grid.chain, grid.shared_chain);
    }
    grid.launch = NULL;
    grid.shared_bytes = 0;
}

/* A thread's own variables, and the kernel's arguments, do not count. Most accesses are to those. */
static inline __attribute__((always_inline)) void see(const void *address, const void *site, size_t bytes,
                                                      enum access_kind kind)
{
    const size_t in_shared = (uintptr_t)address - (uintptr_t)simulated_shared;
    if (in_shared < grid.shared_bytes) {
        grid.shared_accesses[simulated_thread.x]++;
        if (!events) shadow_check(&(struct access){address, site, bytes, kind}, SHARED_OFFSET + in_shared);
    } else if (device_address(address) && grid.launch) {
        const struct access access = {address, site, bytes, kind};
        grid.accesses[simulated_thread.x]++;
        if (events)
            requests_add(&access);
        else
            shadow_check(&access, memory_offset(address));
    }
}

void simulated_atomic(const void *address, size_t bytes, const void *site)
{
    see(address, site, bytes, ACCESS_ATOMIC_WRITE);
}

#define DEFINE_CALL_BACK(name, bytes, kind)                                                                            \
    void __tsan_##name##bytes(const void *address)                                                                     \
    {                                                                                                                  \
        see(address, __builtin_return_address(0), bytes, kind);                                                        \
    }
#define DEFINE_CALL_BACKS(bytes)                                                                                       \
    DEFINE_CALL_BACK(read, bytes, ACCESS_READ)                                                                         \
    DEFINE_CALL_BACK(write, bytes, ACCESS_WRITE)                                                                       \
    DEFINE_CALL_BACK(volatile_read, bytes, ACCESS_ATOMIC_READ)                                                         \
    DEFINE_CALL_BACK(volatile_write, bytes, ACCESS_ATOMIC_WRITE)
DEFINE_CALL_BACKS(1)
DEFINE_CALL_BACKS(2)
DEFINE_CALL_BACKS(4)
DEFINE_CALL_BACKS(8)
DEFINE_CALL_BACKS(16)

/* A struct is copied word by word. */
static void see_range(struct access range)
{
    const size_t word = ((uintptr_t)range.address | range.bytes) % 8 ? 1 + 3 * (range.bytes % 4 == 0) : 8;
    for (size_t at = 0; at < range.bytes; at += word)
        see((const char *)range.address + at, range.site, word, range.kind);
}

void __tsan_read_range(const void *address, size_t bytes)
{
    see_range((struct access){address, __builtin_return_address(0), bytes, ACCESS_READ});
}

void __tsan_write_range(const void *address, size_t bytes)
{
    see_range((struct access){address, __builtin_return_address(0), bytes, ACCESS_WRITE});
}
