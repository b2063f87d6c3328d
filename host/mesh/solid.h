/* A caller's account of an elastic body, as kernels read it. */
#pragma once
#include "host/mesh/mesh.h"

/* Checks a caller's struct, which may be NULL, and returns a copy that shares its arrays. */
gradrec_elasticity elasticity_read(struct job *job, const gradrec_mesh *mesh, const gradrec_elasticity *given);
/* Without frames; surface_frames() has those. */
struct solid solid_resolve(struct job *job, const gradrec_mesh *mesh, const gradrec_elasticity *elasticity);
/* A caller's vector and its gradient, in the back end. The values may be NULL. */
struct vector_field vector_field_resolve(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                         const double *values, const double *gradient);
/* The same two for a kernel that takes the caller's cells for its points. This solid has its frames. */
struct solid solid_at_cells(struct job *job, const gradrec_mesh *mesh, const gradrec_elasticity *elasticity);
struct vector_field vector_field_at_cells(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                          const double *values, const double *gradient);
/* Two components are along x and y, which would strain a plate in another plane wrongly. Fails the job there. */
void check_two_components(struct job *job, const gradrec_mesh *mesh, int64_t components);
/* With its fields and frames as the host can read them. */
struct solid solid_on_host(struct job *job, const gradrec_mesh *mesh, struct solid solid);
