/* Checks and copies a pipeline's settings. */
#include "host/core/arguments.h"
#include "host/pipeline/pipeline.h"
#include "host/postprocess/derived_quantities.h"
#include "host/recover/method.h"

int64_t name_count(const char *const *names)
{
    int64_t count = 0;
    while (names && names[count]) count++;
    return count;
}

static void check_property(struct job *job, const char *setting, const gradrec_property *property)
{
    switch (property->form) {
    case GRADREC_PROPERTY_ABSENT: break;
    case GRADREC_PROPERTY_NUMBER: DEMAND(job, is_finite(property->number), "`%s` must be finite", setting); break;
    case GRADREC_PROPERTY_ARRAY: DEMAND(job, property->array, "the array of `%s` is NULL", setting); break;
    case GRADREC_PROPERTY_BY_MATERIAL:
        DEMAND(job, property->material_count >= 0 && property->material_count <= MAX_MESH_COUNT,
               "`%s` has an impossible count of materials", setting);
        DEMAND(job, !property->material_count || (property->labels && property->numbers),
               "the labels or numbers of `%s` are NULL", setting);
        break;
    default: job_fail(job, GRADREC_ERROR_ARGUMENT, "`%s` has the unknown form %" PRId64, setting, property->form);
    }
}

static void check_not_negative(struct job *job, const char *setting, const gradrec_property *property)
{
    DEMAND(job, property->form != GRADREC_PROPERTY_NUMBER || !(property->number < 0),
           "`%s` must not be negative, as %g is", setting, property->number);
}

gradrec_axis axis_named(struct job *job, const char *name)
{
    static const char *const axes[] = {"x", "y", "z", NULL};
    return name ? (gradrec_axis)(GRADREC_X_AXIS + find_name(job, "axis", name, axes)) : GRADREC_NO_AXIS;
}

bool results_at_cells(struct job *job, const gradrec_settings *settings)
{
    static const char *const places[] = {[GRADREC_AT_POINTS] = "points", [GRADREC_AT_CELLS] = "cells", NULL};
    return find_name(job, "place", settings->at, places) == GRADREC_AT_CELLS;
}

bool derives_stress(struct job *job, const gradrec_settings *settings)
{
    for (int64_t i = 0; i < name_count(settings->derive); i++) {
        if (needs_elasticity(quantity_find(job, settings->derive[i]))) return true;
    }
    return false;
}

bool names_boundary(const gradrec_settings *settings)
{
    return name_count(settings->free_surfaces) || settings->pressure_count || settings->symmetry_count;
}

bool wants_displacements(struct job *job, const gradrec_settings *settings)
{
    const struct method *method = method_find(job, settings->method);
    if (method->traits & FOR_DISPLACEMENTS || names_boundary(settings)) return true;
    return method == method_find(job, "auto") && derives_stress(job, settings);
}

static void check_boundary(struct job *job, const gradrec_settings *settings)
{
    const int64_t pressures = settings->pressure_count;
    const int64_t planes = settings->symmetry_count;
    if (!REQUIRE(job, pressures >= 0 && pressures <= MOST_ARRAYS && (!pressures || settings->pressures),
                 "the pressures are missing, or their count is not from 0 to %d", MOST_ARRAYS))
        return;
    for (int64_t i = 0; i < pressures; i++) {
        const gradrec_named_pressure *load = settings->pressures + i;
        DEMAND(job, load->surface && is_finite(load->pressure), "a pressure needs a surface and a finite value");
    }
    DEMAND(job, planes >= 0 && planes <= MOST_ARRAYS && (!planes || settings->symmetry),
           "the planes of symmetry are missing, or their count is not from 0 to %d", MOST_ARRAYS);
    DEMAND(job, !names_boundary(settings) || (settings->young.form && settings->poisson.form),
           "free surfaces, pressures and planes of symmetry need `young` and `poisson`");
    DEMAND(job, !names_boundary(settings) || !settings->flux,
           "`flux` replaces the gradient, which free surfaces, pressures and planes of symmetry need");
}

static void check_thermal(struct job *job, const gradrec_settings *settings)
{
    DEMAND(job, !settings->expansion.form == !settings->temperature.form,
           "`expansion` and `temperature` need each other");
    DEMAND(job, !settings->expansion.form || (settings->young.form && settings->poisson.form),
           "`expansion` needs `young` and `poisson`");
    DEMAND(job, is_finite(settings->reference_temperature), "`reference_temperature` must be finite");
    DEMAND(job, settings->temperature.form || settings->reference_temperature == 0,
           "`reference_temperature` needs `temperature`");
    check_property(job, "expansion", &settings->expansion);
    check_property(job, "temperature", &settings->temperature);
}

static void check_derived(struct job *job, const gradrec_settings *settings)
{
    const bool elastic = settings->young.form && settings->poisson.form;
    bool derives_wall_shear = false;
    for (int64_t i = 0; i < name_count(settings->derive); i++) {
        const enum quantity quantity = quantity_find(job, settings->derive[i]);
        derives_wall_shear |= quantity == QUANTITY_WALL_SHEAR;
        DEMAND(job, elastic || !needs_elasticity(quantity), "`derive` %s needs `young` and `poisson`",
               settings->derive[i]);
    }
    const bool by_method = method_find(job, settings->method)->traits & FOR_DISPLACEMENTS;
    DEMAND(job, !by_method || settings->poisson.form, "the method %s needs `poisson`", settings->method);
    DEMAND(job, elastic || by_method || !settings->plane_stress, "`plane_stress` needs `young` and `poisson`");
    axis_named(job, settings->axisymmetric);
    DEMAND(job, !settings->axisymmetric || !settings->plane_stress, "choose either `axisymmetric` or `plane_stress`");
    DEMAND(job, !settings->axisymmetric || by_method || name_count(settings->derive), "`axisymmetric` is for `derive`");
    DEMAND(job, !settings->viscosity.form || derives_wall_shear, "`viscosity` is for `derive` wall_shear");
    check_not_negative(job, "viscosity", &settings->viscosity);

    check_property(job, "viscosity", &settings->viscosity);
    check_property(job, "young", &settings->young);
    check_property(job, "poisson", &settings->poisson);
}

static void check_sizing(struct job *job, const gradrec_settings *settings)
{
    const int targets = (settings->target_error > 0) + (settings->target_cells > 0);
    if (settings->size_field) {
        DEMAND(job, targets == 1, "`size_field` needs either `target_error` or `target_cells`");
    } else {
        DEMAND(job, !targets && !settings->anisotropic,
               "`target_error`, `target_cells` and `anisotropic` need `size_field`");
    }
}

static void check_recovery(struct job *job, const gradrec_settings *settings)
{
    const bool needs_gradient =
        settings->hessian || settings->error || name_count(settings->derive) || settings->size_field;
    DEMAND(job, !settings->flux || !needs_gradient,
           "`flux` replaces the gradient, which `hessian`, `error`, `derive` and `size_field` need");
    DEMAND(job, settings->degree >= 0 && settings->degree <= MAX_ORDER, "`degree` must be from 1 to %d", MAX_ORDER);
    DEMAND(job, settings->coefficient.form != GRADREC_PROPERTY_BY_MATERIAL, "`coefficient` is a number or an array");
    check_property(job, "coefficient", &settings->coefficient);
    check_not_negative(job, "coefficient", &settings->coefficient);
}

static const char *copy_name(struct job *job, const char *name)
{
    return name ? job_format(job, "%s", name) : NULL;
}

static const char *const *copy_names(struct job *job, const char *const *names)
{
    const int64_t count = name_count(names);
    const char **copies = FILLED(job, const char *, count + 1, 0);
    if (!copies) return NULL;
    for (int64_t i = 0; i < count; i++) copies[i] = copy_name(job, names[i]);
    return copies;
}

static void copy_property(struct job *job, gradrec_property *property)
{
    if (property->form == GRADREC_PROPERTY_ARRAY) property->array = copy_name(job, property->array);
    if (property->form != GRADREC_PROPERTY_BY_MATERIAL) return;
    property->labels = job_duplicate(job, property->labels, BYTES(double, property->material_count));
    property->numbers = job_duplicate(job, property->numbers, BYTES(double, property->material_count));
}

static void copy_boundary(struct job *job, gradrec_settings *settings)
{
    gradrec_named_pressure *pressures =
        job_duplicate(job, settings->pressures, BYTES(gradrec_named_pressure, settings->pressure_count));
    for (int64_t i = 0; pressures && i < settings->pressure_count; i++)
        pressures[i].surface = copy_name(job, pressures[i].surface);
    settings->pressures = pressures;
    settings->free_surfaces = copy_names(job, settings->free_surfaces);
    settings->symmetry = job_duplicate(job, settings->symmetry, BYTES(gradrec_plane, settings->symmetry_count));
}

gradrec_settings settings_read(struct job *job, const gradrec_settings *given)
{
    gradrec_settings settings;
    read_sized(job, "settings", given, &settings, sizeof settings);
    settings.method = method_find(job, settings.method)->name;
    check_derived(job, &settings);
    check_boundary(job, &settings);
    check_thermal(job, &settings);
    check_sizing(job, &settings);
    check_recovery(job, &settings);
    results_at_cells(job, &settings);
    if (job_failed(job)) return settings;

    settings.fields = copy_names(job, settings.fields);
    settings.cell_fields = copy_names(job, settings.cell_fields);
    settings.derive = copy_names(job, settings.derive);
    settings.material = copy_name(job, settings.material);
    settings.at = copy_name(job, settings.at);
    settings.patch = copy_name(job, settings.patch);
    settings.engine = copy_name(job, settings.engine);
    settings.axisymmetric = copy_name(job, settings.axisymmetric);
    copy_property(job, &settings.viscosity);
    copy_property(job, &settings.coefficient);
    copy_property(job, &settings.young);
    copy_property(job, &settings.poisson);
    copy_property(job, &settings.expansion);
    copy_property(job, &settings.temperature);
    copy_boundary(job, &settings);
    return settings;
}
