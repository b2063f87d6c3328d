/* Meshes on the same points as another, with points joined or cells left out. They belong to the job, and are
 * connected. NULL after a failure. */
#pragma once
#include "host/mesh/mesh.h"

/* The cells take each point's representative in its place, so a seam is no longer a boundary. Cells that this makes
 * equal, as ghost cells and their owners are, count once. The host array must last as long as the result. */
const gradrec_mesh *submesh_join(struct job *job, const gradrec_mesh *mesh, const int32_t *representative);
/* Without the cells that are flagged in a host array. */
const gradrec_mesh *submesh_create(struct job *job, const gradrec_mesh *mesh, const uint8_t *dropped);
