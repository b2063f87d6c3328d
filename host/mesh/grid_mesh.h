/* A structured grid as a mesh that lists no cells. It serves "auto" on values at the points, and nothing else. */
#pragma once
#include "host/mesh/mesh.h"

struct grid_arrays {
    const int64_t *dimensions; /* along each of three axes; at least one is over 1 */
    const double *points;      /* three coordinates each */
    bool borrow, no_join;      /* as in gradrec_mesh_arrays */
};

/* Gives no mesh, and no failure, where cells are needed: the grid is a surface or curve, or has points to join. */
gradrec_status grid_mesh_create(gradrec_context *context, const struct grid_arrays *grid, gradrec_mesh **out);
