/* Heimsund, Tai and Wang (2002): find q in a space L with (a^-1 q, v) = (grad u_h, v) for all v in L, equation (14).
 * The matrices are set up on the host; the back end samples the raw gradient, solves and evaluates. */
#pragma once
#include "host/recover/method.h"

/* Its arrays are in the back end. A matrix with no rows stands for the identity. */
struct projection {
    struct reference_points rule; /* where the raw gradient is sampled */
    int64_t samples;
    struct matrix load; /* from samples to right sides */
    struct matrix mass;
    int block;               /* unknowns that the mass matrix couples: 1, or with a tensor the dimension */
    struct matrix averaging; /* l2-local: from the cells' polynomials to a continuous function */
    struct matrix output;    /* from that, or from the unknowns, to the results */
    const double *inverse;   /* a^-1 at each result, to turn flux into gradient; may be NULL */

    /* The mixed form, equation (11), has more samples on the boundary. */
    struct boundary_misfit_args boundary;
    int64_t boundary_facets;
};

/* For a map whose data are a projection. */
map_function projection_gradient;

/* "l2" where the space is that of the mesh's own linear simplices, and there is no coefficient. */
method_builder build_projection_on_simplices;
