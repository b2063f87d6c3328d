/* The loop that applies stored weights. */
#include "kernels/cpu/simd/simd.h"
#include "kernels/math/sweep_lanes.h"

ALWAYS_INLINE void sweep_rows(const struct sweep_task *t, int64_t from, int64_t to, int depth, bool second)
{
    const struct slices *s = &t->stencil;
    const int64_t ahead = point_ahead(s, from, to), width = t->sweep.components * (second ? depth : 1);
    struct stream points = open_stream(t->points.x, ahead, 8 * (int64_t)t->points.stride),
                  values = open_stream(t->sweep.values, ahead, 8 * width);
    for (int64_t row = from; row < to; row += LANES) {
        if (row % SLICE == 0) {
            struct stream columns = open_stream(s->column + s->start[row / SLICE + 1] + 256, 0, 0);
            advance(&points, second ? 3 : 0), advance(&values, (int)MIN(width, 9)),
                advance(&columns, depth < 3 ? 3 : 7);
        }
        if (t->sweep.components == 1)
            sweep_lanes(t, row, depth, second, 1);
        else
            sweep_lanes(t, row, depth, second, t->sweep.components);
    }
}

void SIMD(sweep)(const struct sweep_task *shared, int threads)
{
#pragma omp parallel for schedule(guided) num_threads(threads_for(threads, shared->stencil.rows, 4 * GRAIN))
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
