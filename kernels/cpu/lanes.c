/* The loops round the lane kernels. Compiled once per instruction set, with INSTRUCTION_SET as its name. */
#include "kernels/cpu/vectors.h"
#include "kernels/math/polynomial_lanes.h"

enum { GRAIN = 1024 };

#define PARALLEL_ROWS(rows, threads, body)                                                                     \
    _Pragma("omp parallel for schedule(dynamic, GRAIN / LANES) num_threads(team)") for (int64_t row = 0; row < (rows); row += LANES) body

/* On a mesh without locality every gather would wait for memory, so ask for the next slice's samples now. */
ALWAYS_INLINE void prefetch_samples(const struct slices *s, int64_t row, const struct coordinates *points, const double *values, int64_t stride)
{
    if (row % SLICE || row + 2 * (int64_t)SLICE > s->rows) return;
    const int32_t *column = s->column + s->start[row / SLICE + 1], *end = s->column + s->start[row / SLICE + 2];
    if (column == end || (uint32_t)(column[1] - column[0] + 32) < 64) return;
    for (; column < end; column++) {
        if (points) __builtin_prefetch(points->x + (int64_t)*column * points->stride, 0, 2);
        if (values) __builtin_prefetch(values + *column * stride, 0, 2);
    }
}

#define DEFINE_FIT(name, dim, degree, constant, factors)                                      \
    static void fit_##name(const struct fit_task *t, int team)                                \
    {                                                                                         \
        PARALLEL_ROWS(t->patches.rows, team, {                                                \
            prefetch_samples(&t->patches, row, &t->samples, t->sweep.values, t->sweep.second ? dim : 1); \
            fit_lanes(t, row, dim, degree, constant, factors);                                \
        })                                                                                    \
    }
#define LANE_FITS(X) REGISTER_FITS(X) X(auto_cubic_3d, 3, 3, false, true) X(ppr_cubic_3d, 3, 3, true, true)
LANE_FITS(DEFINE_FIT)

static bool fit(const struct fit_task *t, int threads)
{
#define TRY_FIT(name, dim, degree, constant, factors)                  \
    if (fit_is(t, dim, degree, constant, factors)) {                   \
        fit_##name(t, threads_for(threads, t->patches.rows, GRAIN));   \
        return true;                                                   \
    }
    LANE_FITS(TRY_FIT)
    return false;
}

static void sweep(const struct sweep_task *t, int threads)
{
    const int team = threads_for(threads, t->stencil.rows, 4 * GRAIN), depth = t->stencil.depth;
    const bool second = t->sweep.second;
    PARALLEL_ROWS(t->stencil.rows, team, {
        prefetch_samples(&t->stencil, row, second ? &t->points : NULL, t->sweep.values, t->sweep.components * (second ? depth : 1));
        if (depth == 2)
            second ? sweep_lanes(t, row, 2, true) : sweep_lanes(t, row, 2, false);
        else if (depth == 3)
            second ? sweep_lanes(t, row, 3, true) : sweep_lanes(t, row, 3, false);
        else
            sweep_lanes(t, row, 1, second);
    })
}

#define TRY_SHAPE(shape_dim, shape_degree)                                                 \
    if (basis->dim == (shape_dim) && basis->degree == (shape_degree)) {                    \
        PARALLEL_ROWS(rows, team, LANE_KERNEL(t, row, shape_dim, shape_degree);)           \
        return;                                                                            \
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
const struct lane_kernels TABLE(INSTRUCTION_SET) = {NAME(INSTRUCTION_SET), fit, sweep, coefficients, evaluate, expand_rows};
