/* Divergence, vorticity, strain, stress and their like. */
#include "host/postprocess/derived_quantities.h"
#include "host/core/arguments.h"
#include "host/mesh/field.h"
#include "host/postprocess/boundary.h"
#include "host/mesh/plane_geometry.h"
#include "host/mesh/solid.h"
#include <string.h>

/* Both in the order of enum quantity. */
static const char *const quantity_names[] = {"divergence", "vorticity",  "q_criterion",      "strain", "stress",
                                             "von_mises",  "wall_shear", "principal_stress", "tresca", NULL};
static const int quantity_widths[] = {1, 3, 1, 9, 9, 1, 3, 3, 1};

enum quantity quantity_find(struct job *job, const char *name)
{
    return (enum quantity)find_name(job, "quantity", name ? name : "", quantity_names);
}

int gradrec_derived_components(const char *quantity)
{
    if (!quantity) return 0;
    for (int i = 0; quantity_names[i]; i++) {
        if (!strcmp(quantity, quantity_names[i])) return quantity_widths[i];
    }
    return 0;
}

static bool is_strain_or_stress(enum quantity quantity)
{
    return quantity == QUANTITY_STRAIN || needs_elasticity(quantity);
}

static bool check_request(struct job *job, enum quantity quantity, int64_t components,
                          const gradrec_elasticity *elasticity)
{
    const char *name = quantity_names[quantity];
    const bool needs_values = elasticity->axisymmetric || quantity == QUANTITY_WALL_SHEAR;
    const bool needs_constants = needs_elasticity(quantity);
    DEMAND(job, components >= 1 && components <= 3, "%s is of a vector of up to 3 components", name);
    DEMAND(job, !needs_constants || elasticity->constants.components, "%s needs Young's modulus and Poisson's ratio",
           name);
    DEMAND(job, !needs_values || elasticity->values, "%s needs the vector's values here", name);
    return !job_failed(job);
}

static const double *find_wall_normals(struct job *job, const gradrec_mesh *mesh, const struct vector_field *field)
{
    const int64_t points = mesh->view.point_count;
    struct boundary boundary;
    boundary_find(job, mesh, field->components, field->values, &boundary);
    const double *velocity = job_download(job, field->values, BYTES(double, (points * field->components)));
    return job_upload(job, boundary_normals(job, &boundary, field->components, velocity), BYTES(double, 3 * points));
}

static void resolve_at_points(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *gradient,
                              const gradrec_elasticity *elasticity, struct derive_args *args)
{
    args->solid = solid_resolve(job, mesh, elasticity);
    args->viscosity = field_resolve(job, mesh, "viscosity", &elasticity->viscosity, COMPONENTS(1), NULL);
    field_check_sign(job, mesh, "viscosity", &args->viscosity, NULL);
    args->field = vector_field_resolve(job, mesh, components, elasticity->values, gradient);
    if (is_strain_or_stress(args->quantity) && elasticity->plane_stress) args->solid.frames = surface_frames(job, mesh);
    if (args->quantity == QUANTITY_WALL_SHEAR) args->wall_normals = find_wall_normals(job, mesh, &args->field);
}

static void resolve_at_cells(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *gradient,
                             const gradrec_elasticity *elasticity, struct derive_args *args)
{
    DEMAND(job, args->quantity != QUANTITY_WALL_SHEAR, "wall_shear lies at the points of the boundary, not at cells");
    args->solid = solid_at_cells(job, mesh, elasticity);
    args->field =
        vector_field_at_cells(job, mesh, components, elasticity->axisymmetric ? elasticity->values : NULL, gradient);
}

static gradrec_status derive_at(const gradrec_mesh *mesh, gradrec_location location, const char *name,
                                int64_t components, const double *gradient, const gradrec_elasticity *given,
                                double *result)
{
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    const enum quantity quantity = quantity_find(&job, name);
    const gradrec_elasticity elasticity = elasticity_read(&job, mesh, given);
    DEMAND(&job, gradient && result, "the gradient or the array for the result is NULL");
    if (!check_request(&job, quantity, components, &elasticity)) return job_finish(&job);
    if (is_strain_or_stress(quantity) || elasticity.axisymmetric) check_two_components(&job, mesh, components);

    const int64_t count = location == GRADREC_AT_CELLS ? mesh->given_cells : mesh->view.point_count;
    struct derive_args args = {.quantity = quantity, .width = quantity_widths[quantity]};
    if (location == GRADREC_AT_CELLS)
        resolve_at_cells(&job, mesh, components, gradient, &elasticity, &args);
    else
        resolve_at_points(&job, mesh, components, gradient, &elasticity, &args);
    args.result = job_output(&job, result, BYTES(double, (count * args.width)));
    job_run(&job, KERNEL_derive, count, &args);
    return job_finish(&job);
}

gradrec_status gradrec_derive(const gradrec_mesh *mesh, const char *quantity, int64_t components,
                              const double *gradient, const gradrec_elasticity *elasticity, double *result)
{
    RETURN_WITH_FALLBACK(derive_at, mesh, GRADREC_AT_POINTS, quantity, components, gradient, elasticity, result);
}

gradrec_status gradrec_derive_at_cells(const gradrec_mesh *mesh, const char *quantity, int64_t components,
                                       const double *gradient, const gradrec_elasticity *elasticity, double *result)
{
    RETURN_WITH_FALLBACK(derive_at, mesh, GRADREC_AT_CELLS, quantity, components, gradient, elasticity, result);
}
