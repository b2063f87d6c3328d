/* The loops round the lane kernels. Compiled once per instruction set, with INSTRUCTION_SET as its name. */
#include "kernels/cpu/vectors.h"
#include "kernels/math/polynomial_lanes.h"
#include <omp.h>

enum { GRAIN = 1024 };

#define PARALLEL_ROWS(rows, threads, body)                                                                             \
    _Pragma("omp parallel for schedule(dynamic, GRAIN / LANES) num_threads(team)") for (int64_t row = 0; row < (rows); \
                                                                                        row += LANES) body

/* Asks for a later slice's samples. On a mesh without locality every gather would wait for memory; on one with a
 * regular numbering, the last column runs through memory that nothing has touched yet. */
ALWAYS_INLINE void prefetch_samples(const struct slices *s, int64_t row, const struct coordinates *points,
                                    const double *values, int64_t stride)
{
    enum { AHEAD = 2 };
    if (row % SLICE || row + (AHEAD + 1) * (int64_t)SLICE > s->rows) return;
    const int32_t *column = s->column + s->start[row / SLICE + AHEAD],
                  *end = s->column + s->start[row / SLICE + AHEAD + 1];
    if (column == end) return;
    __builtin_prefetch(end + 256), __builtin_prefetch(end + 272), __builtin_prefetch(end + 288);
    if ((uint32_t)(end[-1] - end[-SLICE] + 32) < 64) {
        const int64_t last = end[-SLICE] + 2 * SLICE;
        for (int line = 0; line < 3; line++) {
            if (points) __builtin_prefetch(points->x + last * points->stride + line * SLICE);
            if (values && line < stride) __builtin_prefetch(values + last * stride + line * SLICE);
        }
        return;
    }
    for (; column < end; column++) {
        if (points) __builtin_prefetch(points->x + (int64_t)*column * points->stride, 0, 2);
        if (values) __builtin_prefetch(values + *column * stride, 0, 2);
    }
}

/* The task is copied so that the compiler can see that no store changes it. */
#define DEFINE_FIT(name, dim, degree, constant, goal)                                                                  \
    static void fit_##name(const struct fit_task *shared, int64_t from, int64_t to, struct lane_sample *kept)          \
    {                                                                                                                  \
        const struct fit_task t = *shared;                                                                             \
        for (int64_t row = from; row < to; row += LANES) {                                                             \
            prefetch_samples(&t.patches, row, &t.samples, t.sweep.values, (goal) == GOAL_SECOND_SWEEP ? (dim) : 1);    \
            fit_lanes(&t, row, kept, dim, degree, constant, goal);                                                     \
        }                                                                                                              \
    }
#define LANE_FITS(X)                                                                                                   \
    REGISTER_FITS(X) X(auto_cubic_3d, 3, 3, false, GOAL_FACTORS) X(ppr_cubic_3d, 3, 3, true, GOAL_FACTORS)
LANE_FITS(DEFINE_FIT)

static bool fit(struct queue *queue, const struct fit_task *t)
{
    void (*fit_rows)(const struct fit_task *, int64_t, int64_t, struct lane_sample *) = NULL;
#define TRY_FIT(name, dim, degree, constant, goal)                                                                     \
    if (fit_is(t, dim, degree, constant, goal)) fit_rows = fit_##name;
    LANE_FITS(TRY_FIT)
    const int64_t rows = t->patches.rows;
    const int team = threads_for(queue->threads, rows, GRAIN);
    int64_t longest = 0;
#pragma omp parallel for reduction(max : longest) num_threads(team)
    for (int64_t slice = 0; slice < rows / SLICE; slice++)
        longest = MAX(longest, (t->patches.start[slice + 1] - t->patches.start[slice]) / SLICE);
    struct lane_sample *kept = fit_rows ? queue->allocate(queue, team * longest, sizeof *kept) : NULL;
    if (!kept) return fit_rows != NULL;
#pragma omp parallel for schedule(guided) num_threads(team)
    for (int64_t from = 0; from < rows; from += GRAIN)
        fit_rows(t, from, MIN(from + GRAIN, rows), kept + omp_get_thread_num() * longest);
    queue->release(queue, kept);
    return true;
}

ALWAYS_INLINE void sweep_rows(const struct sweep_task *t, int64_t from, int64_t to, int depth, bool second)
{
    for (int64_t row = from; row < to; row += LANES) {
        prefetch_samples(&t->stencil, row, second ? &t->points : NULL, t->sweep.values,
                         t->sweep.components * (second ? depth : 1));
        if (t->sweep.components == 1)
            sweep_lanes(t, row, depth, second, 1);
        else
            sweep_lanes(t, row, depth, second, t->sweep.components);
    }
}

static void sweep(const struct sweep_task *shared, int threads)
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

#define TRY_SHAPE(shape_dim, shape_degree)                                                                             \
    if (basis->dim == (shape_dim) && basis->degree == (shape_degree)) {                                                \
        PARALLEL_ROWS(rows, team, LANE_KERNEL(t, row, shape_dim, shape_degree);)                                       \
        return;                                                                                                        \
    }

static void coefficients(const struct coefficient_task *t, int threads)
{
    const struct basis *basis = &t->fit.rule.basis;
    const int64_t rows = t->fit.patches.rows;
    const int team = threads_for(threads, rows, GRAIN);
#define LANE_KERNEL coefficient_lanes
    POLYNOMIAL_SHAPES(TRY_SHAPE)
#undef LANE_KERNEL
    PARALLEL_ROWS(rows, team, coefficient_lanes(t, row, MIN(basis->dim, 3), MIN(basis->degree, MAX_DEGREE));)
}

static void evaluate(const struct evaluation_task *t, int threads)
{
    const struct basis *basis = &t->basis;
    const int64_t rows = t->donors.rows;
    const int team = threads_for(threads, rows, GRAIN);
#define LANE_KERNEL evaluation_lanes
    POLYNOMIAL_SHAPES(TRY_SHAPE)
#undef LANE_KERNEL
    PARALLEL_ROWS(rows, team, evaluation_lanes(t, row, MIN(basis->dim, 3), MIN(basis->degree, MAX_DEGREE));)
}

#include "kernels/cpu/expand_rows.h"

#define QUOTE(x) #x
#define NAME(set) QUOTE(set)
#define JOIN(a, b) a##b
#define TABLE(set) JOIN(lanes_, set)
const struct lane_kernels TABLE(INSTRUCTION_SET) = {NAME(INSTRUCTION_SET), fit,      sweep,
                                                    coefficients,          evaluate, expand_rows};
