/* Prefix sums and dot products. Their order of summation is fixed, so every run gives the same bits. */
#include "kernels/cuda/prefix.cuh"

struct scan_launch {
    struct shares shares; /* of count + 1 places, the last of which holds nothing yet */
    int64_t *values, *largest;
    int64_t count;
};

KERNEL(scan_values, struct scan_launch)
{
    const struct share share = take_share(&args.shares);
    int64_t own = 0;
    int64_t largest = 0;
    for (int64_t i = share.first + threadIdx.x; i < MIN(share.end, args.count); i += THREADS) {
        const int64_t value = args.values[i];
        own += value;
        largest = MAX(largest, value);
    }
    if (args.largest) atomic_max(args.largest, largest);

    int64_t sum = sum_before_share(&args.shares, share, block_prefix(own).total);
    for (int64_t first = share.first; first < share.end; first += THREADS) {
        const int64_t i = first + threadIdx.x;
        const struct block_sums sums = block_prefix(i < args.count ? args.values[i] : 0);
        if (i < share.end) args.values[i] = sum + sums.before;
        sum += sums.total;
    }
}

static void scan(struct backend_call *call, int64_t *values, int64_t count, int64_t *largest)
{
    const struct scan_launch launch = {
        .shares = shares_create(call, count + 1), .values = values, .largest = largest, .count = count};
    LAUNCH(call, scan_values, launch.shares.blocks, THREADS, PREFIX_BYTES, launch);
    call->release(call, launch.shares.taken);
}

void cuda_scan(struct backend_call *call, int64_t *values, int64_t count)
{
    scan(call, values, count, NULL);
}

void cuda_scan_sizes(struct backend_call *call, int64_t *sizes, int64_t count)
{
    if (call->status) return;
    cuda_fill(call, sizes + count + 1, 0, sizeof *sizes);
    scan(call, sizes, count, sizes + count + 1);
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
    if (!thread_lane()) warp_dots[thread_warp()] = sum;
    __syncthreads();
    if (threadIdx.x != 0) return;
    for (int warp = 1; warp < WARPS; warp++) sum += warp_dots[warp];
    args.sums[blockIdx.x] = sum;
}

void cuda_dot(struct backend_call *call, int64_t count, const double *x, const double *y, double *sum)
{
    enum { PER_THREAD = 8, MOST_BLOCKS = 1024 };
    const int64_t blocks = MIN(divide_up(count, (int64_t)THREADS * PER_THREAD), (int64_t)MOST_BLOCKS);
    double *partial = blocks > 1 ? DEVICE_ARRAY(call, double, blocks) : NULL;
    const struct dot_launch launch = {.x = x, .y = y, .sums = partial ? partial : sum, .count = count};
    LAUNCH(call, partial_dots, MAX(blocks, 1), THREADS, WARPS * sizeof(double), launch);
    if (partial) cuda_dot(call, blocks, partial, NULL, sum);
    call->release(call, partial);
}
