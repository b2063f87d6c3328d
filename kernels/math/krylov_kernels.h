/* The steps of preconditioned conjugate gradients. Their scalars stay in the back end, so that the host need not wait
 * for any; once the iteration has ended, the steps change nothing. */
#pragma once
#include "kernels/math/portable.h"

/* It starts as zeros. */
struct cg_scalars {
    double r_dot_r, r_dot_z, p_dot_ap; /* the latest products */
    double b_norm, residual;           /* the latter is relative */
    double rho, beta;
    int64_t judged, ended; /* residuals so far; whether the last one ends the iteration */
};

/* Item: there is one. */
struct cg_judge_args {
    struct cg_scalars *scalars;
    double tolerance;
    int64_t most;
};

DEVICE_FUNCTION void cg_judge(const struct cg_judge_args *args, int64_t item)
{
    struct cg_scalars *scalars = args->scalars;
    if (scalars->ended) return;
    const double r_norm = sqrt(scalars->r_dot_r);
    if (!scalars->judged) scalars->b_norm = r_norm;
    scalars->residual = scalars->b_norm > 0 ? r_norm / scalars->b_norm : r_norm;
    scalars->ended =
        !is_finite(scalars->residual) || scalars->residual <= args->tolerance || scalars->judged >= args->most;
    scalars->beta = scalars->judged ? scalars->r_dot_z / scalars->rho : 0;
    scalars->rho = scalars->r_dot_z;
    scalars->judged++;
}

struct cg_vectors {
    const struct cg_scalars *scalars;
    int64_t count;
    const double *jacobi;
    double *x, *r, *p;
    double *z; /* in turns the preconditioned residual, and A p */
};

/* p = z + beta p. Item: a run. */
struct cg_turn_args {
    struct cg_vectors vectors;
};

DEVICE_FUNCTION void cg_turn(const struct cg_turn_args *args, int64_t run)
{
    const struct cg_vectors *vectors = &args->vectors;
    if (vectors->scalars->ended) return;
    const double beta = vectors->scalars->beta;
    for (int64_t i = run * RUN_LENGTH; i < run_end(run, vectors->count); i++)
        vectors->p[i] = vectors->z[i] + beta * vectors->p[i];
}

/* Steps along p, and preconditions the new residual. Item: a run. */
struct cg_advance_args {
    struct cg_vectors vectors;
};

DEVICE_FUNCTION void cg_advance(const struct cg_advance_args *args, int64_t run)
{
    const struct cg_vectors *vectors = &args->vectors;
    if (vectors->scalars->ended) return;
    const double alpha = vectors->scalars->rho / vectors->scalars->p_dot_ap;
    for (int64_t i = run * RUN_LENGTH; i < run_end(run, vectors->count); i++) {
        const double residual = vectors->r[i] - alpha * vectors->z[i];
        vectors->x[i] += alpha * vectors->p[i];
        vectors->r[i] = residual;
        vectors->z[i] = vectors->jacobi[i] * residual;
    }
}
