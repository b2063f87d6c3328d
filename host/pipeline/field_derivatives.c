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
                                                  work->values, work->gradient, &report);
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

static void recover_at_points(struct field_work *work, enum plan_purpose purpose, bool one_shot)
{
    const gradrec_report report = one_shot ? recover_in_one_shot(work, purpose) : recover_by_plan(work, purpose);
    work->summary.method_used = method_used(work->run, purpose, &report);
}

/* Those of cell values are fitted there. Other results may still need the gradient at the points. */
static void recover_at_cells(struct field_work *work, enum plan_purpose purpose, bool one_shot, const char *prefix)
{
    const gradrec_settings *settings = work->run->settings;
    const int width = 3 * work->components;
    const bool needs_points = settings->error || settings->size_field || settings->boundary_flux || settings->derive[0];
    work->summary.method_used = method_for(work->run, purpose);
    work->cell_gradient = add_cell_result(work, prefix, width);
    if (needs_points || purpose != PLAN_FOR_CELLS) {
        work->gradient = NEW(work->job, double, work->point_count *width);
        recover_at_points(work, purpose, one_shot);
    }
    if (purpose == PLAN_FOR_CELLS)
        apply(work, gradrec_plan_apply_at_cells, purpose, work->given, work->cell_gradient);
    else
        points_to_cells(work->run, width, work->gradient, work->cell_gradient);
}

void recover_derivatives(struct field_work *work, const struct chosen_field *field, bool only_field)
{
    const gradrec_settings *settings = work->run->settings;
    const bool of_cells = field->location == GRADREC_AT_CELLS;
    const enum plan_purpose usual = of_cells ? PLAN_FOR_CELLS : PLAN_FOR_POINTS;
    const enum plan_purpose purpose = is_displacement(work->run, field) ? PLAN_FOR_DISPLACEMENTS : usual;
    const bool wants_value = of_cells || settings->smoothed;
    const bool wants_hessian = settings->hessian || settings->anisotropic;
    work->given = array_doubles(work->job, &field->array);
    work->values = work->given;
    if (wants_value) {
        double *recovered = add_point_result(work, "recovered", work->components);
        apply(work, gradrec_plan_apply_value, usual, work->given, recovered);
        if (of_cells) work->values = recovered;
    }

    const char *prefix = settings->flux && !of_cells ? "flux" : "grad";
    const bool one_shot = settings->single_step && only_field && !wants_value && !wants_hessian;
    if (results_at_cells(work->job, settings)) {
        recover_at_cells(work, purpose, one_shot, prefix);
    } else {
        work->gradient = add_point_result(work, prefix, 3 * work->components);
        recover_at_points(work, purpose, one_shot);
    }

    if (wants_hessian) {
        work->hessian = add_point_result(work, "hess", 9 * work->components);
        apply(work, gradrec_plan_apply_hessian, PLAN_FOR_POINTS, work->values, work->hessian);
    }
}
