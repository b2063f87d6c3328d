/* A team that shares a fit is a warp, and a block of its own. */
#pragma once
#include "kernels/cuda/threads.cuh"

enum { TEAM_SIZE = WARP };

DEVICE_FUNCTION void team_sync(void)
{
    __syncwarp();
}

/* The teams of a launch, which take the fits in turns. */
struct teams {
    int64_t count;
    int64_t workspace_size;
    double *workspaces; /* NULL: each team's is in shared memory */
    size_t shared_bytes;
};

/* Release the workspaces after the launch. */
static inline struct teams teams_create(struct backend_call *call, int64_t fits, int64_t workspace_size)
{
    enum { MOST_SHARED_BYTES = 48 << 10, BLOCKS_PER_MULTIPROCESSOR = 32 };
    struct teams teams = {.count = MIN(fits, (int64_t)BLOCKS_PER_MULTIPROCESSOR * device_of(call)->multiprocessors),
                          .workspace_size = workspace_size};
    const size_t bytes = (size_t)workspace_size * sizeof(double);
    if (bytes > MOST_SHARED_BYTES)
        teams.workspaces = DEVICE_ARRAY(call, double, (teams.count * workspace_size));
    else
        teams.shared_bytes = bytes;
    return teams;
}

DEVICE_FUNCTION double *team_memory(const struct teams *teams)
{
    SHARED_ARRAY(double, shared_workspace);
    return teams->workspaces ? teams->workspaces + blockIdx.x * teams->workspace_size : shared_workspace;
}
