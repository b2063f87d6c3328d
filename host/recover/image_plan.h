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

/* A field of finite values, which are fetched as doubles a batch at a time. */
struct image_field {
    int64_t components;
    void (*load)(const struct job *job, const void *source, int64_t first, int64_t count, double *to);
    const void *source;
};
/* The gradient has three numbers for each value, on the host. */
gradrec_status image_plan_apply(gradrec_context *context, const struct image_plan *plan,
                                const struct image_field *field, double *gradient);
