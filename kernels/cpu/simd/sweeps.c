/* The loop that applies stored weights. */
#include "kernels/cpu/simd/simd.h"
#include "kernels/math/sweep_lanes.h"

ALWAYS_INLINE void sweep_rows(const struct sweep_task *t, int64_t from, int64_t to, int depth, bool second)
{
    const struct slices *s = &t->stencil;
    const int64_t ahead = point_ahead(s, from, to), width = t->sweep.components * (second ? depth : 1);
    struct stream points = open_stream(t->points.x, ahead, 8 * (int64_t)t->points.stride);
    struct stream values = open_stream(t->sweep.values, ahead, 8 * width);
    for (int64_t row = from; row < to; row += LANES) {
        if (row % SLICE == 0) {
            struct stream columns = open_stream(s->column + s->start[row / SLICE + 1] + 1024, 0, 0);
            advance(&columns, depth < 3 ? 3 : 7);
            advance(&points, second ? 3 : 0);
            advance(&values, (int)MIN(width, 9));
        }
        if (t->sweep.components == 1)
            sweep_lanes(t, row, depth, second, 1, true);
        else
            sweep_lanes(t, row, depth, second, t->sweep.components, true);
    }
}

void SIMD(sweep)(const struct sweep_task *shared, int threads)
{
#pragma omp parallel for schedule(guided) num_threads(threads_for(threads, shared->stencil.rows, GRAIN))
    for (int64_t from = 0; from < shared->stencil.rows; from += GRAIN) {
        const struct sweep_task t = *shared;
        const int64_t to = MIN(from + GRAIN, t.stencil.rows);
        if (t.stencil.depth == 2)
            t.sweep.second ? sweep_rows(&t, from, to, 2, true) : sweep_rows(&t, from, to, 2, false);
        else if (t.stencil.depth == 3)
            t.sweep.second ? sweep_rows(&t, from, to, 3, true) : sweep_rows(&t, from, to, 3, false);
        else
            sweep_rows(&t, from, to, 1, t.sweep.second);
    }
}

void SIMD(sweep_cached)(const struct sweep_task *shared)
{
    const struct sweep_task t = *shared;
    struct stream results = open_stream(t.sweep.result, t.stencil.owner[0] + BLOCK, 8 * (int64_t)t.sweep.result_stride);
    for (int64_t row = 0; row < t.stencil.rows; row += LANES) {
        if (row % SLICE == 0) advance(&results, 3);
        if (t.stencil.depth == 2)
            sweep_lanes(&t, row, 2, true, 1, false);
        else if (t.stencil.depth == 3)
            sweep_lanes(&t, row, 3, true, 1, false);
        else
            sweep_lanes(&t, row, 1, true, 1, false);
    }
}
