/* What a run's settings and dataset say of the body. */
#include "host/mesh/mesh.h"
#include "host/pipeline/pipeline.h"

/* NaN passes, since a point in no cell has no material. */
static void check_constants(struct job *job, double young, double poisson)
{
    DEMAND(job, !(young <= 0), "`young` must be positive, not %g", young);
    DEMAND(job, !(poisson <= -1 || poisson >= 0.5), "`poisson` must be above -1 and below 0.5, not %g", poisson);
}

static bool is_number(const gradrec_property *property)
{
    return property->form == GRADREC_PROPERTY_NUMBER;
}

/* Young's modulus and Poisson's ratio side by side. The equilibrium fit alone needs no modulus. */
static gradrec_field elastic_constants(struct run *run)
{
    struct job *job = run->job;
    const gradrec_property any_modulus = {.form = GRADREC_PROPERTY_NUMBER, .number = 1};
    const gradrec_property *given_young = run->settings->young.form ? &run->settings->young : &any_modulus;
    const gradrec_property *given_poisson = &run->settings->poisson;
    const bool constant = is_number(given_young) && is_number(given_poisson);
    const int64_t count = constant ? 1 : run->dataset.point_count;
    const double *young = constant ? &given_young->number : property_at_points(run, "young", given_young);
    const double *poisson = constant ? &given_poisson->number : property_at_points(run, "poisson", given_poisson);
    double *constants = NEW(job, double, 2 * count);

    const gradrec_mesh *mesh = run->pipeline->mesh;
    for (int64_t point = 0; point < count && !job_failed(job); point++) {
        constants[2 * point] = young[point];
        constants[2 * point + 1] = poisson[point];
        const bool unread = (mesh->hidden && mesh->hidden[point]) || (mesh->owner && mesh->owner[point] != point);
        if (constant || !unread) check_constants(job, young[point], poisson[point]);
    }
    return (gradrec_field){
        .location = constant ? GRADREC_CONSTANT : GRADREC_AT_POINTS, .components = 2, .values = constants};
}

static gradrec_field at_points(const double *values)
{
    return (gradrec_field){.location = GRADREC_AT_POINTS, .components = 1, .values = values};
}

static gradrec_field thermal_strain(struct run *run)
{
    const gradrec_settings *settings = run->settings;
    const double *expansion = property_at_points(run, "expansion", &settings->expansion);
    const double *temperature = property_at_points(run, "temperature", &settings->temperature);
    double *strain = NEW(run->job, double, run->dataset.point_count);
    for (int64_t point = 0; strain && point < run->dataset.point_count; point++)
        strain[point] = expansion[point] * (temperature[point] - settings->reference_temperature);
    return at_points(strain);
}

static void find_surfaces(struct run *run, gradrec_elasticity *elasticity)
{
    const gradrec_settings *settings = run->settings;
    gradrec_surface *surfaces =
        NEW(run->job, gradrec_surface, name_count(settings->free_surfaces) + settings->pressure_count);
    if (!surfaces) return;
    for (const char *const *name = settings->free_surfaces; *name; name++)
        surfaces[elasticity->surface_count++] = surface_named(run, *name, 0);
    for (int64_t i = 0; i < settings->pressure_count; i++) {
        const gradrec_named_pressure *load = settings->pressures + i;
        surfaces[elasticity->surface_count++] = surface_named(run, load->surface, load->pressure);
    }
    elasticity->surfaces = surfaces;
}

gradrec_elasticity read_elasticity(struct run *run)
{
    const gradrec_settings *settings = run->settings;
    gradrec_elasticity elasticity = {.size = sizeof elasticity,
                                     .plane_stress = settings->plane_stress,
                                     .axisymmetric = axis_named(run->job, settings->axisymmetric),
                                     .symmetry_count = settings->symmetry_count,
                                     .symmetry = settings->symmetry};
    if (job_failed(run->job)) return elasticity;
    if (settings->poisson.form) elasticity.constants = elastic_constants(run);
    if (settings->expansion.form) elasticity.thermal_strain = thermal_strain(run);
    if (settings->viscosity.form)
        elasticity.viscosity = at_points(property_at_points(run, "viscosity", &settings->viscosity));
    find_surfaces(run, &elasticity);
    return elasticity;
}
