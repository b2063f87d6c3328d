/* Callers' fields, such as coefficients and boundary values, as kernels read them. */
#pragma once
#include "host/mesh/mesh.h"

/* The numbers of components that a field may have, as a bit for each. */
#define COMPONENTS(count) (1U << (count))
static inline unsigned scalar_or_tensor(const gradrec_mesh *mesh)
{
    const int space_dim = mesh->view.points.stride;
    return COMPONENTS(1) | COMPONENTS(space_dim * space_dim);
}

/* Fails the job, using `name`, unless the field has an allowed number of components. True if the job is still well. */
bool field_check_components(struct job *job, const char *name, const gradrec_field *field, unsigned allowed);
/* The field as kernels read it at the points of a rule, or with a NULL rule at the mesh's points. It may be absent. */
struct field field_resolve(struct job *job, const gradrec_mesh *mesh, const char *name, const gradrec_field *given,
                           unsigned allowed, const struct reference_points *rule);

/* The same for a kernel that takes the caller's cells for its points. */
struct field field_at_given_cells(struct job *job, const gradrec_mesh *mesh, const char *name,
                                  const gradrec_field *given, unsigned allowed);

/* A part of a model problem. Kernels evaluate it themselves, so it never crosses from host to device. */
gradrec_field model_field(int model, enum model_part part, int space_dim);

/* Fails the job if a coefficient is negative anywhere. `rule` is what it was resolved with. */
void field_check_sign(struct job *job, const gradrec_mesh *mesh, const char *name, const struct field *field,
                      const struct reference_points *rule);
