/* The public calls that plan and apply. */
#include "host/recover/plan.h"
#include <stdlib.h>

enum { MOST_COMPONENTS = 1 << 16 };

struct application {
    gradrec_plan *plan;
    enum output output;
    int64_t inputs, outputs, width; /* width: results per component */
    bool one_shot;
};

static void apply_pattern(struct job *job, const struct application *application, struct pattern pattern,
                          int64_t components, const double *values, double *result)
{
    const bool fused = application->one_shot && components == 1;
    struct variant *variant = plan_borrow(job, application->plan, pattern, fused ? values : NULL, result);
    if (variant && application->output == OUTPUT_VALUE && variant->main.gradient && !variant->main.value) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "%s recovers no values; steklov and plans for cell values do",
                 application->plan->method->name);
    }
    if (variant && application->plan->by_axis.value && application->output == OUTPUT_GRADIENT && !pattern.masked &&
        !pattern.representative && !variant->filled.count) {
        plan_multiply(job, application->plan, components, values, result);
    } else if (variant) {
        variant_apply(job, variant, application->output, components, values, result);
    }
    plan_return(application->plan, variant);
}

static void apply_inspected(struct job *job, struct application *application, int64_t components, const double *given,
                            const double *values, double *result)
{
    const gradrec_mesh *mesh = application->plan->mesh;
    const bool cell_values = application->plan->settings.options.location == GRADREC_AT_CELLS;
    const bool gaps = has_nonfinite(job, values, application->inputs * components);
    const double *host = gaps || (mesh->coincident.rows && !cell_values)
                             ? job_host_input(job, given, BYTES(double, (application->inputs * components)))
                             : NULL;
    struct pattern pattern = {find_joins(job, mesh, components, cell_values ? NULL : host), NULL};
    if (!gaps) {
        apply_pattern(job, application, pattern, components, values, result);
        return;
    }

    double *one = NEW(job, double, application->inputs);
    double *its_result = NEW(job, double, application->outputs * application->width);
    application->one_shot = false; /* components may share a variant */
    for (int64_t c = 0; c < components && host && !job_failed(job); c++) {
        pattern.masked = find_mask(job, application->inputs, host + c, components);
        RUN(job, copy_runs, application->inputs, .from = values + c, .to = one, .width = 1, .from_stride = components,
            .to_stride = 1);
        apply_pattern(job, application, pattern, 1, one, its_result);
        RUN(job, copy_runs, application->outputs, .from = its_result, .to = result + c * application->width,
            .width = application->width, .from_stride = application->width,
            .to_stride = components * application->width);
        job_release(job, pattern.masked);
    }
}

static void apply_reordered(struct job *job, struct application *application, bool inspect, int64_t components,
                            const double *given, double *given_result)
{
    const int64_t width = components * application->width;
    double *values = NEW(job, double, (application->inputs * components));
    double *result = NEW(job, double, (application->outputs * width));
    mesh_move_values(job, application->plan->given, components, false, given, values);
    if (inspect)
        apply_inspected(job, application, components, values, values, result);
    else
        apply_pattern(job, application, (struct pattern){0}, components, values, result);
    mesh_move_values(job, application->plan->given, width, true, result, given_result);
}

static void apply(struct job *job, gradrec_plan *plan, enum output output, bool one_shot, int64_t components,
                  const double *given, double *given_result)
{
    const gradrec_options *options = &plan->settings.options;
    const struct mesh_view *view = &plan->mesh->view;
    const int stride = view->points.stride;
    struct application application = {.plan = plan,
                                      .output = output,
                                      .inputs = options->location == GRADREC_AT_CELLS ? plan->mesh->given_cells
                                                                                      : view->point_count,
                                      .outputs = options->target_count ? options->target_count : view->point_count,
                                      .width = output == OUTPUT_VALUE      ? 1
                                               : output == OUTPUT_GRADIENT ? stride
                                                                           : stride * stride,
                                      .one_shot = one_shot};
    if (!REQUIRE(job, given && given_result, "the values or the array for the result are NULL") ||
        !REQUIRE(job, components >= 1 && components <= MOST_COMPONENTS, "a field must have from 1 to %d components",
                 MOST_COMPONENTS) ||
        !REQUIRE(job,
                 output != OUTPUT_HESSIAN || (options->location == GRADREC_AT_POINTS && !options->target_count &&
                                              !options->flux && !options->boundary_values.components),
                 "a Hessian needs a plan from values at the points to gradients at the points")) {
        return;
    }

    const double *values = job_input(job, given, BYTES(double, (application.inputs * components)));
    double *result =
        job_output(job, given_result, BYTES(double, (application.outputs * components * application.width)));
    const bool on_device = job->backend->on_device && values == given;
    if (job_failed(job)) return;

    const bool inspect = options->inspection == GRADREC_INSPECT_ALWAYS ||
                         (options->inspection == GRADREC_INSPECT_AUTO && (one_shot || !on_device));
    if (plan->reordered)
        apply_reordered(job, &application, inspect, components, values, result);
    else if (inspect)
        apply_inspected(job, &application, components, given, values, result);
    else
        apply_pattern(job, &application, (struct pattern){0}, components, values, result);
}

static void choose_mesh(struct job *job, gradrec_plan *plan)
{
    const unsigned traits = plan->method->traits;
    if (plan->given->reordered && traits & REORDERS) {
        plan->mesh = plan->given->reordered;
        plan->reordered = true;
    }
    if (!(traits & NEIGHBOURS_SUFFICE) || is_embedded(plan->mesh)) {
        const gradrec_mesh *connected = mesh_connected(job, plan->mesh);
        if (!job_failed(job)) plan->mesh = connected;
    }
}

static gradrec_plan *start_plan(struct job *job, const gradrec_mesh *mesh, const char *method,
                                const gradrec_options *options)
{
    gradrec_plan *plan = calloc(1, sizeof *plan);
    job_start(job, mesh->context, mesh->station);
    if (!plan) {
        job_fail(job, GRADREC_ERROR_MEMORY, "out of host memory");
        return NULL;
    }
    plan->given = plan->mesh = mesh;
    pthread_mutex_init(&plan->lock, NULL);
    plan_configure(job, plan, method, options);
    choose_mesh(job, plan);
    if (plan->settings.engine == ENGINE_CUSPARSE) plan_export_by_axis(job, plan);
    job_keep(job, 0, &plan->pool);
    return plan;
}

gradrec_status gradrec_plan_create(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                   gradrec_plan **out)
{
    if (out) *out = NULL;
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_plan *plan = start_plan(&job, mesh, method, options);
    /* Where points coincide, only a field can tell which weights are needed. */
    if (REQUIRE(&job, out, "the place for the plan is NULL") && plan &&
        (!plan->mesh->coincident.rows || plan->settings.options.inspection == GRADREC_INSPECT_NEVER)) {
        plan_return(plan, plan_borrow(&job, plan, (struct pattern){0}, NULL, NULL));
    }
    if (out && !job_failed(&job))
        *out = plan;
    else
        gradrec_plan_destroy(plan);
    return job_finish(&job);
}

gradrec_status gradrec_recover(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                               int64_t components, const double *values, double *gradient, gradrec_report *report)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_plan *plan = start_plan(&job, mesh, method, options);
    if (plan && !job_failed(&job)) {
        apply(&job, plan, OUTPUT_GRADIENT, true, components, values, gradient);
        write_sized(&job, "report", report, &plan->report, sizeof plan->report);
    }
    gradrec_plan_destroy(plan);
    return job_finish(&job);
}

/* To callers a plan is constant; what it stores for them changes under its lock. */
static gradrec_status apply_plan(const gradrec_plan *plan, enum output output, int64_t components, const double *values,
                                 double *result)
{
    if (!plan) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, plan->mesh->context, plan->mesh->station);
    apply(&job, (gradrec_plan *)plan, output, false, components, values, result);
    return job_finish(&job);
}

gradrec_status gradrec_plan_apply(const gradrec_plan *plan, int64_t components, const double *values, double *gradient)
{
    return apply_plan(plan, OUTPUT_GRADIENT, components, values, gradient);
}

gradrec_status gradrec_plan_apply_value(const gradrec_plan *plan, int64_t components, const double *values,
                                        double *recovered)
{
    return apply_plan(plan, OUTPUT_VALUE, components, values, recovered);
}

gradrec_status gradrec_plan_apply_hessian(const gradrec_plan *plan, int64_t components, const double *values,
                                          double *hessian)
{
    return apply_plan(plan, OUTPUT_HESSIAN, components, values, hessian);
}

gradrec_status gradrec_plan_get_report(const gradrec_plan *shared, gradrec_report *report)
{
    gradrec_plan *plan = (gradrec_plan *)shared;
    if (!plan) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, plan->mesh->context, NULL);
    pthread_mutex_lock(&plan->lock);
    if (REQUIRE(&job, report, "the report is NULL"))
        write_sized(&job, "report", report, &plan->report, sizeof plan->report);
    pthread_mutex_unlock(&plan->lock);
    return job_finish(&job);
}

gradrec_status gradrec_plan_get_csr(const gradrec_plan *plan, int64_t *offsets, int64_t *columns, double *weights)
{
    if (!plan) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, plan->mesh->context, plan->mesh->station);
    if (REQUIRE(&job, offsets, "the offsets are NULL")) plan_export(&job, (gradrec_plan *)plan);
    if (!offsets || job_failed(&job)) return job_finish(&job);
    const struct matrix *matrix = &plan->exported;
    const int stride = plan->mesh->view.points.stride;
    for (int64_t row = 0; row <= matrix->pattern.rows; row++) offsets[row] = matrix->pattern.start[row];
    for (int64_t at = 0; at < matrix->entries; at++) {
        if (columns) columns[at] = matrix->pattern.item[at];
        for (int d = 0; d < stride && weights; d++) weights[d * matrix->entries + at] = matrix->value[at * stride + d];
    }
    return job_finish(&job);
}
