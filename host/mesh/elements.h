/* The table of cell types, their reference elements, and rules of points in them. */
#pragma once
#include "host/core/job.h"

enum {
    VTK_POLY_LINE = 4,
    VTK_TRIANGLE_STRIP = 6,
    VTK_PIXEL = 8,
    VTK_VOXEL = 11,
    VTK_QUADRATIC_POLYGON = 36,
    VTK_LAGRANGE_HEXAHEDRON = 72
};
enum { MAX_ORDER = 4, MAX_POLYTOPE_NODES = 2048 };

struct cell_type {
    int type;
    const char *name;
    int dim;
    enum shape shape;
    int nodes; /* 0: it varies */
    int order; /* 0: it follows from the number of nodes */
};

/* NULL for a type that is not in the table. */
const struct cell_type *cell_type_find(int type);
/* False if the type cannot have this many nodes. */
bool element_make(const struct cell_type *type, int nodes, struct element *element);
/* The VTK type of the complete element of a shape and order, and its number of nodes. */
int lagrange_type(enum shape shape, int order, int *nodes);
void corner_shapes(const struct element *element, const double *position, double *weights);

/* A facet as a corner and the edges from it. Their product, the outward normal, has the length of their area. */
struct facet {
    int corners;
    double origin[3], edge[2][3], normal[3];
};
struct facet element_facet(const struct element *element, int facet);

/* An element's shape functions, as combinations of monomials. */
struct shape_functions {
    int count;
    uint8_t exponent[MAX_NODES][3];
    double coefficient[MAX_NODES][MAX_NODES];
};
void shape_functions_make(const struct element *element, struct shape_functions *functions);
/* `slopes` (3 per function) may be NULL. */
void shape_functions_at(const struct shape_functions *functions, const double *position, double *values,
                        double *slopes);

enum rule_type {
    RULE_NODES,
    RULE_CENTRE,
    RULE_SAMPLES, /* where Zienkiewicz and Zhu sample the gradient */
    RULE_QUADRATURE,
    RULE_FACETS /* quadrature on each facet in turn, with as many points on each */
};
enum { MAX_QUADRATURE_DEGREE = 20 };

/* Tabulates the rule for each of the host array's elements, in the job's back end. */
struct rule rule_create(struct job *job, const struct element *elements, int count, enum rule_type type, int degree);
void rule_release(struct job *job, const struct rule *rule);
/* Gauss-Legendre on [0, 1]. */
void gauss_points(int count, double *points, double *weights);
