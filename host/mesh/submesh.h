/* Meshes on the same points as another, with points joined or cells left out. They belong to the job, and are
 * connected. NULL after a failure. */
#pragma once
#include "host/mesh/building.h"

/* The cells take each point's representative in its place, so a seam is no longer a boundary. Cells that this makes
 * equal, as ghost cells and their owners are, count once. The host array must last as long as the result. */
const gradrec_mesh *submesh_join(struct job *job, const gradrec_mesh *mesh, const int32_t *representative);
/* Without the cells that are flagged in a host array. */
const gradrec_mesh *submesh_create(struct job *job, const gradrec_mesh *mesh, const uint8_t *dropped);

/* With all coincident points joined. Without any it is the mesh itself. */
const gradrec_mesh *submesh_weld(struct job *job, const gradrec_mesh *mesh);
/* As submesh_join(), but with only the representatives for points, in their order. Sets the host arrays `number`, of
 * each given point's representative among them, and `source`, of each of them among the given points. */
const gradrec_mesh *submesh_compact(struct job *job, const gradrec_mesh *mesh, const int32_t *representative,
                                    int32_t *number, int32_t *source);
/* With these cells, on the mesh's points and then copies of some: point i lies where source[i] does. */
const gradrec_mesh *submesh_with_copies(struct job *job, const gradrec_mesh *mesh, struct cell_list *cells,
                                        int64_t point_count, const int32_t *source);

/* ---- repeated_cells.c ---- */

/* Among the cells that are not `dropped` yet, flags those that repeat another, ghosts before their owners. Points count
 * as their representatives, if there are any. All arrays are on the host. */
void flag_repeated_cells(struct job *job, const gradrec_mesh *host, const int32_t *representative, uint8_t *dropped);
