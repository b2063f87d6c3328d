/* The loops round the kernels for whole polynomials. Each is inlined once for every common dimension and degree. */
#include "kernels/cpu/simd/simd.h"
#include "kernels/math/polynomial_lanes.h"

/* A macro, since OpenMP moves a loop into a function of its own, where an argument would no longer be a constant. */
#define PARALLEL_ROWS(kernel, dim, degree)                                                                             \
    _Pragma("omp parallel for schedule(dynamic, GRAIN / LANES) num_threads(team)") for (int64_t row = 0; row < rows;   \
                                                                                        row += LANES)                  \
        kernel(task, row, dim, degree);

#define TRY_SHAPE(kernel, shape_dim, shape_degree)                                                                     \
    if (basis->dim == (shape_dim) && basis->degree == (shape_degree)) {                                                \
        PARALLEL_ROWS(kernel, shape_dim, shape_degree)                                                                 \
        return;                                                                                                        \
    }
#define TRY_COEFFICIENTS(dim, degree) TRY_SHAPE(coefficient_lanes, dim, degree)
#define TRY_EVALUATION(dim, degree) TRY_SHAPE(evaluation_lanes, dim, degree)

void SIMD(coefficients)(const struct coefficient_task *task, int threads)
{
    const struct basis *basis = &task->fit.rule.basis;
    const int64_t rows = task->fit.patches.rows;
    const int team = threads_for(threads, rows, GRAIN);
    POLYNOMIAL_SHAPES(TRY_COEFFICIENTS)
    PARALLEL_ROWS(coefficient_lanes, MIN(basis->dim, 3), MIN(basis->degree, MAX_DEGREE))
}

void SIMD(evaluate)(const struct evaluation_task *task, int threads)
{
    const struct basis *basis = &task->basis;
    const int64_t rows = task->donors.rows;
    const int team = threads_for(threads, rows, GRAIN);
    POLYNOMIAL_SHAPES(TRY_EVALUATION)
    PARALLEL_ROWS(evaluation_lanes, MIN(basis->dim, 3), MIN(basis->degree, MAX_DEGREE))
}
