/* Finds the simplex that holds a place, on the host. Curved cells count as the straight ones on their corners. */
#pragma once
#include "host/mesh/mesh.h"

struct locator {
    struct mesh_view mesh;
    double low[3], scale[3];
    int64_t bins[3];
    struct graph cells; /* of each bin */
    int64_t last;       /* found; tried first */
};

struct locator locator_create(struct job *job, const gradrec_mesh *host);
/* Returns the smallest coordinate. */
double barycentric(const struct mesh_view *mesh, int64_t cell, const double *x, double *lambda);
/* Negative if no cell nearby has barycentric coordinates of at least -slack. */
int64_t locate(struct locator *locator, const double *x, double slack);
