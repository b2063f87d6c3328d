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

static bool is_read(const gradrec_mesh *mesh, int64_t point)
{
    return !(mesh->hidden && mesh->hidden[point]) && !(mesh->owner && mesh->owner[point] != point);
}

static int64_t count_at(const struct run *run, gradrec_location location)
{
    return location == GRADREC_AT_CELLS ? run->dataset.cell_count : run->dataset.point_count;
}

/* Young's modulus and Poisson's ratio side by side. The equilibrium fit alone needs no modulus. */
static gradrec_field elastic_constants(struct run *run, gradrec_location location)
{
    struct job *job = run->job;
    const gradrec_property any_modulus = {.form = GRADREC_PROPERTY_NUMBER, .number = 1};
    const gradrec_property *given_young = run->settings->young.form ? &run->settings->young : &any_modulus;
    const gradrec_property *given_poisson = &run->settings->poisson;
    const bool constant = is_number(given_young) && is_number(given_poisson);
    const int64_t count = constant ? 1 : count_at(run, location);
    const double *young = constant ? &given_young->number : property_at(run, location, "young", given_young);
    const double *poisson = constant ? &given_poisson->number : property_at(run, location, "poisson", given_poisson);
    double *constants = NEW(job, double, 2 * count);

    if (constant) location = GRADREC_CONSTANT;
    for (int64_t i = 0; i < count && !job_failed(job); i++) {
        constants[2 * i] = young[i];
        constants[2 * i + 1] = poisson[i];
        if (location != GRADREC_AT_POINTS || is_read(run->pipeline->mesh, i))
            check_constants(job, young[i], poisson[i]);
    }
    return (gradrec_field){.location = location, .components = 2, .values = constants};
}

static gradrec_field thermal_strain(struct run *run, gradrec_location location)
{
    const gradrec_settings *settings = run->settings;
    const double *expansion = property_at(run, location, "expansion", &settings->expansion);
    const double *temperature = property_at(run, location, "temperature", &settings->temperature);
    double *strain = NEW(run->job, double, count_at(run, location));
    for (int64_t i = 0; strain && i < count_at(run, location); i++)
        strain[i] = expansion[i] * (temperature[i] - settings->reference_temperature);
    return (gradrec_field){.location = location, .components = 1, .values = strain};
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

gradrec_elasticity read_material(struct run *run, gradrec_location location)
{
    const gradrec_settings *settings = run->settings;
    gradrec_elasticity elasticity = {.size = sizeof elasticity,
                                     .plane_stress = settings->plane_stress,
                                     .axisymmetric = axis_named(run->job, settings->axisymmetric)};
    if (job_failed(run->job)) return elasticity;
    const bool has_constants =
        settings->poisson.form && (settings->young.form || wants_displacements(run->job, settings));
    if (has_constants) elasticity.constants = elastic_constants(run, location);
    if (settings->expansion.form) elasticity.thermal_strain = thermal_strain(run, location);
    return elasticity;
}

gradrec_elasticity read_elasticity(struct run *run)
{
    const gradrec_settings *settings = run->settings;
    gradrec_elasticity elasticity = read_material(run, GRADREC_AT_POINTS);
    if (job_failed(run->job)) return elasticity;
    if (settings->viscosity.form) {
        const double *viscosity = property_at(run, GRADREC_AT_POINTS, "viscosity", &settings->viscosity);
        elasticity.viscosity = (gradrec_field){.location = GRADREC_AT_POINTS, .components = 1, .values = viscosity};
    }
    elasticity.symmetry_count = settings->symmetry_count;
    elasticity.symmetry = settings->symmetry;
    find_surfaces(run, &elasticity);
    return elasticity;
}
