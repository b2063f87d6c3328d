/* Prefix sums and dot products. Their order of summation is fixed, so every run gives the same bits. */
#include "kernels/cuda/device.cuh"

enum { PER_THREAD = 8, STRETCH = THREADS * PER_THREAD, MOST_PARTIAL_SUMS = 1024 };

struct scan_launch {
    int64_t *values, *tile_sums;
    int64_t count;
};

/* Exclusive sums within each tile, of count + 1 places, the last of which holds nothing yet. */
KERNEL(scan_tiles, struct scan_launch)
{
    SHARED_ARRAY(int64_t, warp_sums);
    const int lane = (int)threadIdx.x % WARP;
    const int warp = (int)threadIdx.x / WARP;
    const int64_t first = thread_item() * PER_THREAD;
    int64_t own[PER_THREAD];
    int64_t total = 0;
    UNROLLED_FOR (int k = 0; k < PER_THREAD; k++) {
        own[k] = first + k < args.count ? args.values[first + k] : 0;
        total += own[k];
    }

    long long through = total;
    for (int step = 1; step < WARP; step *= 2) {
        const long long below = __shfl_up_sync(ALL_LANES, through, step);
        if (lane >= step) through += below;
    }

    if (lane == WARP - 1) warp_sums[warp] = through;
    __syncthreads();
    int64_t sum = through - total;
    for (int other = 0; other < warp; other++) sum += warp_sums[other];

    UNROLLED_FOR (int k = 0; k < PER_THREAD; k++) {
        if (first + k <= args.count) args.values[first + k] = sum;
        sum += own[k];
    }
    if (threadIdx.x == THREADS - 1 && args.tile_sums) args.tile_sums[blockIdx.x] = sum;
}

KERNEL(add_tile_sums, struct scan_launch)
{
    if (thread_item() <= args.count) args.values[thread_item()] += args.tile_sums[thread_item() / STRETCH];
}

void cuda_scan(struct backend_call *call, int64_t *values, int64_t count)
{
    const int64_t tiles = divide_up(count + 1, STRETCH);
    const struct scan_launch launch = {
        .values = values, .tile_sums = tiles > 1 ? DEVICE_ARRAY(call, int64_t, tiles + 1) : NULL, .count = count};
    LAUNCH(call, scan_tiles, tiles, THREADS, THREADS / WARP * sizeof(int64_t), launch);
    if (!launch.tile_sums) return;
    cuda_scan(call, launch.tile_sums, tiles);
    LAUNCH_ITEMS(call, add_tile_sums, count + 1, launch);
    call->release(call, launch.tile_sums);
}

struct dot_launch {
    const double *x, *y;
    double *sums; /* per block */
    int64_t count;
};

KERNEL(partial_dots, struct dot_launch)
{
    SHARED_ARRAY(double, warp_dots);
    double sum = 0;
    for (int64_t i = thread_item(); i < args.count; i += (int64_t)gridDim.x * THREADS)
        sum += args.y ? args.x[i] * args.y[i] : args.x[i];
    for (int step = WARP / 2; step > 0; step /= 2) sum += __shfl_down_sync(ALL_LANES, sum, step);
    if (threadIdx.x % WARP == 0) warp_dots[threadIdx.x / WARP] = sum;
    __syncthreads();
    if (threadIdx.x != 0) return;
    for (int warp = 1; warp < THREADS / WARP; warp++) sum += warp_dots[warp];
    args.sums[blockIdx.x] = sum;
}

double cuda_dot(struct backend_call *call, int64_t count, const double *x, const double *y)
{
    const int64_t blocks = MIN(divide_up(count, STRETCH), (int64_t)MOST_PARTIAL_SUMS);
    const struct dot_launch launch = {.x = x, .y = y, .sums = DEVICE_ARRAY(call, double, blocks), .count = count};
    double sums[MOST_PARTIAL_SUMS];
    double total = 0;
    LAUNCH(call, partial_dots, blocks, THREADS, THREADS / WARP * sizeof(double), launch);
    cuda_copy(call, sums, launch.sums, (size_t)blocks * sizeof *sums, TO_HOST);
    call->release(call, launch.sums);
    if (call->status) return 0;
    for (int64_t i = 0; i < blocks; i++) total += sums[i];
    return total;
}
