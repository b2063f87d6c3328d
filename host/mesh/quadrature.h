/* Rules: points in the reference cells, with the shape functions tabulated there. */
#pragma once
#include "host/mesh/cell_types.h"

enum rule_type {
    RULE_NODES,
    RULE_CENTRE,
    RULE_SAMPLES, /* where Zienkiewicz and Zhu sample the gradient */
    RULE_QUADRATURE,
    RULE_FACETS /* quadrature on each facet in turn, with as many points on each */
};
enum { MAX_QUADRATURE_DEGREE = 20 };

/* Tabulates a rule for each of the host array's elements, in the job's back end. Only quadrature reads `degree`. */
struct reference_points reference_points_create(struct job *job, const struct element *elements, int count,
                                                enum rule_type type, int degree);
void reference_points_release(struct job *job, const struct reference_points *rule);

/* The Gauss-Legendre rule on [0, 1]. */
void gauss_points(int count, double *points, double *weights);
