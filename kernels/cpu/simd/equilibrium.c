/* The loops round the equilibrium fit. */
#include "kernels/cpu/simd/simd.h"
#include <omp.h>

#include "kernels/cpu/lone_team.h"
#include "kernels/math/equilibrium_lanes.h"

typedef void fit_function(const struct equilibrium_task *task, int64_t first, real *workspace);

#define DEFINE_FIT(dim, degree)                                                                                        \
    static void fit_##dim##d_degree_##degree(const struct equilibrium_task *task, int64_t first, real *workspace)      \
    {                                                                                                                  \
        equilibrium_lanes(task, first, 0, workspace, dim, degree);                                                     \
    }
EQUILIBRIUM_SHAPES(DEFINE_FIT)

void SIMD(equilibrium)(struct backend_call *call, const struct equilibrium_task *task)
{
    enum { VERTICES_AT_ONCE = 64, CACHE_MARGIN = 8 };
#define TABLE_ROW(dim, degree) [dim][degree] = fit_##dim##d_degree_##degree,
    static fit_function *const functions[4][MAX_DEGREE + 1] = {EQUILIBRIUM_SHAPES(TABLE_ROW)};
    fit_function *const fit = functions[task->space.dim][task->space.degree];

    const int team = threads_for(call->threads, task->count, VERTICES_AT_ONCE);
    const int64_t size = equilibrium_workspace(task) + CACHE_MARGIN;
    real *workspaces = call->allocate(call, team * size, sizeof *workspaces);
    if (!workspaces) return;
#pragma omp parallel for schedule(dynamic, VERTICES_AT_ONCE / LANES) num_threads(team)
    for (int64_t first = 0; first < task->count; first += LANES)
        fit(task, first, workspaces + omp_get_thread_num() * size);
    call->release(call, workspaces);
}
