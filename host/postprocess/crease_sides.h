/* A point on a crease has one gradient, the mean of its sides. An estimate would take their difference for an error. */
#pragma once
#include "host/mesh/mesh.h"

/* If the surface has creases, moves the estimate to a mesh that is cut along them, where each side has its gradient. */
void estimate_by_sides(struct job *job, const gradrec_mesh *mesh, struct cell_estimates_args *args);
