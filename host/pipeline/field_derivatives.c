/* Recovers a field's derivatives, by the pipeline's plans or in one shot. */
#include "host/pipeline/field_work.h"
#include "host/recover/elastic/known_boundary.h"
#include "host/recover/plan.h"
#include <string.h>

static const char *method_for(const struct run *run, enum plan_purpose purpose)
{
    const struct method *method = method_find(run->job, run->settings->method);
    return (purpose == PLAN_FOR_DISPLACEMENTS ? method : method_for_scalars(method))->name;
}

static gradrec_options options_for(const struct run *run, enum plan_purpose purpose)
{
    gradrec_options options = run->options;
    if (purpose == PLAN_FOR_DISPLACEMENTS) options.elasticity = &run->elasticity;
    if (purpose == PLAN_FOR_CELLS)
        options = (gradrec_options){
            .size = sizeof options, .location = GRADREC_AT_CELLS, .single_sweep = options.single_sweep};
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
                                                  work->given, work->gradient, &report);
    if (check_recovery(run, status)) report_merge(&run->pipeline->retired, &report);
    return report;
}

static gradrec_report recover_by_plan(struct field_work *work, enum plan_purpose purpose)
{
    gradrec_report report = {.size = sizeof report};
    apply(work, gradrec_plan_apply, purpose, work->given, work->gradient);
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

static void recover_from_points(struct field_work *work, const struct chosen_field *field, double *smoothed,
                                bool one_shot)
{
    const enum plan_purpose purpose = is_displacement(work->run, field) ? PLAN_FOR_DISPLACEMENTS : PLAN_FOR_POINTS;
    if (smoothed) apply(work, gradrec_plan_apply_value, PLAN_FOR_POINTS, work->given, smoothed);
    const gradrec_report report =
        one_shot && !smoothed ? recover_in_one_shot(work, purpose) : recover_by_plan(work, purpose);
    work->values = work->given;
    work->summary.method_used = method_used(work->run, purpose, &report);
    if (work->cell_gradient)
        points_to_cells(work->run, 3 * (int64_t)work->components, work->gradient, work->cell_gradient);
}

static void recover_from_cells(struct field_work *work, double *recovered, bool one_shot)
{
    struct run *run = work->run;
    work->values = recovered;
    work->summary.method_used = method_for(run, PLAN_FOR_CELLS);
    if (!one_shot) {
        apply(work, gradrec_plan_apply_value, PLAN_FOR_CELLS, work->given, recovered);
        if (work->gradient) apply(work, gradrec_plan_apply, PLAN_FOR_CELLS, work->given, work->gradient);
        if (work->cell_gradient)
            apply(work, gradrec_plan_apply_at_cells, PLAN_FOR_CELLS, work->given, work->cell_gradient);
        return;
    }
    const gradrec_options options = options_for(run, PLAN_FOR_CELLS);
    const struct cell_value_results results = {recovered, work->gradient, work->cell_gradient};
    gradrec_report report = {0};
    if (job_failed(work->job)) return;
    job_check(work->job, recover_cell_values(work->mesh, work->summary.method_used, &options, work->components,
                                             work->given, results, &report));
    report_merge(&run->pipeline->retired, &report);
}

/* With the results at the cells, others may still need the gradient at the points. */
static void add_gradient_arrays(struct field_work *work, bool of_cells)
{
    const gradrec_settings *settings = work->run->settings;
    const char *prefix = settings->flux && !of_cells ? "flux" : "grad";
    const int width = 3 * work->components;
    if (!results_at_cells(work->job, settings)) {
        work->gradient = add_point_result(work, prefix, width);
        return;
    }
    const bool needs_points = settings->error || settings->size_field || settings->boundary_flux || settings->derive[0];
    work->cell_gradient = add_cell_result(work, prefix, width);
    if (needs_points || !of_cells) work->gradient = NEW(work->job, double, work->point_count *width);
}

void recover_derivatives(struct field_work *work, const struct chosen_field *field, bool only_field)
{
    const gradrec_settings *settings = work->run->settings;
    const bool of_cells = field->location == GRADREC_AT_CELLS;
    const bool wants_hessian = settings->hessian || settings->anisotropic;
    const bool one_shot = settings->single_step && only_field;
    work->given = array_doubles(work->job, &field->array);
    double *recovered = of_cells || settings->smoothed ? add_point_result(work, "recovered", work->components) : NULL;
    add_gradient_arrays(work, of_cells);
    if (of_cells)
        recover_from_cells(work, recovered, one_shot);
    else
        recover_from_points(work, field, recovered, one_shot && !wants_hessian);

    if (wants_hessian) {
        work->hessian = add_point_result(work, "hess", 9 * work->components);
        apply(work, gradrec_plan_apply_hessian, PLAN_FOR_POINTS, work->values, work->hessian);
    }
}
