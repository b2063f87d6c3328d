/* Which coincident points a field joins. They join where its values agree, but not across a thin wall. In the output of
 * a discontinuous method they join where the jumps are small. */
#pragma once
#include "host/mesh/mesh.h"

struct joins {
    int32_t *representative; /* on the host, of each point: the one that stands for it; NULL if none is joined */
    bool unequal;            /* some joined points differ in value by more than rounding */
};

/* For a host array at the points, of which all components count. */
struct joins find_joins(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values);
/* The same for an array in the back end. */
struct joins find_joins_of_resident(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                    const double *values);
/* For a host array at the cells, which joins all coincident points but those on its walls. */
struct joins find_joins_of_cell_values(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                       const double *values);
/* A copy of a host array in which each representative has the mean of the points that it stands for. */
double *mean_over_joins(struct job *job, const int32_t *representative, int64_t points, int64_t components,
                        const double *values);
