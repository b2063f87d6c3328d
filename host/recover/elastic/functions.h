/* A basis of the vector polynomials that the equilibrium fit chooses from. */
#pragma once
#include "host/core/job.h"

/* The monomials of the highest degree; no function below has more terms in a component. */
enum { MOST_HOMOGENEOUS = (MAX_DEGREE + 1) * (MAX_DEGREE + 2) / 2 };

/* A homogeneous polynomial. Only the terms that are not zero are listed. */
struct sparse_polynomial {
    int count;
    struct power power[MOST_HOMOGENEOUS];
    double coefficient[MOST_HOMOGENEOUS];
};

struct elastic_function {
    int degree;
    struct sparse_polynomial displacement[3];
    struct sparse_polynomial strain[6], stress[6]; /* packed; the stress is over mu */
};

/* The equilibrium_size() functions for the ratio lambda / mu, by degree, on the host. Those that only fill the last
 * tile are zero. */
struct elastic_function *elastic_functions(struct job *job, int dim, int degree, double ratio);
