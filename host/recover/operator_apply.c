/* Applies an operator to a field. */
#include "host/recover/operator.h"

static void fill_in(struct job *job, const struct recovery_operator *op, int64_t width, double *result)
{
    RUN(job, copy_runs, op->filled.count, .from = result, .to = result, .width = width, .from_stride = width,
        .to_stride = width, .from_index = op->fill_from, .to_index = op->filled.item);
}

static void take_fallback(struct job *job, const struct recovery_operator *op, int64_t components, const double *values,
                          double *result)
{
    const int64_t width = components * op->mesh->view.points.stride;
    double *other = NEW(job, double, (op->mesh->view.point_count * width));
    RUN(job, copy_runs, op->replaced.count, .to = other, .width = width, .to_stride = width,
        .to_index = op->replaced.item);
    if (op->fallback.gradient) op->fallback.gradient(job, &op->fallback, components, values, other);
    RUN(job, copy_runs, op->replaced.count, .from = other, .to = result, .width = width, .from_stride = width,
        .to_stride = width, .from_index = op->replaced.item, .to_index = op->replaced.item);
    job_release(job, other);
}

void operator_gradient(struct job *job, const struct recovery_operator *op, int64_t components, const double *values,
                       double *result)
{
    const struct mesh_view *view = &op->mesh->view;
    const int64_t width = components * view->points.stride;
    if (job_failed(job)) return;
    if (op->main.gradient && !op->main.done) op->main.gradient(job, &op->main, components, values, result);
    if (op->replaced.count) take_fallback(job, op, components, values, result);

    if (op->tangents) {
        RUN(job, transform_vectors, view->point_count, .matrices = op->tangents, .from = result, .to = result,
            .components = components, .depth = view->points.stride, .stride = view->points.stride);
    }
    fill_in(job, op, width, result);
}

/* Points that the method does not reach keep their own value. */
static void apply_value(struct job *job, const struct recovery_operator *op, int64_t components, const double *values,
                        double *result)
{
    if (op->main.value) op->main.value(job, &op->main, components, values, result);
    RUN(job, copy_runs, op->replaced.count, .from = values, .to = result, .width = components,
        .from_stride = components, .to_stride = components, .from_index = op->replaced.item,
        .to_index = op->replaced.item);
    fill_in(job, op, components, result);
}

static void apply_hessian(struct job *job, const struct recovery_operator *op, int64_t components, const double *values,
                          double *result)
{
    const int64_t points = op->mesh->view.point_count;
    const int stride = op->mesh->view.points.stride;
    double *gradient = NEW(job, double, (points * components * stride));
    operator_gradient(job, op, components, values, gradient);
    operator_gradient(job, op, components * stride, gradient, result);
    RUN(job, symmetrise, (points * components), .matrices = result, .size = stride);
    job_release(job, gradient);
}

/* A mesh whose cells all hold NaN has no map. */
static void apply_at_cells(struct job *job, const struct recovery_operator *op, int64_t components,
                           const double *values, double *result)
{
    const int64_t count = op->mesh->given_cells * components * op->mesh->view.points.stride;
    if (op->main.gradient_at_cells)
        op->main.gradient_at_cells(job, &op->main, components, values, result);
    else
        BACKEND(job, fill, result, ALL_ONES, (size_t)BYTES(double, count));
}

static void apply_own(struct job *job, const struct recovery_operator *op, enum result_kind kind, int64_t components,
                      const double *values, double *result)
{
    switch (kind) {
    case RESULT_GRADIENT: operator_gradient(job, op, components, values, result); break;
    case RESULT_VALUE: apply_value(job, op, components, values, result); break;
    case RESULT_CELL_GRADIENT: apply_at_cells(job, op, components, values, result); break;
    case RESULT_HESSIAN: apply_hessian(job, op, components, values, result); break;
    }
}

static void apply_inner(struct job *job, const struct recovery_operator *op, enum result_kind kind, int64_t components,
                        const double *values, double *result)
{
    const int64_t mark = job_mark(job);
    const int64_t points = op->inner->mesh->view.point_count;
    const int64_t width = components * results_per_component(kind, op->mesh->view.points.stride);
    double *inner = op->inner_result ? op->inner_result : NEW(job, double, (points * width));
    if (!op->values_at_cells) values = job_gather(job, values, components, op->inner_source, points);
    if (job_failed(job)) return;
    apply_own(job, op->inner, kind, components, values, inner);
    if (op->inner_number) {
        RUN(job, copy_runs, op->mesh->view.point_count, .from = inner, .to = result, .width = width,
            .from_stride = width, .to_stride = width, .from_index = op->inner_number);
    } else {
        RUN(job, multiply_rows, op->mesh->view.point_count, .matrix = op->mean_of_sides, .width = width, .x = inner,
            .y = result);
    }
    job_release_to_mark(job, mark);
}

void operator_apply(struct job *job, const struct recovery_operator *op, enum result_kind kind, int64_t components,
                    const double *values, double *result)
{
    if (op->inner && kind != RESULT_CELL_GRADIENT)
        apply_inner(job, op, kind, components, values, result);
    else
        apply_own(job, op, kind, components, values, result);
}
