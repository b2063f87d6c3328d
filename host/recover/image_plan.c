/* Reads an image's weights off the probe, by recovering the fields that are 1 at one point and 0 elsewhere. */
#include "host/recover/image_plan.h"

/* Of a probe's point, the number that it has in the image's corner. */
static int64_t in_image(const int64_t *sizes, int64_t point)
{
    int64_t number = 0;
    int64_t stride = 1;
    for (int axis = 0; axis < 3; axis++) {
        const int64_t size = MIN(sizes[axis], PROBE_SIZE);
        number += point % size * stride;
        point /= size;
        stride *= sizes[axis];
    }
    return number;
}

/* The probe's middle sees the same on opposite sides, so one term serves two points. Elsewhere a term sets one point
 * against the point's own value. Returns the number of terms. */
static int32_t list_terms(const int64_t *sizes, const struct mesh_view *probe, int64_t point, const double *weights,
                          struct image_term *terms)
{
    const int64_t count = probe->point_count;
    double x[3];
    load_point(&probe->points, point, x);
    const bool is_middle = 2 * point == count - 1;
    const int64_t own = in_image(sizes, point);
    int32_t used = 0;
    for (int64_t other = is_middle ? point : 0; other < count; other++) {
        const double *weight = weights + 3 * other;
        if (other == point || (weight[0] == 0 && weight[1] == 0 && weight[2] == 0)) continue;
        const int32_t ahead = (int32_t)(in_image(sizes, other) - own);
        terms[used] = (struct image_term){ahead, is_middle ? -ahead : 0, {weight[0], weight[1], weight[2]}};
        load_offset(&probe->points, other, x, terms[used++].reach);
    }
    return used;
}

/* For each point, the weights of all points in one sweep. NULL after a failure, or if a remedy was needed. */
static const double *probe_weights(struct job *job, const gradrec_mesh *probe, gradrec_options options)
{
    options.single_sweep = true;
    const int64_t count = probe->view.point_count;
    double *units = FILLED_HOST(job, double, (count * count), 0);
    double *weights = NEW_HOST(job, double, (3 * count * count));
    if (job_failed(job)) return NULL;
    for (int64_t point = 0; point < count; point++) units[point * count + point] = 1;

    gradrec_report report = {.size = sizeof report};
    if (probe->coincident.rows ||
        !job_check(job, gradrec_recover(probe, "auto", &options, count, units, weights, &report)))
        return NULL;
    return report.skipped || report.widened || report.lowered || report.replaced ? NULL : weights;
}

struct image_plan image_plan_create(struct job *job, const gradrec_mesh *probe, const int64_t *dimensions,
                                    const gradrec_options *options)
{
    struct image_plan plan = {.weights.sizes = {1, 1, 1}, .second_sweep = !options->single_sweep};
    int axes = 0;
    for (int axis = 0; axis < 3; axis++) {
        if (dimensions[axis] > 1) plan.weights.sizes[axes++] = dimensions[axis];
    }
    const double *weights = probe_weights(job, probe, *options);
    if (!weights) return plan;

    const int64_t count = probe->view.point_count;
    struct backend_instance *before = job_use_backend(job, probe->instance);
    const gradrec_mesh host = mesh_cells_on_host(job, probe);
    job_use_backend(job, before);
    const int64_t mark = job_mark(job);
    int32_t *first = FILLED_HOST(job, int32_t, count + 1, 0);
    struct image_term *terms = NEW_HOST(job, struct image_term, (count * count));
    if (job_failed(job)) return plan;
    for (int64_t point = 0; point < count; point++) {
        const double *own = weights + 3 * count * point;
        first[point + 1] = first[point] + list_terms(plan.weights.sizes, &host.view, point, own, terms + first[point]);
    }
    for (int32_t k = 0; k < first[count]; k++) plan.farthest = MAX(plan.farthest, terms[k].ahead);

    job_use_backend(job, probe->instance);
    plan.weights.terms = job_upload(job, terms, BYTES(struct image_term, first[count]));
    plan.weights.first_term = job_upload(job, first, BYTES(int32_t, count + 1));
    job_use_backend(job, before);
    job_keep(job, mark, &plan.pool);
    if (!job_failed(job)) plan.instance = probe->instance;
    return plan;
}

/* The first sweep's result is kept for a batch at a time, and made again where batches overlap. */
static void sweep_twice(struct job *job, struct image_sweep_args whole, int64_t overlap)
{
    enum { OVERLAPS_PER_BATCH = 8, LEAST_BATCH = 1 << 17 };
    const int64_t batch = job->backend->on_device ? whole.end : MAX(OVERLAPS_PER_BATCH * overlap, LEAST_BATCH);
    const int64_t room = MIN(batch + 2 * overlap, whole.end);
    struct image_vectors swept = {.values = NEW(job, double, 3 * room), .number_stride = 1, .axis_stride = room};
    for (int64_t start = 0; start < whole.end; start += batch) {
        struct image_sweep_args first = whole;
        first.first = MAX(start - overlap, 0);
        first.end = MIN(start + batch + overlap, whole.end);
        swept.origin = first.first;
        first.result = swept;
        job_run(job, KERNEL_first_image_sweep, first.end - first.first, &first);

        struct image_sweep_args second = whole;
        second.first = start;
        second.end = MIN(start + batch, whole.end);
        second.swept = swept;
        job_run(job, KERNEL_second_image_sweep, second.end - second.first, &second);
    }
}

gradrec_status image_plan_apply(gradrec_context *context, const struct image_plan *plan, int64_t components,
                                const double *values, double *gradient)
{
    struct job job;
    job_start(&job, context, plan->instance);
    const int64_t *sizes = plan->weights.sizes;
    const int64_t count = sizes[0] * sizes[1] * sizes[2] * components;
    struct image_sweep_args args = {.weights = plan->weights, .components = components, .end = count};
    args.values = job_input(&job, values, BYTES(double, count));
    args.result = (struct image_vectors){
        .values = job_output(&job, gradient, BYTES(double, 3 * count)), .number_stride = 3, .axis_stride = 1};
    if (plan->second_sweep)
        sweep_twice(&job, args, plan->farthest * components + LONGEST_IMAGE_STEP);
    else
        job_run(&job, KERNEL_first_image_sweep, count, &args);
    return job_finish(&job);
}
