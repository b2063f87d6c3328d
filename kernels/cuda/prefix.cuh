/* Prefix sums over a block, and over a whole grid within one launch. A kernel that uses them starts its shared memory
 * with PREFIX_BYTES, and all threads of a block must call them together. */
#pragma once
#include "kernels/cuda/device.cuh"

enum { PREFIX_BYTES = WARPS * sizeof(int64_t) };

struct block_sums {
    int64_t before, total; /* of the threads before this one, and of all */
};

DEVICE_FUNCTION struct block_sums block_prefix(int64_t own)
{
    SHARED_ARRAY(int64_t, warp_sums);
    long long through = own;
    for (int step = 1; step < WARP; step *= 2) {
        const long long below = __shfl_up_sync(ALL_LANES, through, step);
        if (thread_lane() >= step) through += below;
    }
    if (thread_lane() == WARP - 1) warp_sums[thread_warp()] = through;
    __syncthreads();

    struct block_sums sums = {.before = through - own, .total = 0};
    for (int warp = 0; warp < WARPS; warp++) {
        sums.before += warp < thread_warp() ? warp_sums[warp] : 0;
        sums.total += warp_sums[warp];
    }
    __syncthreads();
    return sums;
}

/* Items are dealt out in shares, one for each block, in the order in which the blocks start. So a block waits only for
 * blocks that are running already, and those announce their sums before they wait themselves. */
struct shares {
    int64_t items, blocks, per_block;
    int64_t *taken; /* how many shares; then each share's sum plus 1, or 0 until it is known */
};

/* Few enough for each block to add up the sums of all before it, and enough to fill the device. */
static inline int64_t blocks_to_fill(const struct backend_call *call, int64_t items)
{
    enum { BLOCKS_PER_MULTIPROCESSOR = 16 };
    return MIN(divide_up(items, THREADS), (int64_t)BLOCKS_PER_MULTIPROCESSOR * device_of(call)->multiprocessors);
}

/* There must be items. Release `taken` after the launch. */
static inline struct shares shares_create(struct backend_call *call, int64_t items)
{
    const int64_t per_block = divide_up(divide_up(items, blocks_to_fill(call, items)), THREADS) * THREADS;
    const int64_t blocks = divide_up(items, per_block);
    return {.items = items, .blocks = blocks, .per_block = per_block, .taken = cuda_zeros(call, 1 + blocks)};
}

struct share {
    int64_t index, first, end;
};

DEVICE_FUNCTION struct share take_share(const struct shares *shares)
{
    const int64_t ticket = threadIdx.x ? 0 : (int64_t)atomicAdd((unsigned long long *)shares->taken, 1ULL);
    const int64_t index = block_prefix(ticket).total;
    return {
        .index = index, .first = index * shares->per_block, .end = MIN((index + 1) * shares->per_block, shares->items)};
}

/* Announces this share's sum, and returns the sum of all shares before it. */
DEVICE_FUNCTION int64_t sum_before_share(const struct shares *shares, struct share share, int64_t own)
{
    volatile int64_t *announced = shares->taken + 1;
    if (!threadIdx.x) announced[share.index] = own + 1;
    int64_t sum = 0;
    for (int64_t other = threadIdx.x; other < share.index; other += THREADS) {
        int64_t seen = 0;
        while (!seen) seen = announced[other];
        sum += seen - 1;
    }
    return block_prefix(sum).total;
}
