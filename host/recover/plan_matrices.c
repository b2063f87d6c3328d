/* A plan as sparse matrices: for callers, and for the cusparse engine. */
#include "host/recover/plan.h"

/* A reordered plan's operator has the wrong numbering, so another is built on the caller's mesh. */
static struct matrix export_as_given(struct job *job, const gradrec_plan *plan)
{
    struct recovery_operator op = {.mesh = mesh_connected(job, plan->given)};
    operator_build(job, &op, plan->method, &plan->settings, (struct one_shot){0});
    return job_failed(job) ? (struct matrix){0} : operator_export(job, &op);
}

/* The plan keeps a tight copy, and none of the export's scratch. */
static void store_export(struct job *job, gradrec_plan *plan, const struct recovery_operator *op)
{
    const int64_t scratch = job_mark(job);
    struct matrix matrix = plan->reordered ? export_as_given(job, plan) : operator_export(job, op);

    if (plan->mesh->owner && !job_failed(job)) {
        for (int64_t at = 0; at < matrix.entries; at++)
            matrix.pattern.item[at] = plan->mesh->owner[matrix.pattern.item[at]];
    }

    const int64_t copies = job_mark(job);
    matrix.pattern.start = job_duplicate_host(job, matrix.pattern.start, BYTES(int64_t, matrix.pattern.rows + 1));
    matrix.pattern.item = job_duplicate_host(job, matrix.pattern.item, BYTES(int32_t, matrix.entries));
    matrix.value =
        job_duplicate_host(job, matrix.value, BYTES(double, matrix.entries * plan->mesh->view.points.stride));
    job_keep(job, copies, &plan->pool);
    job_release_to_mark(job, scratch);
    if (!job_failed(job)) plan->exported = matrix;
}

void plan_export(struct job *job, gradrec_plan *plan)
{
    struct recovery_operator *op = plan_acquire_plain_operator(job, plan);
    if (!op) return;
    if (!op->main.reach || plan->method->traits & FOR_DISPLACEMENTS || plan->settings.options.target_count) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "only a local method from points to points is a sparse matrix; %s here is not", plan->method->name);
    }

    if (plan->mesh->bezier) job_fail(job, GRADREC_ERROR_UNSUPPORTED, "a plan on Bezier cells cannot be exported");

    pthread_mutex_lock(&plan->lock);
    if (!job_failed(job) && !plan->exported.value) store_export(job, plan, op);
    pthread_mutex_unlock(&plan->lock);
    plan_release_operator(plan, op);
}

void plan_export_by_axis(struct job *job, gradrec_plan *plan)
{
    plan_export(job, plan);
    const struct matrix *exported = &plan->exported;
    const int stride = plan->mesh->view.points.stride;
    struct matrix tall = {.pattern.rows = exported->pattern.rows * stride, .columns = exported->columns};
    tall.pattern.start = FILLED_HOST(job, int64_t, tall.pattern.rows + 1, 0);
    tall.pattern.item = NEW_HOST(job, int32_t, exported->entries * stride);
    tall.value = NEW_HOST(job, double, (exported->entries * stride));
    if (job_failed(job)) return;

    for (int64_t point = 0; point < exported->pattern.rows; point++) {
        for (int axis = 0; axis < stride; axis++) {
            FOR_ROW (at, &exported->pattern, point) {
                tall.pattern.item[tall.entries] = exported->pattern.item[at];
                tall.value[tall.entries] = exported->value[at * stride + axis];
                tall.entries++;
            }
            tall.pattern.start[point * stride + axis + 1] = tall.entries;
        }
    }
    plan->by_axis = job_duplicate_matrix(job, tall);
    job_release_graph(job, &tall.pattern);
    job_release(job, tall.value);
    if (!job_failed(job)) plan->product = job->backend->open_product(&job->call, &plan->by_axis);
}

void plan_multiply(struct job *job, const gradrec_plan *plan, int64_t components, const double *values,
                   double *gradient)
{
    const int64_t points = plan->mesh->view.point_count;
    const int64_t stride = plan->mesh->view.points.stride;
    const bool in_place = components == 1 && (uintptr_t)gradient % 16 == 0; /* cuSPARSE wants that alignment */
    double *component = components == 1 ? NULL : NEW(job, double, points);
    double *result = in_place ? gradient : NEW(job, double, (points * stride));
    if (job_failed(job)) return;

    BACKEND(job, fill, result, 0, (size_t)BYTES(double, (points * stride)));
    for (int64_t c = 0; c < components; c++) {
        if (component) {
            RUN(job, copy_runs, points, .from = values + c, .to = component, .width = 1, .from_stride = components,
                .to_stride = 1);
        }
        BACKEND(job, multiply, plan->product, component ? component : values, result);
        if (!in_place) {
            RUN(job, copy_runs, points, .from = result, .to = gradient + c * stride, .width = stride,
                .from_stride = stride, .to_stride = components * stride);
        }
    }
}

static gradrec_status get_csr(gradrec_plan *plan, int64_t *offsets, int64_t *columns, double *weights)
{
    struct job job;
    job_start(&job, plan->mesh->context, plan->mesh->instance);
    if (!REQUIRE(&job, offsets, "the offsets are NULL")) return job_finish(&job);
    plan_export(&job, plan);
    if (job_failed(&job)) return job_finish(&job);

    const struct matrix *matrix = &plan->exported;
    const int stride = plan->mesh->view.points.stride;
    for (int64_t row = 0; row <= matrix->pattern.rows; row++) offsets[row] = matrix->pattern.start[row];
    for (int64_t at = 0; at < matrix->entries; at++) {
        if (columns) columns[at] = matrix->pattern.item[at];
        if (!weights) continue;
        for (int d = 0; d < stride; d++) weights[d * matrix->entries + at] = matrix->value[at * stride + d];
    }
    return job_finish(&job);
}

gradrec_status gradrec_plan_get_csr(const gradrec_plan *given, int64_t *offsets, int64_t *columns, double *weights)
{
    if (!given) return GRADREC_ERROR_ARGUMENT;
    gradrec_plan *plan = plan_in_use(given);
    const gradrec_status status = get_csr(plan, offsets, columns, weights);
    gradrec_plan *on_cpu = plan_fallback(plan, status);
    return on_cpu ? get_csr(on_cpu, offsets, columns, weights) : status;
}
