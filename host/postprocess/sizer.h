/* What size fields and metrics share. A cell's error goes as h^(order + dim / 2), and the best mesh spreads it evenly.
 */
#pragma once
#include "host/mesh/mesh.h"

/* Everything here is on the host. */
struct sizer {
    struct job job;
    gradrec_mesh mesh;   /* with its coincident points joined */
    gradrec_sizing goal; /* with its defaults filled in */
    const double *errors, *volumes;
    double unit_volume; /* of a regular cell with edges of 1 */
};

/* Starts the sizer's job, and checks the caller's arguments. True if the job is still well. */
bool sizer_start(struct sizer *sizer, const gradrec_mesh *mesh, const double *errors, const gradrec_sizing *given,
                 const double *result);
/* Writes the edge length that meets the goal at each point. */
void sizer_find_sizes(const struct sizer *sizer, double *sizes);

/* Gives the joined points the `width` values of their representatives. */
void sizer_fill_joined(const struct sizer *sizer, int64_t width, double *values);
