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

static double *add_points(struct work *work, const char *prefix, int width)
{
    double *values = NEW(work->job, double, (work->points * width));
    add_result(work->job, &work->r->dataset.point_data, job_format(work->job, "%s_%s", prefix, work->name), width,
               work->points, values);
    return job_failed(work->job) ? NULL : values;
}

static gradrec_plan *plan_for(struct work *work, bool at_cells)
{
    struct recovery *recovery = work->r;
    const gradrec_options for_cells = {.size = sizeof for_cells, .location = GRADREC_AT_CELLS};
    if (!recovery->plans[at_cells] && !job_failed(work->job)) {
        job_check(work->job,
                  gradrec_plan_create(recovery->mesh, work->options->method,
                                      at_cells ? &for_cells : &recovery->library_options, &recovery->plans[at_cells]));
    }
    return recovery->plans[at_cells];
}

static void apply(struct work *work, bool at_cells,
                  gradrec_status (*function)(const gradrec_plan *, int64_t, const double *, double *),
                  const double *values, double *result)
{
    const gradrec_plan *plan = plan_for(work, at_cells);
    if (!job_failed(work->job)) job_check(work->job, function(plan, work->components, values, result));
}

static void estimate_error(struct work *work, json_t *entry)
{
    struct dataset *dataset = &work->r->dataset;
    const struct array *ghosts = arrays_find(&dataset->cell_data, "vtkGhostType");
    work->errors = NEW(work->job, double, dataset->cell_count);

    if (job_failed(work->job) ||
        !job_check(work->job, gradrec_estimate_error(work->r->mesh, work->components, work->values, work->gradient,
                                                     &work->r->coefficient, work->errors, &work->estimate))) {
        return;
    }

    for (int64_t cell = 0; ghosts && cell < dataset->cell_count; cell++) { /* another piece counts them */
        if (array_integer(ghosts, cell * ghosts->components) & 1 && is_finite(work->errors[cell])) {
            work->estimate.error = sqrt(fmax(0, pow(work->estimate.error, 2) - pow(work->errors[cell], 2)));
            work->errors[cell] = 0;
        }
    }

    const double relative = work->estimate.norm > 0 ? work->estimate.error / work->estimate.norm : 0;
    add_result(work->job, &dataset->cell_data, job_format(work->job, "error_%s", work->name), 1, dataset->cell_count,
               work->errors);
    json_object_set_new(entry, "estimated_error", json_number(work->estimate.error));
    json_object_set_new(entry, "estimated_relative_error", json_number(relative));

    if (!work->options->common.quiet) {
        printf("%s: estimated relative error %.3g%% (absolute %.6g)\n", printable(work->job, work->name),
               100 * relative, work->estimate.error);
    }
}

static void derive_quantities(struct work *work)
{
    const struct recover_options *recover_options = work->options;
    gradrec_elasticity elasticity = {.size = sizeof elasticity, .plane_stress = recover_options->plane_stress};
    if (recover_options->young && recover_options->poisson) {
        const double *young = point_property(work->r, "--young", recover_options->young);
        const double *poisson = point_property(work->r, "--poisson", recover_options->poisson);
        double *constants = NEW(work->job, double, 2 * work->points);
        for (int64_t i = 0; i < work->points && constants &&
                            REQUIRE(work->job, !(young[i] <= 0 || poisson[i] <= -1 || poisson[i] >= 0.5),
                                    "--young must be positive, and --poisson above -1 and below 0.5");
             i++) {
            constants[2 * i] = young[i];
            constants[2 * i + 1] = poisson[i];
        }
        elasticity.constants = (gradrec_field){.location = GRADREC_AT_POINTS, .components = 2, .values = constants};
    }

    for (int i = 0; i < recover_options->quantities.count; i++) {
        double *result = add_points(work, recover_options->quantities.item[i],
                                    gradrec_derived_components(recover_options->quantities.item[i]));
        if (result) {
            job_check(work->job, gradrec_derive(work->r->mesh, recover_options->quantities.item[i], work->components,
                                                work->gradient, &elasticity, result));
        }
    }
}

/* At a corner of the domain, the mean over its facets; NaN inside. */
static void add_boundary_flux(struct work *work)
{
    int64_t count = 0;
    double *result = add_points(work, "boundary_flux", work->components);
    double *one = NEW(work->job, double, 3 * work->points);
    if (!result || !job_check(work->job, gradrec_boundary_flux(work->r->mesh, NULL, &count, NULL, NULL, NULL))) return;

    int64_t *points = NEW(work->job, int64_t, count);
    double *flux = NEW(work->job, double, count);
    for (int c = 0; c < work->components && !job_failed(work->job); c++) {
        for (int64_t i = 0; i < 3 * work->points; i++)
            one[i] = work->gradient[(i / 3 * work->components + c) * 3 + i % 3];
        if (!job_check(work->job, gradrec_boundary_flux(work->r->mesh, one, &count, NULL, points, flux))) return;
        memset(one, 0, (size_t)BYTES(double, 2 * work->points));
        for (int64_t i = 0; i < count; i++) {
            one[2 * points[i]] += flux[i];
            one[2 * points[i] + 1]++;
        }
        for (int64_t i = 0; i < work->points; i++)
            result[i * work->components + c] = one[2 * i + 1] > 0 ? one[2 * i] / one[2 * i + 1] : NAN;
    }
}

static void write_sizes(struct work *work)
{
    const struct recover_options *recover_options = work->options;
    const int width = recover_options->anisotropic ? 9 : 1;
    const gradrec_sizing sizing = {.size = sizeof sizing,
                                   .target_error = recover_options->target_error *
                                                   (work->estimate.norm > 0 ? work->estimate.norm : 1),
                                   .target_cells = recover_options->target_cells,
                                   .min_size = recover_options->min_size,
                                   .max_size = recover_options->max_size,
                                   .gradation = recover_options->gradation};
    double *sizes = add_points(work, recover_options->anisotropic ? "metric" : "size", width);
    if (!REQUIRE(work->job, !recover_options->anisotropic || work->components == 1,
                 "--anisotropic needs a scalar field") ||
        !job_check(work->job, recover_options->anisotropic
                                  ? gradrec_metric_field(work->r->mesh, work->errors, work->hessian, &sizing, sizes)
                                  : gradrec_size_field(work->r->mesh, work->errors, &sizing, sizes))) {
        return;
    }

    for (int i = 0; i < recover_options->size_files.count; i++) {
        (has_extension(recover_options->size_files.item[i], ".pos") ? write_gmsh_view : write_mmg_solution)(
            work->job, recover_options->size_files.item[i], work->r->mesh, sizes, width);
    }
}

void recover_field(struct recovery *recovery, const struct chosen *field, bool only_field)
{
    const struct recover_options *recover_options = recovery->options;
    struct work work = {.r = recovery,
                        .job = recovery->job,
                        .options = recover_options,
                        .name = field->name,
                        .components = field->components,
                        .points = recovery->dataset.point_count,
                        .values = field->values,
                        .estimate.size = sizeof work.estimate};
    const bool wants_hessian = recover_options->hessian || recover_options->anisotropic;
    const bool is_vector = work.components == 2 || work.components == 3;
    json_t *entry = json_pack("{so ss si}", "name", json_text(work.job, work.name), "location",
                              field->at_cells ? "cells" : "points", "components", work.components);
    json_array_append_new(recovery->fields, entry);

    if (field->at_cells || recover_options->smoothed) {
        double *recovered = add_points(&work, "recovered", work.components);
        apply(&work, field->at_cells, gradrec_plan_apply_value, field->values, recovered);
        if (field->at_cells) work.values = recovered;
    }

    work.gradient = add_points(&work, recover_options->flux && !field->at_cells ? "flux" : "grad", 3 * work.components);
    if (only_field && !recovery->is_series && !field->at_cells && !wants_hessian && !recover_options->smoothed) {
        gradrec_report report = {.size = sizeof report};
        if (work.gradient &&
            job_check(work.job, gradrec_recover(recovery->mesh, recover_options->method, &recovery->library_options,
                                                work.components, work.values, work.gradient, &report))) {
            merge_report(&recovery->totals, &report);
        }
    } else {
        apply(&work, field->at_cells, gradrec_plan_apply, field->values, work.gradient);
    }

    if (wants_hessian) {
        apply(&work, false, gradrec_plan_apply_hessian, work.values,
              work.hessian = add_points(&work, "hess", 9 * work.components));
    }

    if (recover_options->error || recover_options->size_files.count) estimate_error(&work, entry);
    if (recover_options->boundary_flux) add_boundary_flux(&work);
    if (recover_options->quantities.count && is_vector) derive_quantities(&work);
    if (recover_options->quantities.count && !is_vector && only_field) {
        job_fail(work.job, GRADREC_ERROR_ARGUMENT, "--derive needs a vector of 2 or 3 components, and \"%s\" has %d",
                 work.name, work.components);
    }
    if (recover_options->size_files.count && !job_failed(work.job)) write_sizes(&work);
}
