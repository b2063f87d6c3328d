/* What the loops over stored slices share with those of one shot. */
#pragma once
#include "kernels/cpu/simd/simd.h"
#include <stdlib.h>

/* A thread's state. It starts as zeros; free `kept` at the end. */
struct fitter {
    struct lane_sample *kept;
    int64_t longest;    /* the rows that `kept` has room for */
    int64_t next_point; /* about where the next rows belong */
    struct stream next_columns;
};

/* Does a task that fits_in_registers() on this thread. A sweep that shares weights needs room for them in the patches.
 * False if memory is short. */
bool SIMD(fit_all)(struct fitter *fitter, struct fit_task task);
/* Fits the rows of task->unsliced, which it slices a block at a time. */
void SIMD(fit_unsliced)(struct backend_call *call, const struct fit_task *task);

/* Drops the contents. NULL if memory is short. */
static inline void *resized(void *block, int64_t bytes)
{
    free(block);
    return aligned_alloc(64, (size_t)divide_up(bytes + 1, 64) * 64);
}
