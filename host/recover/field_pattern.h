/* A field's pattern: which coincident points it joins, and where it is NaN. Weights depend on the mesh and on this. */
#pragma once
#include "host/recover/joins.h"

/* The arrays are on the host; each is NULL where there is nothing to say. */
struct field_pattern {
    const int32_t *representative; /* of each point: the one that stands for it */
    const uint8_t *masked;         /* of each point, or for cell values of each given cell: it is not finite */
    bool displacement;             /* its components are recovered together, as that of an elastic body */
};

/* For an array in the back end. */
bool has_nonfinite(struct job *job, const double *values, int64_t count);
/* The mask of `count` host values that lie `stride` apart. */
uint8_t *find_mask(struct job *job, int64_t count, const double *values, int64_t stride);
