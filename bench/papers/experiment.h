/* A mesh with a finite element solution, and its errors. Any failure ends the program. */
#pragma once
#include "bench/papers/record.h"
#include "host/fem/fem.h"

/* Its arrays are the host's. */
struct experiment {
    gradrec_mesh *mesh, host;
    int64_t points;
    double *u, *gradient;
    int64_t mark; /* the job's blocks from here on end with it */
};

/* The first takes over the mesh, and the second generates one. */
struct experiment experiment_on(struct record *record, gradrec_mesh *mesh);
struct experiment experiment_start(struct record *record, const char *pattern, int64_t divisions, int order);
void experiment_end(struct record *record, struct experiment *experiment);

/* These two set u, and then its recovered gradient. */
void experiment_solve(struct record *record, struct experiment *experiment, gradrec_problem problem);
void experiment_recover(struct record *record, struct experiment *experiment, const char *method);
/* The L2 errors of the raw and the recovered gradient, by quadrature of this degree. */
gradrec_norms experiment_errors(struct record *record, const struct experiment *experiment, int model, int degree);
/* The gradient of u in each linear cell. */
double *raw_gradients(struct record *record, const struct experiment *experiment);

struct projection_errors {
    double error, estimate;
};
/* Of a projection onto a coarse mesh, for the sine problem. `squares` gets each fine cell's part of the squared
 * estimate; it may be NULL. */
struct projection_errors projection_errors(struct record *record, const struct experiment *experiment,
                                           const char *method, const gradrec_mesh *coarse, int degree, double *squares);
