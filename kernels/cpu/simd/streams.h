/* Prefetching for the loops over slices. */
#pragma once
#include "kernels/cpu/simd/vectors.h"

enum { LOOKAHEAD = 4096 }; /* in points: beyond most neighbours, and within the second cache */

/* Memory that later slices will gather from, and that the processor's own prefetcher would leave to the last moment.
 * Asking for a little with each slice keeps the bus busy beside the arithmetic. */
struct stream {
    uintptr_t next;
    size_t step; /* bytes per slice */
};

/* Starts at a point's record in `base`, which may be NULL. */
ALWAYS_INLINE struct stream open_stream(const void *base, int64_t point, int64_t bytes_per_point)
{
    return (struct stream){.next = (uintptr_t)base + (size_t)(point * bytes_per_point),
                           .step = base ? (size_t)bytes_per_point * SLICE : 0};
}

/* Asks for the first `lines` cache lines of a slice's share. */
ALWAYS_INLINE void advance(struct stream *stream, int lines)
{
    UNROLLED_FOR (int line = 0; line < lines; line++)
        __builtin_prefetch((const char *)stream->next + 64 * line, 0, 2); /* NOLINT(performance-no-int-to-ptr) */
    stream->next += stream->step;
}

/* The point whose samples are to be asked for at `row`: one ahead of its owner, or on a large regular mesh ahead of its
 * last neighbour. */
static inline int64_t point_ahead(const struct slices *slices, int64_t row, int64_t end)
{
    const int64_t middle = (row + end) / 2 / SLICE;
    const int64_t own = slices->owner[row] / BLOCK * BLOCK + LOOKAHEAD;
    const int32_t *last = slices->column + slices->start[middle + 1] - 1;
    const bool regular = slices->start[middle + 1] > slices->start[middle] && last[0] - last[1 - SLICE] == SLICE - 1;
    return regular ? MAX(own, *last) : own;
}
