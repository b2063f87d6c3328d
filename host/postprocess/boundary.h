/* The boundary of a mesh as a field sees it: without the seams that it joins. */
#pragma once
#include "host/mesh/facets.h"

/* All of it is on the host, and belongs to the job. It points into itself, so it must not be moved. */
struct boundary {
    gradrec_mesh host; /* its representatives are the field's */
    struct host_geometry geometry;
    struct facet_list facets; /* in the order of their cells */
};

/* `values` lie in the back end, and decide which points are joined. Without them none are. */
void boundary_find(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values,
                   struct boundary *boundary);

/* Host arrays of `components` per point. A corner of the boundary gets the mean over its facets of n . gradient, and
 * any other point NaN. */
void boundary_mean_flux(struct job *job, const struct boundary *boundary, int64_t components, const double *gradient,
                        double *flux);
/* Three numbers per point, on the host: the outward unit normal, or NaN off the boundary. Where a point has facets on
 * which the host array `velocity` vanishes, only those count, so that an inlet does not tilt the wall beside it. */
double *boundary_normals(struct job *job, const struct boundary *boundary, int64_t components, const double *velocity);
