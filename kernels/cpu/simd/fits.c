/* The loops round the lane fits. */
#include "kernels/cpu/simd/fits.h"
#include "kernels/math/fit_lanes.h"

enum { FITS_AT_ONCE = 4 };

/* As many groups of lanes as the first cache holds. */
ALWAYS_INLINE int fits_at_once(struct fit_shape shape)
{
    if (shape.degree > 2) return 1;
    return shape.dim > 2 ? FITS_AT_ONCE / 2 : FITS_AT_ONCE;
}

/* The task is copied so that the compiler can see that no store changes it. */
ALWAYS_INLINE void fit_rows(struct fit_task task, int64_t row, int64_t end, const struct fitter *fitter,
                            struct fit_shape shape)
{
    const int at_once = fits_at_once(shape);
    const int width = shape.goal == GOAL_SECOND_SWEEP ? shape.dim : fits_values(shape); /* values read per point */
    const int64_t ahead = point_ahead(&task.patches, row, end);
    const int64_t longest = fitter->longest;
    struct stream points = open_stream(task.samples.x, ahead, 8 * (int64_t)task.samples.stride);
    struct stream values = open_stream(task.sweep.values, ahead, 8 * (int64_t)width);
    struct stream results = open_stream(task.sweep.result, fitter->next_point, 8 * (int64_t)task.sweep.result_stride);
    struct stream columns = fitter->next_columns;
    struct lane_sample *const kept = fitter->kept;
    struct lane_fit fits[FITS_AT_ONCE];
    while (row < end) {
        int count = 0;
        for (; count < at_once && row < end; row += LANES) {
            if (row % SLICE == 0 && shape.goal != GOAL_FACTORS) {
                advance(&points, 3);
                advance(&values, width);
                advance(&results, width ? 3 : 0);
                advance(&columns, shape.dim < 3 ? 4 : 8);
            }
            count += open_fit(&task, row, kept + count * longest, fits + count);
        }
        fit_lanes(&task, fits, count, shape);
    }
}

typedef void fit_function(const struct fit_task *task, int64_t from, int64_t to, const struct fitter *fitter);

#define LANE_FITS(X)                                                                                                   \
    REGISTER_FITS(X) X(auto_cubic_3d, 3, 3, false, GOAL_FACTORS) X(ppr_cubic_3d, 3, 3, true, GOAL_FACTORS)
#define DEFINE_FIT(name, ...)                                                                                          \
    static void fit_##name(const struct fit_task *task, int64_t from, int64_t to, const struct fitter *fitter)         \
    {                                                                                                                  \
        fit_rows(*task, from, to, fitter, (struct fit_shape){__VA_ARGS__});                                            \
    }
LANE_FITS(DEFINE_FIT)

/* NULL if no lanes are compiled for this fit. */
static fit_function *function_for(const struct fit_task *task)
{
#define TRY_FIT(name, ...)                                                                                             \
    if (fit_is(task, __VA_ARGS__)) return fit_##name;
    LANE_FITS(TRY_FIT)
    return NULL;
}

static bool fit_range(struct fitter *fitter, const struct fit_task *task, int64_t from, int64_t to)
{
    int64_t longest = 0;
    for (const int64_t *start = task->patches.start + from / SLICE; start < task->patches.start + to / SLICE; start++)
        longest = MAX(longest, (start[1] - start[0]) / SLICE);
    if (longest > fitter->longest || !fitter->kept) {
        fitter->longest = longest | 1; /* odd, so that the rows do not share cache sets */
        fitter->kept = resized(fitter->kept, FITS_AT_ONCE * fitter->longest * (int64_t)sizeof *fitter->kept);
    }
    if (!fitter->kept) return false;
    function_for(task)(task, from, to, fitter);
    return true;
}

bool SIMD(fit_all)(struct fitter *fitter, struct fit_task task)
{
    const struct sweep_task by_weights = {.stencil = task.patches, .points = task.centres, .sweep = task.sweep};
    const bool shares = shares_weights(&task.sweep);
    if (shares) task.sweep = (struct sweep){0};
    if (!fit_range(fitter, &task, 0, task.patches.rows)) return false;
    if (shares) SIMD(sweep_shared)(&by_weights);
    return true;
}

/* A thread's room for weights. */
struct weight_room {
    double *weights;
    int64_t entries;
};

/* A slice at a time, whose weights are used at once and dropped. False if memory is short. */
static bool fit_and_sweep(struct fitter *fitter, struct weight_room *room, const struct fit_task *whole, int64_t from,
                          int64_t to)
{
    struct fit_task task = *whole;
    for (int64_t row = from; row < to; row += SLICE) {
        const int64_t *start = whole->patches.start + row / SLICE;
        int64_t own_start[2] = {0, start[1] - start[0]};
        if (own_start[1] > room->entries || !room->weights) {
            room->entries = 2 * own_start[1];
            room->weights = resized(room->weights, 8 * room->entries * whole->patches.depth);
        }
        task.patches = slices_part(&whole->patches, row, SLICE);
        task.patches.start = own_start;
        task.patches.column += start[0];
        task.patches.weight = room->weights;
        if (!room->weights || !SIMD(fit_all)(fitter, task)) return false;
    }
    return true;
}

static void fit_sliced(struct backend_call *call, const struct fit_task *task)
{
    const struct slices *slices = &task->patches;
    bool had_memory = true;
#pragma omp parallel num_threads(threads_for(call->threads, slices->rows, BLOCK)) reduction(&& : had_memory)
    {
        struct fitter fitter = {0};
        struct weight_room room = {0};
#pragma omp for schedule(guided) nowait
        for (int64_t from = 0; from < slices->rows; from += BLOCK) {
            const int64_t to = MIN(from + BLOCK, slices->rows);
            const int64_t first = slices->start[from / SLICE];
            fitter.next_point = slices->owner[from] + BLOCK;
            fitter.next_columns =
                open_stream(slices->column + first + 512, 0, (slices->start[to / SLICE] - first) * 4 / (to - from));
            had_memory = had_memory && (shares_weights(&task->sweep) ? fit_and_sweep(&fitter, &room, task, from, to)
                                                                     : fit_range(&fitter, task, from, to));
        }
        free(fitter.kept);
        free(room.weights);
    }
    if (!had_memory) call->fail(call, GRADREC_ERROR_MEMORY, "out of memory while fitting patches");
}

bool SIMD(fit)(struct backend_call *call, const struct fit_task *task)
{
    if (!function_for(task)) return false;
    if (task->patches.column)
        fit_sliced(call, task);
    else
        SIMD(fit_unsliced)(call, task);
    return true;
}
