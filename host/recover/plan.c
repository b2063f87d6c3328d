/* The public calls that plan and apply. */
#include "host/recover/plan.h"
#include "host/core/arguments.h"
#include "host/mesh/cell_centres.h"
#include "host/mesh/solid.h"
#include "host/recover/elastic/body.h"
#include "host/recover/elastic/displacement.h"

/* One call's use of a plan. */
struct application {
    gradrec_plan *plan;
    enum result_kind kind;
    bool one_shot;
    bool to_cells;           /* the gradient at the points is interpolated to the cells */
    bool displacement;       /* its gradient is wanted, and the plan knows the body */
    int64_t inputs, outputs; /* rows of the values and of the result */
    int64_t width;           /* results per row and component */
};

/* The cusparse engine's matrix is that of the plain operator, and cannot fill in points. */
static bool matrix_serves(const struct application *application, const struct recovery_operator *op)
{
    const bool plain = !op->pattern.masked && !op->pattern.representative && !op->filled.count;
    return application->plan->product && application->kind == RESULT_GRADIENT && plain;
}

static void apply_pattern(struct job *job, const struct application *application, struct field_pattern pattern,
                          int64_t components, const double *values, double *result)
{
    gradrec_plan *plan = application->plan;
    struct one_shot shot = {0};
    if (application->one_shot) shot = (struct one_shot){components, values, result};
    struct recovery_operator *op = plan_acquire_operator(job, plan, pattern, shot);
    if (!op) return;

    if (application->kind == RESULT_VALUE && op->main.gradient && !op->main.value) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "%s recovers no values; steklov and plans for cell values do",
                 plan->method->name);
    } else if (op->displacement) {
        displacement_gradient(job, op, components, values, result);
    } else if (matrix_serves(application, op)) {
        plan_multiply(job, plan, components, values, result);
    } else {
        operator_apply(job, op, application->kind, components, values, result);
    }
    plan_release_operator(plan, op);
}

/* Each component has NaN in places of its own, and so its own operator. */
static void apply_by_component(struct job *job, struct application application, struct field_pattern pattern,
                               int64_t components, const double *on_host, const double *values, double *result)
{
    const int64_t width = application.width;
    double *component = NEW(job, double, application.inputs);
    double *its_result = NEW(job, double, application.outputs *width);
    if (job_failed(job)) return;

    application.one_shot = false; /* components may share an operator */
    pattern.displacement = false;
    for (int64_t c = 0; c < components; c++) {
        pattern.masked = find_mask(job, application.inputs, on_host + c, components);
        RUN(job, copy_runs, application.inputs, .from = values + c, .to = component, .width = 1,
            .from_stride = components, .to_stride = 1);
        apply_pattern(job, &application, pattern, 1, component, its_result);
        RUN(job, copy_runs, application.outputs, .from = its_result, .to = result + c * width, .width = width,
            .from_stride = width, .to_stride = components * width);
        job_release(job, pattern.masked);
    }
}

/* After apply_by_component(): where all of a displacement is known, its own operator does better. */
static void improve_displacement(struct job *job, const struct application *application, struct field_pattern pattern,
                                 int64_t components, const double *values, double *result)
{
    const int64_t count = application->outputs * components * application->width;
    double *better = NEW(job, double, count);
    pattern.masked = displacement_mask(job, application->plan->mesh, components, &values);
    apply_pattern(job, application, pattern, components, values, better);
    RUN(job, take_finite, count, .from = better, .to = result);
}

/* Finds the field's pattern first. `given` is the caller's form of `values`, which may spare a download. */
static void apply_inspected(struct job *job, const struct application *application, int64_t components,
                            const double *given, const double *values, double *result)
{
    const gradrec_mesh *mesh = application->plan->mesh;
    const int64_t count = application->inputs * components;
    const bool cell_values = application->plan->settings.options.location == GRADREC_AT_CELLS;
    const bool has_gaps = has_nonfinite(job, values, count);

    const double *on_host = has_gaps || mesh->coincident.rows ? job_host_input(job, given, BYTES(double, count)) : NULL;

    const struct joins joins = cell_values ? find_joins_of_cell_values(job, mesh, components, on_host)
                                           : find_joins(job, mesh, components, on_host);
    const struct field_pattern pattern = {.representative = joins.representative,
                                          .displacement = application->displacement};
    if (joins.unequal) {
        double *means = mean_over_joins(job, joins.representative, application->inputs, components, on_host);
        values = job_upload(job, means, BYTES(double, count));
    }
    if (!has_gaps) {
        apply_pattern(job, application, pattern, components, values, result);
        return;
    }
    apply_by_component(job, *application, pattern, components, on_host, values, result);
    if (pattern.displacement) improve_displacement(job, application, pattern, components, values, result);
}

static void apply_uninspected(struct job *job, const struct application *application, int64_t components,
                              const double *values, double *result)
{
    const struct field_pattern pattern = {.displacement = application->displacement};
    apply_pattern(job, application, pattern, components, values, result);
}

static void apply_reordered(struct job *job, const struct application *application, bool inspect, int64_t components,
                            const double *given, double *given_result)
{
    const int64_t width = components * application->width;
    double *values = NEW(job, double, (application->inputs * components));
    double *result = NEW(job, double, (application->outputs * width));
    mesh_to_new_order(job, application->plan->given, components, given, values);
    if (inspect)
        apply_inspected(job, application, components, values, values, result);
    else
        apply_uninspected(job, application, components, values, result);
    mesh_to_given_order(job, application->plan->given, width, result, given_result);
}

/* Whether the plan's result can be fed to it again, as a Hessian needs. */
static bool can_repeat(const gradrec_options *options)
{
    return options->location == GRADREC_AT_POINTS && !options->target_count && !options->flux &&
           !options->boundary_values.components;
}

/* Inspecting a device array waits for the device, which a planned apply avoids unless it is asked to. */
static bool inspects(const struct application *application, bool values_on_device)
{
    const int inspection = application->plan->settings.options.inspection;
    if (inspection != GRADREC_INSPECT_AUTO) return inspection == GRADREC_INSPECT_ALWAYS;
    return application->one_shot || !values_on_device;
}

static bool is_displacement(struct job *job, const struct application *application, int64_t components)
{
    const gradrec_plan *plan = application->plan;
    if (!plan->settings.body || application->kind != RESULT_GRADIENT) return false;
    const int fewest = MAX(2, plan->mesh->view.dim);
    const bool is_vector = components >= fewest && components <= 3;
    if (!is_vector && (plan->method->traits & FOR_DISPLACEMENTS || knows_boundary(plan->settings.body))) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "a displacement of this mesh has %s components, not %d",
                 fewest == 3 ? "3" : "2 or 3", (int)components);
    }
    if (is_vector) check_two_components(job, plan->mesh, components);
    return is_vector;
}

static void apply(struct job *job, struct application application, int64_t components, const double *given,
                  double *given_result)
{
    const gradrec_plan *plan = application.plan;
    const gradrec_options *options = &plan->settings.options;
    if (!REQUIRE(job, given && given_result, "the values or the array for the result are NULL") ||
        !REQUIRE(job, components >= 1 && components <= MOST_COMPONENTS, "a field must have from 1 to %d components",
                 MOST_COMPONENTS) ||
        !REQUIRE(job, application.kind != RESULT_HESSIAN || can_repeat(options),
                 "a Hessian needs a plan from values at the points to gradients at the points") ||
        !REQUIRE(job, !application.to_cells || !options->target_count, "a plan with targets has no results at cells")) {
        return;
    }

    application.displacement = is_displacement(job, &application, components);
    application.inputs = plan_input_count(plan);
    application.outputs = options->target_count ? options->target_count : plan->mesh->view.point_count;
    if (application.kind == RESULT_CELL_GRADIENT) application.outputs = plan->mesh->given_cells;
    application.width = results_per_component(application.kind, plan->mesh->view.points.stride);
    const double *resident =
        job_lasting_input(job, "the values", given, BYTES(double, (application.inputs * components)));
    const bool at_points = options->location == GRADREC_AT_POINTS;
    const double *values = at_points ? mesh_point_values(job, plan->given, components, resident) : resident;
    const int64_t width = components * application.width;
    const int64_t rows = application.to_cells ? plan->mesh->given_cells : application.outputs;
    double *output = job_output(job, given_result, BYTES(double, (rows * width)));
    double *result = application.to_cells ? NEW(job, double, (application.outputs * width)) : output;
    if (job_failed(job)) return;

    const bool inspect = inspects(&application, job->backend->on_device && resident == given);
    if (plan->reordered)
        apply_reordered(job, &application, inspect, components, values, result);
    else if (inspect)
        apply_inspected(job, &application, components, values == resident ? given : values, values, result);
    else
        apply_uninspected(job, &application, components, values, result);
    if (application.to_cells) interpolate_to_cells(job, plan->given, width, result, output);
}

static gradrec_plan *start_plan(struct job *job, const gradrec_mesh *mesh, const char *method,
                                const gradrec_options *options)
{
    gradrec_plan *plan = plan_start(job, mesh, method, options);
    if (!plan || plan->settings.engine != ENGINE_CUSPARSE) return plan;
    plan_export_by_axis(job, plan);
    job_keep(job, 0, &plan->pool);
    return plan;
}

static gradrec_status create_plan(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                  gradrec_plan **out)
{
    struct job job;
    gradrec_plan *plan = start_plan(&job, mesh, method, options);
    if (REQUIRE(&job, out, "the place for the plan is NULL")) {
        /* Where points coincide, only a field can tell which weights are needed. */
        const bool waits_for_field =
            plan->mesh->coincident.rows && plan->settings.options.inspection != GRADREC_INSPECT_NEVER;
        const struct field_pattern usual = {.displacement = plan->settings.body != NULL};
        if (!waits_for_field)
            plan_release_operator(plan, plan_acquire_operator(&job, plan, usual, (struct one_shot){0}));
    }

    if (job_failed(&job))
        gradrec_plan_destroy(plan);
    else
        *out = plan;
    return job_finish(&job);
}

gradrec_status gradrec_plan_create(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                   gradrec_plan **out)
{
    if (out) *out = NULL;
    RETURN_WITH_FALLBACK(create_plan, mesh, method, options, out);
}

gradrec_status recover_without_fallback(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                        int64_t components, const double *values, double *gradient,
                                        gradrec_report *report)
{
    struct job job;
    gradrec_plan *plan = start_plan(&job, mesh, method, options);
    if (!job_failed(&job)) {
        const struct application application = {.plan = plan, .kind = RESULT_GRADIENT, .one_shot = true};
        apply(&job, application, components, values, gradient);
        write_sized(&job, "report", report, &plan->report, sizeof plan->report);
    }
    gradrec_plan_destroy(plan);
    return job_finish(&job);
}

gradrec_status gradrec_recover(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                               int64_t components, const double *values, double *gradient, gradrec_report *report)
{
    RETURN_WITH_FALLBACK(recover_without_fallback, mesh, method, options, components, values, gradient, report);
}

static struct application application_of(gradrec_plan *plan, enum result_kind kind, bool one_shot)
{
    const bool to_cells = kind == RESULT_CELL_GRADIENT && !(plan->method->traits & SERVES_CELLS);
    return (struct application){
        .plan = plan, .kind = to_cells ? RESULT_GRADIENT : kind, .one_shot = one_shot, .to_cells = to_cells};
}

static gradrec_status recover_all_of_cells(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                           int64_t components, const double *values, struct cell_value_results results,
                                           gradrec_report *report)
{
    struct job job;
    double *const arrays[] = {results.value, results.gradient, results.cell_gradient};
    const enum result_kind kinds[] = {RESULT_VALUE, RESULT_GRADIENT, RESULT_CELL_GRADIENT};
    gradrec_plan *plan = start_plan(&job, mesh, method, options);
    for (int i = 0; i < COUNT_OF(kinds) && !job_failed(&job); i++) {
        if (arrays[i]) apply(&job, application_of(plan, kinds[i], true), components, values, arrays[i]);
    }
    if (plan) *report = plan->report;
    gradrec_plan_destroy(plan);
    return job_finish(&job);
}

gradrec_status recover_cell_values(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                   int64_t components, const double *values, struct cell_value_results results,
                                   gradrec_report *report)
{
    RETURN_WITH_FALLBACK(recover_all_of_cells, mesh, method, options, components, values, results, report);
}

static gradrec_status apply_once(gradrec_plan *plan, enum result_kind kind, int64_t components, const double *values,
                                 double *result)
{
    struct job job;
    job_start(&job, plan->mesh->context, plan->mesh->instance);
    apply(&job, application_of(plan, kind, false), components, values, result);
    return job_finish(&job);
}

static gradrec_status apply_plan(const gradrec_plan *given, enum result_kind kind, int64_t components,
                                 const double *values, double *result)
{
    if (!given) return GRADREC_ERROR_ARGUMENT;
    gradrec_plan *plan = plan_in_use(given);
    const gradrec_status status = apply_once(plan, kind, components, values, result);
    gradrec_plan *on_cpu = plan_fallback(plan, status);
    return on_cpu ? apply_once(on_cpu, kind, components, values, result) : status;
}

gradrec_status gradrec_plan_apply(const gradrec_plan *plan, int64_t components, const double *values, double *gradient)
{
    return apply_plan(plan, RESULT_GRADIENT, components, values, gradient);
}

gradrec_status gradrec_plan_apply_at_cells(const gradrec_plan *plan, int64_t components, const double *values,
                                           double *gradient)
{
    return apply_plan(plan, RESULT_CELL_GRADIENT, components, values, gradient);
}

gradrec_status gradrec_plan_apply_value(const gradrec_plan *plan, int64_t components, const double *values,
                                        double *recovered)
{
    return apply_plan(plan, RESULT_VALUE, components, values, recovered);
}

gradrec_status gradrec_plan_apply_hessian(const gradrec_plan *plan, int64_t components, const double *values,
                                          double *hessian)
{
    return apply_plan(plan, RESULT_HESSIAN, components, values, hessian);
}

gradrec_status gradrec_plan_get_report(const gradrec_plan *shared, gradrec_report *report)
{
    if (!shared) return GRADREC_ERROR_ARGUMENT;
    gradrec_plan *plan = plan_in_use(shared);
    struct job job;
    job_start(&job, plan->mesh->context, NULL);
    pthread_mutex_lock(&plan->report_lock);
    if (REQUIRE(&job, report, "the report is NULL"))
        write_sized(&job, "report", report, &plan->report, sizeof plan->report);
    pthread_mutex_unlock(&plan->report_lock);
    return job_finish(&job);
}
