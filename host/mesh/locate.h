/* Finds the simplex that holds a place, on the host. Curved cells count as the straight ones on their corners. */
#pragma once
#include "host/mesh/mesh.h"

/* A uniform grid of bins over the mesh's box. */
struct locator {
    struct mesh_view mesh;
    double low[3], scale[3]; /* a place's bin is (x - low) * scale */
    int64_t bins[3];
    struct graph cells; /* of each bin */
    int64_t last_found; /* is tried first */
};

/* Its memory is the job's. */
struct locator locator_create(struct job *job, const gradrec_mesh *host);
/* Writes the four barycentric coordinates of x, and returns the smallest; minus infinity in a flat cell. */
double barycentric(const struct mesh_view *mesh, int64_t cell, const double *x, double *lambda);
/* The cell that x lies deepest in. Negative if no cell nearby has barycentric coordinates of at least -slack. */
int64_t locate(struct locator *locator, const double *x, double slack);
