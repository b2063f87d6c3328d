/* A point's patch is the points or cells round it that its gradient is found from. Everything here is in the back end.
 */
#pragma once
#include "host/mesh/mesh.h"

/* The points within `layers` layers of each listed point, itself and the masked ones aside. `masked` may be NULL. */
struct graph point_layers(struct job *job, const gradrec_mesh *mesh, struct index_list list, int layers,
                          const uint8_t *masked);
/* The cells of each listed point and of the points within `layers` of it. */
struct graph cell_layers(struct job *job, const gradrec_mesh *mesh, struct index_list list, int layers);

/* The rows of a graph as slices, with `depth` weights per entry from `weights` if those are given. */
struct slices slices_create(struct job *job, const struct slice_source *source, const double *weights, int depth);
