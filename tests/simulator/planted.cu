/* Kernels with known faults and known counts, which show that the trace sees them. */
#include "kernels/cuda/device.cuh"
#include <string.h>

struct planted {
    int *numbers;
};

KERNEL(forgotten_atomic, struct planted)
{
    args.numbers[0] += 1;
}

KERNEL(missing_barrier, struct planted)
{
    SHARED_ARRAY(int, shared);
    shared[threadIdx.x] = 0;
    __syncthreads();
    shared[threadIdx.x] = 1;
    __syncwarp();
    args.numbers[thread_item()] = shared[(threadIdx.x + WARP) % THREADS];
}

KERNEL(blocks_collide, struct planted)
{
    args.numbers[threadIdx.x] = (int)blockIdx.x;
}

KERNEL(unwritten_read, struct planted)
{
    args.numbers[thread_item()] = args.numbers[thread_item() + 8 * THREADS];
}

KERNEL(misaligned_read, struct planted)
{
    if (!thread_item()) args.numbers[0] = (int)*(const int64_t *)(args.numbers + 1);
}

/* A warp makes one request of 8 sectors, where 4 would do, and one of a single sector. */
KERNEL(sound, struct planted)
{
    args.numbers[2 * thread_item() + 1] = 1;
    atomicAdd(args.numbers, 1);
}

/* Runs two blocks on numbers of which the first half is written. Returns a cudaError_t. */
extern "C" __attribute__((visibility("default"))) int run_planted(const char *name)
{
    const size_t bytes = sizeof(int) * 16 * THREADS;
    struct planted planted = {};
    cudaError_t status = cudaMalloc((void **)&planted.numbers, bytes);
    if (!status) status = cudaMemsetAsync(planted.numbers, 0, bytes / 2, NULL);
#define TRY(kernel)                                                                                                    \
    if (!status && !strcmp(name, #kernel))                                                                             \
        status = START_KERNEL(kernel, 2, THREADS, THREADS * sizeof(int), NULL, planted);
    TRY(forgotten_atomic)
    TRY(missing_barrier)
    TRY(blocks_collide)
    TRY(unwritten_read)
    TRY(misaligned_read)
    TRY(sound)
    return status ? status : cudaFree(planted.numbers);
}
