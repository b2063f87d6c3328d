/* The equilibrium fit, with a warp per patch. */
#include "kernels/cuda/warp_team.cuh"
#include "kernels/math/equilibrium_lanes.h"

struct equilibrium_launch {
    struct equilibrium_task task;
    struct teams teams;
};

#define DEFINE_FIT(dim, degree)                                                                                        \
    KERNEL(equilibrium_##dim##d_degree_##degree, struct equilibrium_launch)                                            \
    {                                                                                                                  \
        for (int64_t listed = blockIdx.x; listed < args.task.count; listed += gridDim.x)                               \
            equilibrium_lanes(&args.task, listed, (int)threadIdx.x, team_memory(&args.teams), dim, degree);            \
    }
EQUILIBRIUM_SHAPES(DEFINE_FIT)

void cuda_equilibrium(struct backend_call *call, const struct equilibrium_task *task)
{
    const struct teams teams = teams_create(call, task->count, equilibrium_workspace(task));
    const struct equilibrium_launch launch = {.task = *task, .teams = teams};
#define TRY_FIT(shape_dim, shape_degree)                                                                               \
    if (task->space.dim == (shape_dim) && task->space.degree == (shape_degree))                                        \
        LAUNCH(call, equilibrium_##shape_dim##d_degree_##shape_degree, teams.count, WARP, teams.shared_bytes, launch);
    EQUILIBRIUM_SHAPES(TRY_FIT)
    call->release(call, teams.workspaces);
}
