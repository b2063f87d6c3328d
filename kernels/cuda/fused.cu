/* The "fused" engine: a thread per patch where the normal equations fit its registers, else a warp per patch. */
#include "kernels/cuda/warp_team.cuh"
#include "kernels/math/fit_team.h"
#include "kernels/math/polynomial_lanes.h"

#define DEFINE_FIT(name, dim, degree, constant, goal)                                                                  \
    KERNEL(fit_##name, struct fit_task)                                                                                \
    {                                                                                                                  \
        const struct fit_shape shape = {dim, degree, constant, goal};                                                  \
        struct lane_fit fit;                                                                                           \
        if (thread_item() < args.patches.rows && open_fit(&args, thread_item(), NULL, &fit))                           \
            fit_lanes(&args, &fit, 1, shape);                                                                          \
    }
REGISTER_FITS(DEFINE_FIT)

struct team_launch {
    struct fit_task task;
    struct teams teams;
};

/* A block is one warp. */
KERNEL(fit_by_warp, struct team_launch)
{
    for (int64_t row = blockIdx.x; row < args.task.patches.rows; row += gridDim.x)
        fit_team(&args.task, row, (int)threadIdx.x, team_memory(&args.teams));
}

void cuda_fit(struct backend_call *call, const struct fit_task *task)
{
#define TRY_FIT(name, dim, degree, constant, goal)                                                                     \
    if (fit_is(task, dim, degree, constant, goal)) {                                                                   \
        LAUNCH_ITEMS(call, fit_##name, task->patches.rows, *task);                                                     \
        return;                                                                                                        \
    }
    REGISTER_FITS(TRY_FIT)
    const struct teams teams = teams_create(call, task->patches.rows, team_workspace(&task->rule.basis, TEAM_SIZE));
    const struct team_launch launch = {.task = *task, .teams = teams};
    LAUNCH(call, fit_by_warp, teams.count, WARP, teams.shared_bytes, launch);
    call->release(call, teams.workspaces);
}

#define DEFINE_POLYNOMIAL(suffix, dim, degree)                                                                         \
    KERNEL(coefficients_##suffix, struct coefficient_task)                                                             \
    {                                                                                                                  \
        const struct basis *basis = &args.fit.rule.basis;                                                              \
        if (thread_item() < args.fit.patches.rows && basis->terms)                                                     \
            coefficient_lanes(&args, thread_item(), dim, degree);                                                      \
    }                                                                                                                  \
    KERNEL(evaluate_##suffix, struct evaluation_task)                                                                  \
    {                                                                                                                  \
        const struct basis *basis = &args.basis;                                                                       \
        if (thread_item() < args.donors.rows && basis->terms) evaluation_lanes(&args, thread_item(), dim, degree);     \
    }
#define DEFINE_SHAPE(dim, degree) DEFINE_POLYNOMIAL(dim##d_degree_##degree, dim, degree)
POLYNOMIAL_SHAPES(DEFINE_SHAPE)
DEFINE_POLYNOMIAL(general, MIN(basis->dim, 3), MIN(basis->degree, (int)MAX_DEGREE))

#define TRY_SHAPE(kernel, shape_dim, shape_degree)                                                                     \
    if (basis->dim == (shape_dim) && basis->degree == (shape_degree)) {                                                \
        LAUNCH_ITEMS(call, kernel##_##shape_dim##d_degree_##shape_degree, rows, *task);                                \
        return;                                                                                                        \
    }

void cuda_coefficients(struct backend_call *call, const struct coefficient_task *task)
{
    const struct basis *basis = &task->fit.rule.basis;
    const int64_t rows = task->fit.patches.rows;
#define TRY_COEFFICIENTS(dim, degree) TRY_SHAPE(coefficients, dim, degree)
    POLYNOMIAL_SHAPES(TRY_COEFFICIENTS)
    LAUNCH_ITEMS(call, coefficients_general, rows, *task);
}

void cuda_evaluate(struct backend_call *call, const struct evaluation_task *task)
{
    const struct basis *basis = &task->basis;
    const int64_t rows = task->donors.rows;
#define TRY_EVALUATE(dim, degree) TRY_SHAPE(evaluate, dim, degree)
    POLYNOMIAL_SHAPES(TRY_EVALUATE)
    LAUNCH_ITEMS(call, evaluate_general, rows, *task);
}
