/* A plan's store of variants and exported matrices. Several threads may use it at once. */
#include "host/recover/plan.h"
#include <stdlib.h>
#include <string.h>

/* Enough for the fields of a result file, each with jumps of its own; large meshes keep fewer. */
enum { MOST_VARIANTS = 24, MOST_VARIANT_POINTS = 1 << 23 };

static int64_t mask_size(const gradrec_plan *plan)
{
    return plan->settings.options.location == GRADREC_AT_CELLS ? plan->mesh->given_cells : plan->mesh->view.point_count;
}

static bool same_array(const void *a, const void *b, int64_t bytes)
{
    return a && b ? !memcmp(a, b, (size_t)bytes) : a == b;
}

static const void *host_copy(struct job *job, const void *array, int64_t bytes)
{
    void *copy = array ? NEW_HOST(job, char, bytes) : NULL;
    return copy ? memcpy(copy, array, (size_t)bytes) : NULL;
}

static void evict(gradrec_plan *plan, int64_t keep)
{
    for (struct variant **link = &plan->variants; *link; keep--) {
        struct variant *variant = *link;
        if (keep > 0 || variant->users) {
            link = &variant->next;
            continue;
        }
        *link = variant->next;
        pool_destroy(plan->given->context, &variant->pool);
        free(variant);
    }
}

static struct variant *build(struct job *job, gradrec_plan *plan, struct pattern pattern, const double *values,
                             double *gradient)
{
    const int64_t since = job->serial;
    const int64_t points = plan->mesh->view.point_count;
    struct variant *op = calloc(1, sizeof *op);
    if (!op) {
        job_fail(job, GRADREC_ERROR_MEMORY, "out of host memory");
        return NULL;
    }

    evict(plan, MIN(MOST_VARIANTS - 1, MAX(1, MOST_VARIANT_POINTS / points)));
    op->mesh = plan->mesh;
    op->pattern = (struct pattern){host_copy(job, pattern.representative, BYTES(int32_t, points)),
                                   host_copy(job, pattern.masked, mask_size(plan))};
    variant_build(job, op, plan->method, &plan->settings, values, gradient);
    job_keep(job, since, &op->pool);

    if (job_failed(job)) {
        pool_destroy(job->context, &op->pool);
        free(op);
        return NULL;
    }

    gradrec_report *report = &plan->report;
    report->joined = MAX(report->joined, op->report.joined);
    report->skipped = MAX(report->skipped, op->report.skipped);
    report->widened = MAX(report->widened, op->report.widened);
    report->lowered = MAX(report->lowered, op->report.lowered);
    report->replaced = MAX(report->replaced, op->report.replaced);
    report->plans++;
    return op;
}

struct variant *plan_borrow(struct job *job, gradrec_plan *plan, struct pattern pattern, const double *values,
                            double *gradient)
{
    if (job_failed(job)) return NULL;
    pthread_mutex_lock(&plan->lock);
    struct variant **link = &plan->variants;
    while (*link && !(same_array((*link)->pattern.representative, pattern.representative,
                                 BYTES(int32_t, plan->mesh->view.point_count)) &&
                      same_array((*link)->pattern.masked, pattern.masked, mask_size(plan)))) {
        link = &(*link)->next;
    }

    struct variant *variant = *link;
    if (variant) *link = variant->next;
    if (!variant) variant = build(job, plan, pattern, values, gradient);
    if (variant) {
        variant->users++;
        variant->next = plan->variants;
        plan->variants = variant;
    }
    pthread_mutex_unlock(&plan->lock);
    return variant;
}

void plan_return(gradrec_plan *plan, struct variant *variant)
{
    pthread_mutex_lock(&plan->lock);
    if (variant) variant->users--;
    pthread_mutex_unlock(&plan->lock);
}

void gradrec_plan_destroy(gradrec_plan *plan)
{
    if (!plan) return;
    evict(plan, 0);
    pool_destroy(plan->given->context, &plan->pool);
    pthread_mutex_destroy(&plan->lock);
    free(plan);
}

static struct matrix export_as_given(struct job *job, const gradrec_plan *plan)
{
    struct variant op = {.mesh = mesh_connected(job, plan->given)};
    if (!job_failed(job)) variant_build(job, &op, plan->method, &plan->settings, NULL, NULL);
    return job_failed(job) ? (struct matrix){0} : variant_export(job, &op);
}

void plan_export(struct job *job, gradrec_plan *plan)
{
    struct variant *variant = plan_borrow(job, plan, (struct pattern){0}, NULL, NULL);
    if (variant && (!variant->main.reach || plan->settings.options.target_count)) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "only a local method from points to points is a sparse matrix; %s here is not", plan->method->name);
    }

    pthread_mutex_lock(&plan->lock);
    if (variant && !job_failed(job) && !plan->exported.value) {
        const int64_t since = job->serial;
        struct matrix matrix = plan->reordered ? export_as_given(job, plan) : variant_export(job, variant);
        const int64_t copies = job->serial;
        matrix.pattern.start = (int64_t *)host_copy(job, matrix.pattern.start, BYTES(int64_t, matrix.pattern.rows + 1));
        matrix.pattern.item = (int32_t *)host_copy(job, matrix.pattern.item, BYTES(int32_t, matrix.entries));
        matrix.value =
            (double *)host_copy(job, matrix.value, BYTES(double, matrix.entries * plan->mesh->view.points.stride));
        job_keep(job, copies, &plan->pool);
        job_release_since(job, since);
        if (!job_failed(job)) plan->exported = matrix;
    }
    pthread_mutex_unlock(&plan->lock);
    plan_return(plan, variant);
}

void plan_export_by_axis(struct job *job, gradrec_plan *plan)
{
    plan_export(job, plan);
    const struct matrix *matrix = &plan->exported;
    const int stride = plan->mesh->view.points.stride;
    struct matrix wide = {.pattern = {matrix->pattern.rows * stride,
                                      FILLED_HOST(job, int64_t, matrix->pattern.rows * stride + 1, 0), NULL,
                                      NEW_HOST(job, int32_t, matrix->entries * stride), 0},
                          .columns = matrix->columns,
                          .value = NEW_HOST(job, double, (matrix->entries * stride))};
    for (int64_t row = 0; row < wide.pattern.rows && !job_failed(job); row++) {
        FOR_ROW (at, &matrix->pattern, row / stride) {
            wide.pattern.item[wide.entries] = matrix->pattern.item[at];
            wide.value[wide.entries++] = matrix->value[at * stride + row % stride];
        }
        wide.pattern.start[row + 1] = wide.entries;
    }

    plan->by_axis = job_duplicate_matrix(job, wide);
    job_release_graph(job, &wide.pattern);
    job_release(job, wide.value);
}

void plan_multiply(struct job *job, const gradrec_plan *plan, int64_t components, const double *values,
                   double *gradient)
{
    const int64_t points = plan->mesh->view.point_count;
    const int64_t stride = plan->mesh->view.points.stride;
    const bool in_place = components == 1 && (uintptr_t)gradient % 16 == 0; /* cuSPARSE wants that alignment */
    double *x = components == 1 ? NULL : NEW(job, double, points);
    double *y = in_place ? gradient : NEW(job, double, (points * stride));
    void *product = job_failed(job) ? NULL : job->backend->open_product(&job->queue, &plan->by_axis);
    BACKEND(job, fill, y, 0, (size_t)BYTES(double, (points * stride)));

    for (int64_t c = 0; c < components; c++) {
        if (x) {
            RUN(job, copy_runs, points, .from = values + c, .to = x, .width = 1, .from_stride = components,
                .to_stride = 1);
        }
        BACKEND(job, multiply, product, x ? x : values, y);
        if (!in_place) {
            RUN(job, copy_runs, points, .from = y, .to = gradient + c * stride, .width = stride, .from_stride = stride,
                .to_stride = components * stride);
        }
    }
    if (product) job->backend->close_product(&job->queue, product);
}
