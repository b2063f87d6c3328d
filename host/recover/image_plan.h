/* "auto" on an image, which needs no mesh: its weights are those of a small image of the same spacing, the probe. */
#pragma once
#include "host/mesh/mesh.h"

struct image_plan {
    struct backend_instance *instance; /* NULL: there is no plan */
    struct pool pool;
    struct image_weights first, second;
    int64_t farthest; /* of the terms' offsets */
    bool second_sweep;
};

/* There is no plan if some fit on the probe needs a remedy, so that a report has nothing to count.
 * `probe` has MIN(dimensions, PROBE_SIZE) points along each axis. */
struct image_plan image_plan_create(struct job *job, const gradrec_mesh *probe, const int64_t *dimensions,
                                    const gradrec_options *options);
/* The values are finite, and the gradient has three numbers for each. Both are host arrays. */
gradrec_status image_plan_apply(gradrec_context *context, const struct image_plan *plan, int64_t components,
                                const double *values, double *gradient);
