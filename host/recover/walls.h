/* The two sides of a thin wall may agree in value, as a velocity does, and must stay apart all the same. */
#pragma once
#include "host/mesh/mesh.h"

/* For each sheet of the mesh's seams, whether a host array has a kink across it. NULL if it has none. */
uint8_t *find_walls(struct job *job, const gradrec_mesh *host, int64_t components, const double *values);
