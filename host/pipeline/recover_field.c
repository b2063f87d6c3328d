/* All that a run computes for one field. */
#include "host/pipeline/pipeline.h"
#include "host/postprocess/boundary.h"
#include "host/postprocess/peak_stress.h"
#include "host/recover/elastic/known_boundary.h"
#include "host/recover/plan.h"
#include <string.h>

struct field_work {
    struct run *run;
    struct job *job;
    const gradrec_mesh *mesh;
    const char *name;
    int components;
    int64_t point_count;
    const double *values; /* at the points: for cell values, those recovered */
    double *gradient, *hessian, *cell_errors;
    gradrec_estimate estimate;
    gradrec_field_summary summary;
};

/* Adds the array <prefix>_<field>, and returns its values to be filled. NULL after a failure. */
static double *add_result(struct field_work *work, struct arrays *arrays, int64_t tuples, const char *prefix, int width)
{
    double *values = NEW(work->job, double, (tuples * width));
    const char *name = job_format(work->job, "%s_%s", prefix, work->name);
    arrays_add_newer(work->job, arrays, array_of(name, GRADREC_FLOAT64, width, tuples * width, values));
    return job_failed(work->job) ? NULL : values;
}

static double *add_point_result(struct field_work *work, const char *prefix, int width)
{
    return add_result(work, &work->run->dataset.point_data, work->point_count, prefix, width);
}

static const char *method_for(const struct run *run, enum plan_purpose purpose)
{
    const struct method *method = method_find(run->job, run->settings->method);
    return (purpose == PLAN_FOR_DISPLACEMENTS ? method : method_for_scalars(method))->name;
}

static gradrec_options options_for(const struct run *run, enum plan_purpose purpose)
{
    gradrec_options options = run->options;
    if (purpose == PLAN_FOR_DISPLACEMENTS) options.elasticity = &run->elasticity;
    if (purpose == PLAN_FOR_CELLS) options = (gradrec_options){.size = sizeof options, .location = GRADREC_AT_CELLS};
    return options;
}

/* job_check(), which adds to the refusal of a surface the names that there are. */
static bool check_recovery(struct run *run, gradrec_status status)
{
    const char *message = gradrec_context_message(run->job->context);
    if (status == GRADREC_ERROR_ARGUMENT && strstr(message, "\" " TOUCHES_NO_FACET))
        job_fail(run->job, status, "%s%s", message, surface_names(run));
    return job_check(run->job, status);
}

/* NULL after a failure. */
static const gradrec_plan *plan_for(struct run *run, enum plan_purpose purpose)
{
    gradrec_plan **plan = &run->pipeline->plans[purpose];
    const gradrec_options options = options_for(run, purpose);
    if (!*plan && !job_failed(run->job))
        check_recovery(run, gradrec_plan_create(run->pipeline->mesh, method_for(run, purpose), &options, plan));
    return job_failed(run->job) ? NULL : *plan;
}

typedef gradrec_status apply_function(const gradrec_plan *plan, int64_t components, const double *values,
                                      double *result);

static void apply(struct field_work *work, apply_function *function, enum plan_purpose purpose, const double *values,
                  double *result)
{
    const gradrec_plan *plan = plan_for(work->run, purpose);
    if (plan) check_recovery(work->run, function(plan, work->components, values, result));
}

static gradrec_report recover_in_one_shot(struct field_work *work, enum plan_purpose purpose)
{
    struct run *run = work->run;
    const gradrec_options options = options_for(run, purpose);
    gradrec_report report = {.size = sizeof report};
    if (job_failed(work->job)) return report;
    const gradrec_status status = gradrec_recover(work->mesh, method_for(run, purpose), &options, work->components,
                                                  work->values, work->gradient, &report);
    if (check_recovery(run, status)) report_merge(&run->pipeline->retired, &report);
    return report;
}

static gradrec_report recover_by_plan(struct field_work *work, enum plan_purpose purpose, const double *values)
{
    gradrec_report report = {.size = sizeof report};
    apply(work, gradrec_plan_apply, purpose, values, work->gradient);
    gradrec_plan_get_report(work->run->pipeline->plans[purpose], &report);
    return report;
}

static const char *method_used(const struct run *run, enum plan_purpose purpose, const gradrec_report *report)
{
    const char *for_scalars = method_for(run, PLAN_FOR_POINTS);
    if (purpose != PLAN_FOR_DISPLACEMENTS || strcmp(for_scalars, "auto") != 0) return for_scalars;
    if (report->in_equilibrium) return "equilibrium";
    return run->pipeline->mesh_info.cell_dim > 1 ? "auto+zz" : "auto";
}

static void recover_derivatives(struct field_work *work, const struct chosen_field *field, bool only_field)
{
    const gradrec_settings *settings = work->run->settings;
    const bool at_cells = field->location == GRADREC_AT_CELLS;
    const enum plan_purpose usual = at_cells ? PLAN_FOR_CELLS : PLAN_FOR_POINTS;
    const enum plan_purpose purpose = is_displacement(work->run, field) ? PLAN_FOR_DISPLACEMENTS : usual;
    const bool wants_value = at_cells || settings->smoothed;
    const bool wants_hessian = settings->hessian || settings->anisotropic;
    const double *given = array_doubles(work->job, &field->array);
    work->values = given;
    if (wants_value) {
        double *recovered = add_point_result(work, "recovered", work->components);
        apply(work, gradrec_plan_apply_value, usual, given, recovered);
        if (at_cells) work->values = recovered;
    }

    work->gradient = add_point_result(work, settings->flux && !at_cells ? "flux" : "grad", 3 * work->components);
    const bool one_shot = settings->single_step && only_field && !wants_value && !wants_hessian;
    const gradrec_report report = one_shot ? recover_in_one_shot(work, purpose) : recover_by_plan(work, purpose, given);
    work->summary.method_used = method_used(work->run, purpose, &report);

    if (wants_hessian) {
        work->hessian = add_point_result(work, "hess", 9 * work->components);
        apply(work, gradrec_plan_apply_hessian, PLAN_FOR_POINTS, work->values, work->hessian);
    }
}

static double relative_error(const gradrec_estimate *estimate)
{
    return estimate->error == 0 ? 0 : estimate->error / estimate->norm;
}

static double *add_cell_result(struct field_work *work, const char *prefix, int width)
{
    return add_result(work, &work->run->dataset.cell_data, work->run->dataset.cell_count, prefix, width);
}

static void estimate_error(struct field_work *work)
{
    work->cell_errors = add_cell_result(work, "error", 1);
    if (!work->cell_errors) return;
    job_check(work->job, gradrec_estimate_error(work->mesh, work->components, work->values, work->gradient,
                                                &work->run->coefficient, work->cell_errors, &work->estimate));
    work->summary.estimated = true;
    work->summary.error = work->estimate.error;
    work->summary.relative_error = relative_error(&work->estimate);
    work->summary.unknown_cells = work->estimate.unknown_cells;
}

static void estimate_energy_error(struct field_work *work)
{
    gradrec_estimate estimate = {.size = sizeof estimate};
    double *errors = add_cell_result(work, "energy_error", 1);
    if (!errors) return;
    job_check(work->job, gradrec_estimate_energy_error(work->mesh, work->components, work->values, work->gradient,
                                                       &work->run->elasticity, errors, &estimate));
    work->summary.energy_error = estimate.error;
    work->summary.relative_energy_error = relative_error(&estimate);
}

static gradrec_elasticity elasticity_of(const struct field_work *work)
{
    gradrec_elasticity elasticity = work->run->elasticity;
    elasticity.values = work->values;
    return elasticity;
}

static void derive_into(struct field_work *work, const char *quantity, double *result)
{
    const gradrec_elasticity elasticity = elasticity_of(work);
    if (!job_failed(work->job))
        job_check(work->job,
                  gradrec_derive(work->mesh, quantity, work->components, work->gradient, &elasticity, result));
}

static void derive_quantities(struct field_work *work)
{
    for (const char *const *name = work->run->settings->derive; *name; name++)
        derive_into(work, *name, add_point_result(work, *name, gradrec_derived_components(*name)));
}

static void find_peak(struct field_work *work)
{
    struct job *job = work->job;
    const int64_t mark = job_mark(job);
    const gradrec_elasticity elasticity = elasticity_of(work);
    double *von_mises = NEW(job, double, work->point_count);
    derive_into(work, "von_mises", von_mises);
    struct backend_instance *before = job_use_backend(job, work->mesh->instance);
    const struct peak_stress peak =
        peak_stress_find(job, work->mesh, work->components, work->gradient, &elasticity, von_mises);
    job_use_backend(job, before);
    job_release_to_mark(job, mark);

    work->summary.has_stress = true;
    work->summary.peak_stress = peak.stress;
    work->summary.peak_error = peak.error;
    work->summary.peak_point = peak.point;
    memcpy(work->summary.peak_position, peak.position, sizeof peak.position);
}

static void add_boundary_flux(struct field_work *work)
{
    struct job *job = work->job;
    double *result = add_point_result(work, "boundary_flux", work->components);
    const int64_t mark = job_mark(job);
    struct backend_instance *before = job_use_backend(job, work->mesh->instance);
    const double *values = job_input(job, work->values, BYTES(double, (work->point_count * work->components)));
    struct boundary boundary;
    boundary_find(job, work->mesh, work->components, mesh_point_values(job, work->mesh, work->components, values),
                  &boundary);
    job_use_backend(job, before);
    boundary_mean_flux(job, &boundary, work->components, work->gradient, result);
    job_release_to_mark(job, mark);
}

static void add_sizes(struct field_work *work)
{
    const gradrec_settings *settings = work->run->settings;
    const double norm = work->estimate.norm > 0 ? work->estimate.norm : 1;
    const gradrec_sizing sizing = {.size = sizeof sizing,
                                   .target_error = settings->target_error * norm,
                                   .target_cells = settings->target_cells,
                                   .min_size = settings->min_size,
                                   .max_size = settings->max_size,
                                   .gradation = settings->gradation};
    if (settings->anisotropic) {
        double *metric = add_point_result(work, "metric", 9);
        if (REQUIRE(work->job, work->components == 1, "`anisotropic` needs a scalar field"))
            job_check(work->job, gradrec_metric_field(work->mesh, work->cell_errors, work->hessian, &sizing, metric));
    } else {
        double *sizes = add_point_result(work, "size", 1);
        if (sizes) job_check(work->job, gradrec_size_field(work->mesh, work->cell_errors, &sizing, sizes));
    }
}

gradrec_field_summary recover_field(struct run *run, const struct chosen_field *field, bool only_field)
{
    const gradrec_settings *settings = run->settings;
    struct field_work work = {
        .run = run,
        .job = run->job,
        .mesh = run->pipeline->mesh,
        .name = field->array.name,
        .components = field->array.components,
        .point_count = run->dataset.point_count,
        .estimate.size = sizeof work.estimate,
        .summary = {.name = field->array.name, .location = field->location, .components = field->array.components}};
    const bool estimates = settings->error || settings->size_field;
    const bool has_stress = is_vector(&field->array) && derives_stress(run->job, settings);

    recover_derivatives(&work, field, only_field);
    if (estimates) estimate_error(&work);
    if (estimates && has_stress) estimate_energy_error(&work);
    if (settings->boundary_flux) add_boundary_flux(&work);
    if (is_vector(&field->array)) derive_quantities(&work);
    if (has_stress) find_peak(&work);
    if (settings->size_field) add_sizes(&work);
    return work.summary;
}
