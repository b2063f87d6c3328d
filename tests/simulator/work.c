/* What can be queued on a stream: copies, fills and launches. A copy reads and writes host memory only when it runs. */
#include "tests/simulator/machine.h"
#include "tests/simulator/trace.h"
#include <string.h>
#include <sys/mman.h>

struct copy {
    void *to;
    const void *from;
    size_t bytes;
    enum cudaMemcpyKind kind;
};

static void run_copy(void *data)
{
    const struct copy *copy = data;
    memcpy(copy->to, copy->from, copy->bytes);
    if (copy->kind == cudaMemcpyDeviceToDevice) {
        shadow_copy(copy->to, copy->from, copy->bytes);
        trace_event("copy", copy->bytes);
        return;
    }
    if (copy->kind == cudaMemcpyHostToDevice) shadow_set_written(copy->to, copy->bytes, true);
    simulated_state.crossed += copy->bytes;
    trace_event(copy->kind == cudaMemcpyHostToDevice ? "upload" : "download", copy->bytes);
}

cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, enum cudaMemcpyKind kind, cudaStream_t stream)
{
    MAY_FAIL();
    SIMULATED_REQUIRE(kind == cudaMemcpyDeviceToHost ? !device_address(to) : device_holds(to, bytes));
    SIMULATED_REQUIRE(kind == cudaMemcpyHostToDevice ? !device_address(from) : device_holds(from, bytes));
    return queue_work(stream, run_copy, &(struct copy){to, from, bytes, kind}, sizeof(struct copy));
}

struct fill {
    void *to;
    int byte;
    size_t bytes;
};

static void run_fill(void *data)
{
    const struct fill *fill = data;
    memset(fill->to, fill->byte, fill->bytes);
    shadow_set_written(fill->to, fill->bytes, true);
    trace_event("fill", fill->bytes);
}

cudaError_t cudaMemsetAsync(void *to, int byte, size_t bytes, cudaStream_t stream)
{
    MAY_FAIL();
    SIMULATED_REQUIRE(device_holds(to, bytes));
    return queue_work(stream, run_fill, &(struct fill){to, byte, bytes}, sizeof(struct fill));
}

struct queued_launch {
    struct simulated_launch launch;
    int device;
    max_align_t args[MOST_ARGS / sizeof(max_align_t)];
};

static void run_launch(void *data)
{
    const struct queued_launch *queued = data;
    simulated_state.launches[queued->device]++;
    run_grid(&queued->launch, queued->args);
}

/* Protection alone would let a kernel read host memory. */
static void check_pointers(const char *name, const void *args, size_t size)
{
    for (size_t at = 0; at + sizeof(void *) <= size; at += sizeof(void *)) {
        char *word;
        unsigned char resident;
        memcpy(&word, (const char *)args + at, sizeof word);
        const uintptr_t address = (uintptr_t)word; /* two small integers side by side stay below 2^46 */
        if (address >> 46 && !(address >> 48) && !device_reaches(word) && !mincore(word - address % 4096, 1, &resident))
            simulated_fault("%s is given a pointer to the host or another device, at byte %zu of its arguments", name,
                            at);
    }
}

int simulated_queue_launch(const struct simulated_launch *launch, const void *args, void *stream)
{
    MAY_FAIL();
    SIMULATED_REQUIRE(launch->blocks > 0 && launch->blocks <= INT32_MAX);
    SIMULATED_REQUIRE(launch->threads > 0 && launch->threads <= MOST_THREADS);
    SIMULATED_REQUIRE(launch->shared_bytes <= MOST_SHARED && launch->args_size <= MOST_ARGS);
    check_pointers(launch->name, args, launch->args_size);
    struct queued_launch queued = {.launch = *launch, .device = current_device()};
    memcpy(queued.args, args, launch->args_size);
    return queue_work(stream, run_launch, &queued, sizeof queued);
}
