/* The files of this folder are compiled once per instruction set, with INSTRUCTION_SET as its name. See
 * struct simd_kernels for what they provide. */
#pragma once
#include "kernels/cpu/simd/vectors.h"

#define JOIN_NAMES(name, set) name##_##set
#define NAME_FOR(name, set) JOIN_NAMES(name, set)
#define SIMD(name) NAME_FOR(name, INSTRUCTION_SET)

bool SIMD(fit)(struct queue *queue, const struct fit_task *task);
void SIMD(sweep)(const struct sweep_task *task, int threads);
/* A second sweep of one component on this thread, with weights that are in the cache. */
void SIMD(sweep_cached)(const struct sweep_task *task);
void SIMD(coefficients)(const struct coefficient_task *task, int threads);
void SIMD(evaluate)(const struct evaluation_task *task, int threads);
void SIMD(expand)(const struct expansion *e, struct graph *out, int64_t from, int64_t to, int64_t at, int32_t *seen);
bool SIMD(connect_triangles)(struct queue *queue, const struct mesh_view *mesh, struct topology *topology);

extern const struct item_loop SIMD(lane_loops)[];

enum { GRAIN = 1024 }; /* rows that a thread takes at once */

enum { LOOKAHEAD = 4096 }; /* in points: beyond most neighbours, and within the second cache */

/* Memory that later slices will gather from, and that the processor's own prefetcher would leave to the last moment.
 * Asking for a little with each slice keeps the bus busy beside the arithmetic. */
struct stream {
    uintptr_t next;
    size_t step; /* bytes per slice */
};

ALWAYS_INLINE struct stream open_stream(const void *base, int64_t point, int64_t bytes_per_point)
{
    return (struct stream){(uintptr_t)base + (size_t)(point * bytes_per_point),
                           base ? (size_t)bytes_per_point * SLICE : 0};
}

/* Asks for the first `lines` cache lines of a slice's share. */
ALWAYS_INLINE void advance(struct stream *s, int lines)
{
    UNROLLED_FOR (int line = 0; line < lines; line++)
        __builtin_prefetch((const char *)s->next + 64 * line, 0, 2); /* NOLINT(performance-no-int-to-ptr) */
    s->next += s->step;
}

/* The point whose samples are to be asked for at `row`: one ahead of its owner, or on a large regular mesh ahead of its
 * last neighbour. */
static inline int64_t point_ahead(const struct slices *s, int64_t row, int64_t end)
{
    const int64_t middle = (row + end) / 2 / SLICE, own = s->owner[row] / BLOCK * BLOCK + LOOKAHEAD;
    const int32_t *last = s->column + s->start[middle + 1] - 1;
    const bool regular = s->start[middle + 1] > s->start[middle] && last[0] - last[1 - SLICE] == SLICE - 1;
    return regular ? MAX(own, *last) : own;
}
