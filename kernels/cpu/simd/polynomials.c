/* The loops round the kernels for whole polynomials. */
#include "kernels/cpu/simd/simd.h"
#include "kernels/math/polynomial_lanes.h"

#define PARALLEL_ROWS(rows, team, body)                                                                                \
    _Pragma("omp parallel for schedule(dynamic, GRAIN / LANES) num_threads(team)") for (int64_t row = 0; row < (rows); \
                                                                                        row += LANES) body

#define TRY_SHAPE(shape_dim, shape_degree)                                                                             \
    if (basis->dim == (shape_dim) && basis->degree == (shape_degree)) {                                                \
        PARALLEL_ROWS(rows, team, LANE_KERNEL(task, row, shape_dim, shape_degree);)                                       \
        return;                                                                                                        \
    }

void SIMD(coefficients)(const struct coefficient_task *task, int threads)
{
    const struct basis *basis = &task->fit.rule.basis;
    const int64_t rows = task->fit.patches.rows;
    const int team = threads_for(threads, rows, GRAIN);
#define LANE_KERNEL coefficient_lanes
    POLYNOMIAL_SHAPES(TRY_SHAPE)
#undef LANE_KERNEL
    PARALLEL_ROWS(rows, team, coefficient_lanes(task, row, MIN(basis->dim, 3), MIN(basis->degree, MAX_DEGREE));)
}

void SIMD(evaluate)(const struct evaluation_task *task, int threads)
{
    const struct basis *basis = &task->basis;
    const int64_t rows = task->donors.rows;
    const int team = threads_for(threads, rows, GRAIN);
#define LANE_KERNEL evaluation_lanes
    POLYNOMIAL_SHAPES(TRY_SHAPE)
#undef LANE_KERNEL
    PARALLEL_ROWS(rows, team, evaluation_lanes(task, row, MIN(basis->dim, 3), MIN(basis->degree, MAX_DEGREE));)
}
