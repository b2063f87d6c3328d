/* Heimsund, Tai and Wang (2002): find q in a space L with (a^-1 q, v) = (grad u_h, v) for all v in L, equation (14).
 * The matrices are set up on the host; the back end samples the raw gradient, solves and evaluates. */
#pragma once
#include "host/recover/method.h"

struct projection {
    struct rule rule;
    int64_t samples;
    struct matrix load;      /* from samples to right sides */
    struct matrix mass;      /* no rows: the identity */
    int block;               /* unknowns that the mass matrix couples: 1, or with a tensor the dimension */
    struct matrix output[2]; /* from unknowns to results, in turn; one with no rows is skipped */
    const double *inverse;   /* a^-1 at each result, to turn flux into gradient; may be NULL */
    /* The mixed form, equation (11): more samples on the boundary. */
    struct boundary_misfit_args boundary;
    int64_t boundary_facets;
};

void projection_gradient(struct job *job, const struct map *map, int64_t components, const double *values,
                         double *result);
