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

/* The probe as the host can read it, and for each of its points the weights of all points in one sweep. */
struct probe {
    const int64_t *sizes; /* of the image */
    gradrec_mesh host;
    const double *weights;
};

/* The second sweep's term for a point's own gradient along an axis; see struct sweep. A pair counts it twice. */
static struct image_term own_term(int axis, bool paired)
{
    struct image_term term = {.axis = axis};
    term.weight[axis] = (1 + SWEEP_SHARE / 2) / (paired ? 2 : 1);
    return term;
}

/* Returns the end of the terms. */
static struct image_term *list_terms(const struct probe *probe, int64_t point, bool paired, bool second,
                                     struct image_term *next)
{
    const struct mesh_view *view = &probe->host.view;
    double x[3], reach[3];
    load_point(&view->points, point, x);
    for (int axis = 0; axis < 3 && second; axis++) *next++ = own_term(axis, paired);
    for (int64_t other = paired ? point : 0; other < view->point_count; other++) {
        const double *weight = probe->weights + 3 * (point * view->point_count + other);
        if (other == point || (weight[0] == 0 && weight[1] == 0 && weight[2] == 0)) continue;
        const int32_t offset = (int32_t)(in_image(probe->sizes, other) - in_image(probe->sizes, point));
        load_offset(&view->points, other, x, reach);
        for (int axis = 0; axis < (second ? 3 : 1); axis++) {
            const double factor = second ? -SWEEP_SHARE / 2 * reach[axis] : 1;
            if (factor != 0)
                *next++ =
                    (struct image_term){offset, axis, {factor * weight[0], factor * weight[1], factor * weight[2]}};
        }
    }
    return next;
}

/* The arrays go to the job's back end. Also raises `farthest` to the terms' offsets. */
static struct image_weights weights_of_sweep(struct job *job, const struct probe *probe, bool second, int64_t *farthest)
{
    const int64_t count = probe->host.view.point_count;
    struct image_weights weights = {.sizes = {probe->sizes[0], probe->sizes[1], probe->sizes[2]}};
    struct image_stencil *stencils = NEW_HOST(job, struct image_stencil, count);
    struct image_term *terms = NEW_HOST(job, struct image_term, count * ((second ? 3 : 1) * count + 1));
    if (job_failed(job)) return weights;

    int32_t used = 0;
    for (int64_t point = 0; point < count; point++) {
        const bool paired = probe->host.topology.place[point] == PLACE_INTERIOR;
        int32_t end = (int32_t)(list_terms(probe, point, paired, second, terms + used) - terms);
        if (end % 2) terms[end++] = (struct image_term){0};
        stencils[point] = (struct image_stencil){used, end, paired};
        for (; used < end; used++) *farthest = MAX(*farthest, terms[used].offset);
    }
    weights.terms = job_upload(job, terms, BYTES(struct image_term, used));
    weights.stencils = job_upload(job, stencils, BYTES(struct image_stencil, count));
    return weights;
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

struct image_plan image_plan_create(struct job *job, const gradrec_mesh *mesh, const int64_t *dimensions,
                                    const gradrec_options *options)
{
    struct image_plan plan = {.second_sweep = !options->single_sweep};
    int64_t sizes[3] = {1, 1, 1};
    int axes = 0;
    for (int axis = 0; axis < 3; axis++) {
        if (dimensions[axis] > 1) sizes[axes++] = dimensions[axis];
    }
    struct probe probe = {.sizes = sizes, .weights = probe_weights(job, mesh, *options)};
    if (!probe.weights) return plan;

    struct backend_instance *before = job_use_backend(job, mesh->instance);
    probe.host = mesh_topology_on_host(job, mesh);
    const int64_t mark = job_mark(job);
    plan.first = weights_of_sweep(job, &probe, false, &plan.farthest);
    if (plan.second_sweep) plan.second = weights_of_sweep(job, &probe, true, &plan.farthest);
    job_use_backend(job, before);
    job_keep(job, mark, &plan.pool);
    if (!job_failed(job)) plan.instance = mesh->instance;
    return plan;
}

/* A range of a field's numbers. */
struct stretch {
    int64_t first, end;
};

static struct stretch widened(struct stretch stretch, int64_t overlap, int64_t count)
{
    return (struct stretch){MAX(stretch.first - overlap, 0), MIN(stretch.end + overlap, count)};
}

static void sweep(struct job *job, enum item_kernel kernel, struct stretch stretch, struct image_sweep_args args)
{
    args.first = stretch.first;
    args.end = stretch.end;
    job_run(job, kernel, stretch.end - stretch.first, &args);
}

/* The values and the first sweep's result are kept for a batch at a time, and made again where batches overlap. */
gradrec_status image_plan_apply(gradrec_context *context, const struct image_plan *plan,
                                const struct image_field *field, double *gradient)
{
    enum { OVERLAPS_PER_BATCH = 8, LEAST_BATCH = 1 << 17 };
    struct job job;
    job_start(&job, context, plan->instance);
    const int64_t *sizes = plan->first.sizes;
    const int64_t count = sizes[0] * sizes[1] * sizes[2] * field->components;
    const int64_t overlap = plan->farthest * field->components + LONGEST_IMAGE_STEP;
    const int64_t batch = job.backend->on_device ? count : MAX(OVERLAPS_PER_BATCH * overlap, LEAST_BATCH);
    const int64_t room = MIN(batch + 4 * overlap, count);
    double *loaded = NEW_HOST(&job, double, room);
    struct image_sweep_args first = {.weights = plan->first, .components = field->components, .input.number_stride = 1};
    struct image_sweep_args second = {.weights = plan->second, .components = field->components};
    second.result = (struct image_vectors){
        .values = job_output(&job, gradient, BYTES(double, 3 * count)), .number_stride = 3, .axis_stride = 1};
    first.result = second.result;
    if (plan->second_sweep)
        first.result =
            (struct image_vectors){.values = NEW(&job, double, 3 * room), .number_stride = 1, .axis_stride = room};

    for (int64_t start = 0; start < count && !job_failed(&job); start += batch) {
        const struct stretch own = {start, MIN(start + batch, count)};
        const struct stretch swept = plan->second_sweep ? widened(own, overlap, count) : own;
        const struct stretch read = widened(swept, overlap, count);
        field->load(&job, field->source, read.first, read.end - read.first, loaded);
        first.input.values = (double *)job_input(&job, loaded, BYTES(double, read.end - read.first));
        first.input.origin = read.first;
        if (plan->second_sweep) first.result.origin = swept.first;
        sweep(&job, KERNEL_first_image_sweep, swept, first);
        second.input = first.result;
        if (plan->second_sweep) sweep(&job, KERNEL_second_image_sweep, own, second);
    }
    return job_finish(&job);
}
