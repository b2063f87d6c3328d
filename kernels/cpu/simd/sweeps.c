/* The loop that applies stored weights. */
#include "kernels/cpu/simd/simd.h"
#include "kernels/math/sweep_lanes.h"

/* Inlined once for each depth and kind of sweep, with those as constants. */
ALWAYS_INLINE void sweep_rows(const struct sweep_task *task, int64_t from, int64_t to, int depth, bool second)
{
    const struct slices *slices = &task->stencil;
    const int64_t ahead = point_ahead(slices, from, to);
    const int64_t width = task->sweep.components * (second ? depth : 1);
    struct stream points = open_stream(task->points.x, ahead, 8 * (int64_t)task->points.stride);
    struct stream values = open_stream(task->sweep.values, ahead, 8 * width);
    for (int64_t row = from; row < to; row += LANES) {
        if (row % SLICE == 0) {
            struct stream columns = open_stream(slices->column + slices->start[row / SLICE + 1] + 1024, 0, 0);
            advance(&columns, depth < 3 ? 3 : 7);
            advance(&points, second ? 3 : 0);
            advance(&values, (int)MIN(width, 9));
        }
        if (task->sweep.components == 1)
            sweep_lanes(task, row, depth, second, 1, true);
        else
            sweep_lanes(task, row, depth, second, task->sweep.components, true);
    }
}

ALWAYS_INLINE void sweep_rows_of_depth(const struct sweep_task *task, int64_t from, int64_t to, int depth)
{
    if (task->sweep.second)
        sweep_rows(task, from, to, depth, true);
    else
        sweep_rows(task, from, to, depth, false);
}

void SIMD(sweep)(const struct sweep_task *shared, int threads)
{
#pragma omp parallel for schedule(guided) num_threads(threads_for(threads, shared->stencil.rows, GRAIN))
    for (int64_t from = 0; from < shared->stencil.rows; from += GRAIN) {
        const struct sweep_task task = *shared;
        const int64_t to = MIN(from + GRAIN, task.stencil.rows);
        if (task.sweep.tangents) SIMD(sweep_surface)
        (&(struct sweep_task){slices_part(&task.stencil, from, to - from), task.points, task.sweep});
        else if (task.stencil.depth == 2) sweep_rows_of_depth(&task, from, to, 2);
        else if (task.stencil.depth == 3) sweep_rows_of_depth(&task, from, to, 3);
        else sweep_rows(&task, from, to, 1, task.sweep.second);
    }
}

void SIMD(sweep_cached)(const struct sweep_task *shared)
{
    const struct sweep_task task = *shared;
    struct stream results =
        open_stream(task.sweep.result, task.stencil.owner[0] + BLOCK, 8 * (int64_t)task.sweep.result_stride);
    for (int64_t row = 0; row < task.stencil.rows; row += LANES) {
        if (row % SLICE == 0) advance(&results, 3);
        if (task.stencil.depth == 2)
            sweep_lanes(&task, row, 2, true, 1, false);
        else if (task.stencil.depth == 3)
            sweep_lanes(&task, row, 3, true, 1, false);
        else
            sweep_lanes(&task, row, 1, true, 1, false);
    }
}

ALWAYS_INLINE void sweep_vector_rows(const struct sweep_task *task, int depth)
{
    for (int64_t row = 0; row < task->stencil.rows; row += LANES) {
        if (!any_owner(task->stencil.owner + row)) continue; /* no fit has given it weights */
        if (task->sweep.second)
            sweep_lanes(task, row, depth, true, task->sweep.components, false);
        else
            sweep_lanes(task, row, depth, false, task->sweep.components, false);
    }
}

void SIMD(sweep_shared)(const struct sweep_task *shared)
{
    const struct sweep_task task = *shared;
    if (task.sweep.tangents)
        SIMD(sweep_surface)(&task);
    else if (task.stencil.depth == 2)
        sweep_vector_rows(&task, 2);
    else if (task.stencil.depth == 3)
        sweep_vector_rows(&task, 3);
    else
        sweep_vector_rows(&task, 1);
}
