/* gradrec recover: all that is computed for one field. */
#include "host/cli/recover.h"
#include <string.h>

struct work {
    struct recovery *r;
    struct job *job;
    const struct recover_options *options;
    const char *name;
    int components;
    int64_t points;
    const double *values; /* at the points: for cell values, those recovered */
    double *gradient, *hessian, *errors;
    gradrec_estimate estimate;
};

static double *add_points(struct work *w, const char *prefix, int width)
{
    double *values = NEW(w->job, double, (w->points * width));
    add_result(w->job, &w->r->dataset.point_data, job_format(w->job, "%s_%s", prefix, w->name), width, w->points,
               values);
    return job_failed(w->job) ? NULL : values;
}

static gradrec_plan *plan_for(struct work *w, bool at_cells)
{
    struct recovery *r = w->r;
    const gradrec_options for_cells = {.size = sizeof for_cells, .location = GRADREC_AT_CELLS};
    if (!r->plans[at_cells] && !job_failed(w->job))
        succeeded(w->job, gradrec_plan_create(r->mesh, w->options->method, at_cells ? &for_cells : &r->library_options,
                                              &r->plans[at_cells]));
    return r->plans[at_cells];
}

static void apply(struct work *w, bool at_cells,
                  gradrec_status (*function)(const gradrec_plan *, int64_t, const double *, double *),
                  const double *values, double *result)
{
    const gradrec_plan *plan = plan_for(w, at_cells);
    if (!job_failed(w->job)) succeeded(w->job, function(plan, w->components, values, result));
}

static void estimate_error(struct work *w, json_t *entry)
{
    struct dataset *d = &w->r->dataset;
    const struct array *ghosts = arrays_find(&d->cell_data, "vtkGhostType");
    w->errors = NEW(w->job, double, d->cell_count);
    if (job_failed(w->job) ||
        !succeeded(w->job, gradrec_estimate_error(w->r->mesh, w->components, w->values, w->gradient, &w->r->coefficient,
                                                  w->errors, &w->estimate)))
        return;
    for (int64_t cell = 0; ghosts && cell < d->cell_count; cell++) /* another piece counts them */
        if (array_integer(ghosts, cell * ghosts->components) & 1 && is_finite(w->errors[cell]))
            w->estimate.error = sqrt(fmax(0, pow(w->estimate.error, 2) - pow(w->errors[cell], 2))), w->errors[cell] = 0;
    const double relative = w->estimate.norm > 0 ? w->estimate.error / w->estimate.norm : 0;
    add_result(w->job, &d->cell_data, job_format(w->job, "error_%s", w->name), 1, d->cell_count, w->errors);
    json_object_set_new(entry, "estimated_error", json_number(w->estimate.error));
    json_object_set_new(entry, "estimated_relative_error", json_number(relative));
    if (!w->options->common.quiet)
        printf("%s: estimated relative error %.3g%% (absolute %.6g)\n", printable(w->job, w->name), 100 * relative,
               w->estimate.error);
}

static void derive_quantities(struct work *w)
{
    const struct recover_options *o = w->options;
    gradrec_elasticity elasticity = {.size = sizeof elasticity, .plane_stress = o->plane_stress};
    if (o->young && o->poisson) {
        const double *young = point_property(w->r, "--young", o->young),
                     *poisson = point_property(w->r, "--poisson", o->poisson);
        double *constants = NEW(w->job, double, 2 * w->points);
        for (int64_t i = 0; i < w->points && constants &&
                            REQUIRE(w->job, !(young[i] <= 0 || poisson[i] <= -1 || poisson[i] >= 0.5),
                                    "--young must be positive, and --poisson above -1 and below 0.5");
             i++)
            constants[2 * i] = young[i], constants[2 * i + 1] = poisson[i];
        elasticity.constants = (gradrec_field){GRADREC_AT_POINTS, 2, constants};
    }
    for (int i = 0; i < o->quantities.count; i++) {
        double *result = add_points(w, o->quantities.item[i], gradrec_derived_components(o->quantities.item[i]));
        if (result)
            succeeded(w->job, gradrec_derive(w->r->mesh, o->quantities.item[i], w->components, w->gradient, &elasticity,
                                             result));
    }
}

/* At a corner of the domain, the mean over its facets; NaN inside. */
static void add_boundary_flux(struct work *w)
{
    int64_t count = 0;
    double *result = add_points(w, "boundary_flux", w->components), *one = NEW(w->job, double, 3 * w->points);
    if (!result || !succeeded(w->job, gradrec_boundary_flux(w->r->mesh, NULL, &count, NULL, NULL, NULL))) return;
    int64_t *points = NEW(w->job, int64_t, count);
    double *flux = NEW(w->job, double, count);
    for (int c = 0; c < w->components && !job_failed(w->job); c++) {
        for (int64_t i = 0; i < 3 * w->points; i++) one[i] = w->gradient[(i / 3 * w->components + c) * 3 + i % 3];
        if (!succeeded(w->job, gradrec_boundary_flux(w->r->mesh, one, &count, NULL, points, flux))) return;
        memset(one, 0, (size_t)BYTES(double, 2 * w->points));
        for (int64_t i = 0; i < count; i++) one[2 * points[i]] += flux[i], one[2 * points[i] + 1]++;
        for (int64_t i = 0; i < w->points; i++)
            result[i * w->components + c] = one[2 * i + 1] > 0 ? one[2 * i] / one[2 * i + 1] : NAN;
    }
}

static void write_sizes(struct work *w)
{
    const struct recover_options *o = w->options;
    const int width = o->anisotropic ? 9 : 1;
    const gradrec_sizing sizing = {sizeof sizing,   o->target_error * (w->estimate.norm > 0 ? w->estimate.norm : 1),
                                   o->target_cells, o->min_size,
                                   o->max_size,     o->gradation};
    double *sizes = add_points(w, o->anisotropic ? "metric" : "size", width);
    if (!REQUIRE(w->job, !o->anisotropic || w->components == 1, "--anisotropic needs a scalar field") ||
        !succeeded(w->job, o->anisotropic ? gradrec_metric_field(w->r->mesh, w->errors, w->hessian, &sizing, sizes)
                                          : gradrec_size_field(w->r->mesh, w->errors, &sizing, sizes)))
        return;
    for (int i = 0; i < o->size_files.count; i++)
        (has_extension(o->size_files.item[i], ".pos") ? write_gmsh_view : write_mmg_solution)(
            w->job, o->size_files.item[i], w->r->mesh, sizes, width);
}

void recover_field(struct recovery *r, const struct chosen *field, bool only_field)
{
    const struct recover_options *o = r->options;
    struct work w = {r,
                     r->job,
                     o,
                     field->name,
                     field->components,
                     r->dataset.point_count,
                     field->values,
                     .estimate.size = sizeof w.estimate};
    const bool wants_hessian = o->hessian || o->anisotropic, is_vector = w.components == 2 || w.components == 3;
    json_t *entry = json_pack("{so ss si}", "name", json_text(w.job, w.name), "location",
                              field->at_cells ? "cells" : "points", "components", w.components);
    json_array_append_new(r->fields, entry);
    if (field->at_cells || o->smoothed) {
        double *recovered = add_points(&w, "recovered", w.components);
        apply(&w, field->at_cells, gradrec_plan_apply_value, field->values, recovered);
        if (field->at_cells) w.values = recovered;
    }
    w.gradient = add_points(&w, o->flux && !field->at_cells ? "flux" : "grad", 3 * w.components);
    if (only_field && !r->is_series && !field->at_cells && !wants_hessian && !o->smoothed) {
        gradrec_report report = {.size = sizeof report};
        if (w.gradient && succeeded(w.job, gradrec_recover(r->mesh, o->method, &r->library_options, w.components,
                                                           w.values, w.gradient, &report)))
            merge_report(&r->totals, &report);
    } else {
        apply(&w, field->at_cells, gradrec_plan_apply, field->values, w.gradient);
    }
    if (wants_hessian)
        apply(&w, false, gradrec_plan_apply_hessian, w.values, w.hessian = add_points(&w, "hess", 9 * w.components));
    if (o->error || o->size_files.count) estimate_error(&w, entry);
    if (o->boundary_flux) add_boundary_flux(&w);
    if (o->quantities.count && is_vector) derive_quantities(&w);
    if (o->quantities.count && !is_vector && only_field)
        job_fail(w.job, GRADREC_ERROR_ARGUMENT, "--derive needs a vector of 2 or 3 components, and \"%s\" has %d",
                 w.name, w.components);
    if (o->size_files.count && !job_failed(w.job)) write_sizes(&w);
}
