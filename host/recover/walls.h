/* The two sides of a thin wall may agree in value, as a velocity does, and must stay apart all the same. */
#pragma once
#include "host/mesh/mesh.h"

/* The least jump in slope across a wall, as a share of the root mean square slope of the whole field. */
#define SHARE_OF_TYPICAL_SLOPE 0.25

/* For each sheet of the mesh's seams, whether a host array has a kink across it. NULL if it has none. */
uint8_t *find_walls(struct job *job, const gradrec_mesh *host, int64_t components, const double *values);

/* The same for values at the cells. */
uint8_t *find_walls_between_cells(struct job *job, const gradrec_mesh *host, int64_t components, const double *values);
