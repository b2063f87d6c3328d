/* Divergence, vorticity, strain, stress and their like. */
#include "host/postprocess/derived_quantities.h"
#include "host/core/arguments.h"
#include "host/mesh/field.h"
#include "host/postprocess/boundary.h"
#include "host/postprocess/plane_geometry.h"
#include <inttypes.h>
#include <string.h>

/* Both in the order of enum quantity. */
static const char *const quantity_names[] = {"divergence", "vorticity", "q_criterion", "strain",
                                             "stress",     "von_mises", "wall_shear",  NULL};
static const int quantity_widths[] = {1, 3, 1, 9, 9, 1, 3};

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

static void check_constants(struct job *job, const struct field *constants)
{
    if (!constants->components || constants->kind != FIELD_CONSTANT) return;
    const double young = constants->constant[0];
    const double poisson = constants->constant[1];
    DEMAND(job, young > 0 && poisson > -1 && poisson < 0.5,
           "Young's modulus must be positive, and Poisson's ratio above -1 and below 0.5");
}

static bool is_strain_or_stress(enum quantity quantity)
{
    return quantity == QUANTITY_STRAIN || needs_elasticity(quantity);
}

static bool check_request(struct job *job, const gradrec_mesh *mesh, enum quantity quantity, int64_t components,
                          const gradrec_elasticity *elasticity)
{
    const char *name = quantity_names[quantity];
    const bool needs_values = elasticity->axisymmetric || quantity == QUANTITY_WALL_SHEAR;
    const bool needs_constants = needs_elasticity(quantity);
    DEMAND(job, components >= 1 && components <= 3, "%s is of a vector of up to 3 components", name);
    DEMAND(job, !needs_constants || elasticity->constants.components, "%s needs Young's modulus and Poisson's ratio",
           name);
    DEMAND(job, !elasticity->plane_stress || mesh->view.dim == 2, "plane stress needs a 2D mesh");
    DEMAND(job, elasticity->axisymmetric >= GRADREC_NO_AXIS && elasticity->axisymmetric <= GRADREC_Z_AXIS,
           "there is no axis %" PRId64, elasticity->axisymmetric);
    DEMAND(job, !elasticity->plane_stress || !elasticity->axisymmetric, "a body of revolution is not in plane stress");
    DEMAND(job, !needs_values || elasticity->values, "%s needs the vector's values here", name);
    return !job_failed(job);
}

/* A 2D solver may fill the component across its plane with NaN. Returns that component, or -1. */
static int find_ignored_component(struct job *job, const gradrec_mesh *mesh, const struct derive_args *args)
{
    if (mesh->view.dim != 2 || args->components != 3) return -1;
    const int64_t points = mesh->view.point_count;
    int64_t *resident = FILLED(job, int64_t, 3, 0);
    RUN(job, find_components, divide_up(points, BLOCK), .gradient = args->gradient, .count = points, .components = 3,
        .stride = args->stride, .present = resident);
    const int64_t *present = job_download(job, resident, BYTES(int64_t, 3));
    if (job_failed(job) || present[0] + present[1] + present[2] != 2) return -1;
    const int normal = flat_axis(job, mesh);
    return normal >= 0 && !present[normal] ? normal : -1;
}

/* Two components are along x and y, which would strain a plate in another plane wrongly. */
static void check_two_components(struct job *job, const gradrec_mesh *mesh, const struct derive_args *args)
{
    const bool matters = is_strain_or_stress((enum quantity)args->quantity) || args->revolution.revolves;
    if (args->components != 2 || mesh->view.dim != 2 || !matters) return;
    DEMAND(job, flat_axis(job, mesh) == 2,
           "a vector of 2 components is along x and y, but the mesh lies in another plane; give it 3");
}

static const double *find_wall_normals(struct job *job, const gradrec_mesh *mesh, const struct derive_args *args)
{
    const int64_t points = mesh->view.point_count;
    struct boundary boundary;
    boundary_find(job, mesh, args->components, args->values, &boundary);
    const double *velocity = job_download(job, args->values, BYTES(double, (points * args->components)));
    return job_upload(job, boundary_normals(job, &boundary, args->components, velocity), BYTES(double, 3 * points));
}

gradrec_status gradrec_derive(const gradrec_mesh *mesh, const char *name, int64_t components, const double *gradient,
                              const gradrec_elasticity *given, double *result)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    const enum quantity quantity = quantity_find(&job, name);
    gradrec_elasticity elasticity;
    read_sized(&job, "elasticity", given, &elasticity, sizeof elasticity);
    DEMAND(&job, gradient && result, "the gradient or the array for the result is NULL");
    if (!check_request(&job, mesh, quantity, components, &elasticity)) return job_finish(&job);

    const int64_t points = mesh->view.point_count;
    struct derive_args args = {.quantity = quantity,
                               .components = (int32_t)components,
                               .stride = mesh->view.points.stride,
                               .width = quantity_widths[quantity],
                               .plane_stress = elasticity.plane_stress != 0,
                               .points = mesh->view.points};
    args.constants = field_resolve(&job, mesh, "elastic constants", &elasticity.constants, COMPONENTS(2), NULL);
    args.viscosity = field_resolve(&job, mesh, "viscosity", &elasticity.viscosity, COMPONENTS(1), NULL);
    check_constants(&job, &args.constants);
    field_check_sign(&job, mesh, "viscosity", &args.viscosity, NULL);

    const double *values = job_input(&job, elasticity.values, BYTES(double, (points * components)));
    args.values = mesh_point_values(&job, mesh, components, values);
    args.gradient = job_input(&job, gradient, BYTES(double, (points * components * args.stride)));
    args.result = job_output(&job, result, BYTES(double, (points * args.width)));
    args.ignored = find_ignored_component(&job, mesh, &args);
    if (elasticity.axisymmetric)
        args.revolution = revolution_about(&job, mesh, (int)elasticity.axisymmetric - GRADREC_X_AXIS);
    check_two_components(&job, mesh, &args);
    if (args.plane_stress && is_strain_or_stress(quantity)) args.frames = surface_frames(&job, mesh);
    if (quantity == QUANTITY_WALL_SHEAR) args.wall_normals = find_wall_normals(&job, mesh, &args);
    job_run(&job, KERNEL_derive, points, &args);
    return job_finish(&job);
}
