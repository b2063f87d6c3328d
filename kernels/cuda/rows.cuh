/* What the kernels on the rows of graphs share. */
#pragma once
#include "kernels/cuda/device.cuh"

/* Room for so many entries more than are used costs less than a wait to learn their number. */
enum { SPARE_ENTRIES = 1 << 18 };

/* The lanes that read a row of this size together: a power of two. */
static inline int lanes_for(int64_t size)
{
    int lanes = 1;
    while (lanes < size && lanes < WARP) lanes *= 2;
    return lanes;
}

/* Each item whose place has the bit `half` clear meets the one whose place differs in the bits `partner`. */
DEVICE_FUNCTION void exchange_pairs(int32_t *items, int64_t count, int64_t half, int64_t partner)
{
    for (int64_t pair = thread_lane();; pair += WARP) {
        const int64_t low = 2 * pair - (pair & (half - 1));
        const int64_t high = low ^ partner;
        if (low >= count) break;
        if (high >= count) continue;
        const int32_t first = items[low];
        const int32_t second = items[high];
        if (first <= second) continue;
        items[low] = second;
        items[high] = first;
    }
    __syncwarp();
}

/* Batcher's bitonic sort by a whole warp, for rows that are too long for shared memory. In this form every comparison
 * puts the smaller item first, so that the count need not be a power of two. */
DEVICE_FUNCTION void sort_by_warp(int32_t *items, int64_t count)
{
    for (int64_t sorted = 1; sorted < count; sorted *= 2) {
        exchange_pairs(items, count, sorted, 2 * sorted - 1);
        for (int64_t half = sorted / 2; half > 0; half /= 2) exchange_pairs(items, count, half, half);
    }
}
