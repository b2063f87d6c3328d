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
    DEMAND(job, elastic || !settings->plane_stress, "`plane_stress` needs `young` and `poisson`");
    axis_named(job, settings->axisymmetric);
    DEMAND(job, !settings->axisymmetric || !settings->plane_stress, "choose either `axisymmetric` or `plane_stress`");
    DEMAND(job, !settings->axisymmetric || name_count(settings->derive), "`axisymmetric` is for `derive`");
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

gradrec_settings settings_read(struct job *job, const gradrec_settings *given)
{
    gradrec_settings settings;
    read_sized(job, "settings", given, &settings, sizeof settings);
    settings.method = method_find(job, settings.method)->name;
    check_derived(job, &settings);
    check_sizing(job, &settings);
    check_recovery(job, &settings);
    if (job_failed(job)) return settings;

    settings.fields = copy_names(job, settings.fields);
    settings.cell_fields = copy_names(job, settings.cell_fields);
    settings.derive = copy_names(job, settings.derive);
    settings.material = copy_name(job, settings.material);
    settings.patch = copy_name(job, settings.patch);
    settings.engine = copy_name(job, settings.engine);
    settings.axisymmetric = copy_name(job, settings.axisymmetric);
    copy_property(job, &settings.viscosity);
    copy_property(job, &settings.coefficient);
    copy_property(job, &settings.young);
    copy_property(job, &settings.poisson);
    return settings;
}
