/* Checks and resolves what callers say of an elastic body. */
#include "host/mesh/solid.h"
#include "host/core/arguments.h"
#include "host/mesh/cell_centres.h"
#include "host/mesh/field.h"
#include "host/mesh/plane_geometry.h"
#include <inttypes.h>

gradrec_elasticity elasticity_read(struct job *job, const gradrec_mesh *mesh, const gradrec_elasticity *given)
{
    gradrec_elasticity elasticity;
    read_sized(job, "elasticity", given, &elasticity, sizeof elasticity);
    DEMAND(job, !elasticity.plane_stress || mesh->view.dim == 2, "plane stress needs a 2D mesh");
    DEMAND(job, elasticity.axisymmetric >= GRADREC_NO_AXIS && elasticity.axisymmetric <= GRADREC_Z_AXIS,
           "there is no axis %" PRId64, elasticity.axisymmetric);
    DEMAND(job, !elasticity.plane_stress || !elasticity.axisymmetric, "a body of revolution is not in plane stress");
    return elasticity;
}

static void check_constants(struct job *job, const struct field *constants)
{
    if (!constants->components || constants->kind != FIELD_CONSTANT) return;
    const double young = constants->constant[0];
    const double poisson = constants->constant[1];
    DEMAND(job, young > 0 && poisson > -1 && poisson < 0.5,
           "Young's modulus must be positive, and Poisson's ratio above -1 and below 0.5");
}

static struct solid solid_of(struct job *job, const gradrec_mesh *mesh, const gradrec_elasticity *elasticity,
                             struct field constants, struct field thermal_strain)
{
    struct solid solid = {
        .constants = constants, .thermal_strain = thermal_strain, .plane_stress = elasticity->plane_stress != 0};
    check_constants(job, &solid.constants);
    if (elasticity->axisymmetric && !job_failed(job))
        solid.revolution = revolution_about(job, mesh, (int)elasticity->axisymmetric - GRADREC_X_AXIS);
    return solid;
}

struct solid solid_resolve(struct job *job, const gradrec_mesh *mesh, const gradrec_elasticity *elasticity)
{
    const struct field constants =
        field_resolve(job, mesh, "elastic constants", &elasticity->constants, COMPONENTS(2), NULL);
    const struct field thermal =
        field_resolve(job, mesh, "thermal strain", &elasticity->thermal_strain, COMPONENTS(1), NULL);
    return solid_of(job, mesh, elasticity, constants, thermal);
}

struct solid solid_at_cells(struct job *job, const gradrec_mesh *mesh, const gradrec_elasticity *elasticity)
{
    const struct field constants =
        field_at_given_cells(job, mesh, "elastic constants", &elasticity->constants, COMPONENTS(2));
    const struct field thermal =
        field_at_given_cells(job, mesh, "thermal strain", &elasticity->thermal_strain, COMPONENTS(1));
    struct solid solid = solid_of(job, mesh, elasticity, constants, thermal);
    if (solid.plane_stress) solid.frames = given_cell_rows(job, mesh, 9, cell_frames_find(job, mesh));
    return solid;
}

struct solid solid_on_host(struct job *job, const gradrec_mesh *mesh, struct solid solid)
{
    const int64_t points = mesh->view.point_count;
    solid.constants.values = job_download(job, solid.constants.values, BYTES(double, 2 * points));
    solid.thermal_strain.values = job_download(job, solid.thermal_strain.values, BYTES(double, points));
    solid.frames = job_download(job, solid.frames, BYTES(double, 9 * points));
    return solid;
}

/* A 2D solver may fill the component across its plane with NaN. Returns that component, or -1. */
static int find_ignored_component(struct job *job, const gradrec_mesh *mesh, const struct vector_field *field,
                                  int64_t points)
{
    if (mesh->view.dim != 2 || field->components != 3) return -1;
    int64_t *resident = FILLED(job, int64_t, 3, 0);
    RUN(job, find_components, job_runs(job, points), .gradient = field->gradient, .count = points, .components = 3,
        .stride = field->stride, .present = resident);
    const int64_t *present = job_download(job, resident, BYTES(int64_t, 3));
    if (job_failed(job) || present[0] + present[1] + present[2] != 2) return -1;
    const int normal = flat_axis(job, mesh);
    return normal >= 0 && !present[normal] ? normal : -1;
}

struct vector_field vector_field_resolve(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                         const double *values, const double *gradient)
{
    const int64_t count = mesh->view.point_count * components;
    struct vector_field field = {
        .components = (int32_t)components, .stride = mesh->view.points.stride, .points = mesh->view.points};
    field.values = mesh_point_values(job, mesh, components, job_input(job, values, BYTES(double, count)));
    field.gradient = job_input(job, gradient, BYTES(double, (count * field.stride)));
    field.ignored = find_ignored_component(job, mesh, &field, mesh->view.point_count);
    return field;
}

struct vector_field vector_field_at_cells(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                          const double *values, const double *gradient)
{
    const int64_t count = mesh->given_cells * components;
    struct vector_field field = {.components = (int32_t)components, .stride = mesh->view.points.stride};
    field.values = job_input(job, values, BYTES(double, count));
    field.gradient = job_input(job, gradient, BYTES(double, (count * field.stride)));
    field.ignored = find_ignored_component(job, mesh, &field, mesh->given_cells);
    if (values) {
        field.points = cell_centroids_find(job, mesh, NULL);
        field.points.x = given_cell_rows(job, mesh, field.points.stride, field.points.x);
    }
    return field;
}

void check_two_components(struct job *job, const gradrec_mesh *mesh, int64_t components)
{
    if (components != 2 || mesh->view.dim != 2) return;
    DEMAND(job, flat_axis(job, mesh) == 2,
           "a vector of 2 components is along x and y, but the mesh lies in another plane; give it 3");
}
