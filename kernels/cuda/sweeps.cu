/* Applies stored weights, a thread per row. One launch serves all parts of a stencil. */
#include "kernels/cuda/threads.cuh"
#include "kernels/math/sweep_lanes.h"

struct sweep_launch {
    struct sweep_task task;
    int64_t row_blocks, components_per_thread;
    struct slices parts[MOST_PARTS];
};

/* x is the coordinate and y the first sweep's result; see `plane` in struct sweep. */
ALWAYS_INLINE int64_t pair_place(const struct sweep *sweep, int dim, int64_t component, int axis, int32_t point)
{
    return (component * dim + axis) * sweep->plane + point;
}

ALWAYS_INLINE void first_sweep(const struct sweep_task *task, const struct lane_rows *rows, int dim, int64_t component)
{
    const struct sweep *sweep = &task->sweep;
    double sum[3][3];
    sum_components(task, rows, dim, false, sweep->components, component, 1, true, sum);
    if (!sweep->plane) {
        store_sweep(dim, sweep, rows, sweep->components, component, sum[0]);
        return;
    }
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        const double2 pair = {gather(task->points.x + a, task->points.stride, rows->centre), sum[0][a]};
        __stwb((double2 *)sweep->result + pair_place(sweep, dim, component, a, rows->centre), pair);
    }
}

ALWAYS_INLINE void second_sweep(const struct sweep_task *task, const struct lane_rows *rows, int dim, int64_t component)
{
    const struct sweep *sweep = &task->sweep;
    const double2 *pairs = (const double2 *)sweep->values;
    double2 own[3];
    double sum[3] = {0, 0, 0};
    UNROLLED_FOR (int a = 0; a < dim; a++) own[a] = __ldg(pairs + pair_place(sweep, dim, component, a, rows->centre));
    for (int j = 0; j < rows->length; j++) {
        const int32_t column = row_column(rows, j);
        double step = 0;
        UNROLLED_FOR (int a = 0; a < dim; a++) {
            const double2 other = __ldg(pairs + pair_place(sweep, dim, component, a, column));
            step += (other.x - own[a].x) * other.y;
        }
        UNROLLED_FOR (int a = 0; a < dim; a++)
            sum[a] += stream_real(rows->weight + ((int64_t)j * dim + a) * SLICE, NULL) * step;
    }
    UNROLLED_FOR (int a = 0; a < dim; a++) sum[a] = corrected(own[a].y, sum[a]);
    store_sweep(dim, sweep, rows, sweep->components, component, sum);
}

/* The later parts hold the few long rows, so they start first. */
ALWAYS_INLINE void sweep_own_row(const struct sweep_launch *launch, int dim, bool second)
{
    const unsigned row_blocks = (unsigned)launch->row_blocks;
    int64_t row = (int64_t)(row_blocks - 1 - blockIdx.x % row_blocks) * THREADS + threadIdx.x;
    if (row >= launch->task.stencil.rows) return;
    const struct slices *part = launch->parts;
    for (; row >= part->rows; part++) row -= part->rows;
    if (part->owner[row] < 0) return;

    const struct lane_rows rows = open_rows(part, row);
    const int64_t first = blockIdx.x / row_blocks * launch->components_per_thread;
    for (int64_t component = first; component < first + launch->components_per_thread; component++) {
        if (second)
            second_sweep(&launch->task, &rows, dim, component);
        else
            first_sweep(&launch->task, &rows, dim, component);
    }
}

#define SWEEPS(X)                                                                                                      \
    X(first, 1, false) X(first, 2, false) X(first, 3, false) X(second, 1, true) X(second, 2, true) X(second, 3, true)
#define DEFINE_SWEEP(which, dim, is_second)                                                                            \
    KERNEL(which##_sweep_##dim##d, struct sweep_launch)                                                                \
    {                                                                                                                  \
        sweep_own_row(&args, dim, is_second);                                                                          \
    }
SWEEPS(DEFINE_SWEEP)

/* A thread takes all components, whose weights it then finds in the cache, unless the rows cannot fill the device. */
void cuda_sweep_parts(struct backend_call *call, const struct sweep_task *task, const struct slices *parts, int count)
{
    struct sweep_launch launch = {.task = {.points = task->points, .sweep = task->sweep}};
    for (int i = 0; i < count; i++) {
        launch.parts[i] = parts[i];
        launch.task.stencil.rows += parts[i].rows;
    }
    launch.row_blocks = divide_up(launch.task.stencil.rows, THREADS);
    launch.components_per_thread = launch.row_blocks < device_of(call)->multiprocessors ? 1 : task->sweep.components;
    const int64_t blocks = launch.row_blocks * (task->sweep.components / launch.components_per_thread);
#define TRY_SWEEP(which, dim, is_second)                                                                               \
    if (count && parts->depth == (dim) && task->sweep.second == (is_second))                                           \
        LAUNCH(call, which##_sweep_##dim##d, blocks, THREADS, 0, launch);
    SWEEPS(TRY_SWEEP)
}

void cuda_sweep(struct backend_call *call, const struct sweep_task *task)
{
    cuda_sweep_parts(call, task, &task->stencil, 1);
}
