/* Values that lie at the cells. All arrays are in the back end, and those returned belong to the job. */
#pragma once
#include "host/mesh/mesh.h"

/* Of the cells that the mesh kept, with points.dim coordinates. `extents` gets their second moments, unless it is NULL.
 */
struct coordinates cell_centroids_find(struct job *job, const gradrec_mesh *mesh, const double **extents);
/* Likewise, 3 x 3 for each: its tangents and normal. NULL unless the mesh is embedded. */
const double *cell_frames_find(struct job *job, const gradrec_mesh *mesh);

/* From a row for each given cell to one for each that was kept. The two arrays may be the same. */
const double *cells_kept(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *given);
/* The reverse. A cell that takes no part gets NaN, and one of several pieces gets their mean. */
void cells_as_given(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *kept, double *given);
/* The same in a new block. NULL gives NULL. */
const double *given_cell_rows(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *kept);
/* cells_as_given() for values at the points, which are interpolated to the middle of each cell. */
void interpolate_to_cells(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *at_points,
                          double *given);
