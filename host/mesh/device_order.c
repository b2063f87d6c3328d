/* Sorts a mesh on a device. A warp's 32 points must lie close together, so the bins hold about one point each. Both
 * sorts are transposes, which are stable. */
#include "host/mesh/building.h"
#include "kernels/cpu/reorder.h"

enum { TREE_LEVELS = 8 }; /* that follow the density of the points; the host grows them from a sample */

/* The items in the order of their keys. */
static int32_t *sort_by_key(struct job *job, int32_t *keys, int64_t count, int64_t key_count)
{
    const struct graph items_of_keys =
        job_transpose(job, &(struct graph){.rows = count, .item = keys, .width = 1}, count, key_count);
    job_release(job, items_of_keys.start);
    return items_of_keys.item;
}

/* Evenly spaced in the given order, on the host. */
static struct mesh_view sample_points(struct job *job, const struct mesh_view *mesh)
{
    const int stride = mesh->points.stride;
    struct mesh_view sample = {.point_count = MIN(mesh->point_count, 2 * SAMPLES_PER_LEAF << TREE_LEVELS),
                               .points = mesh->points};
    double *resident = NEW(job, double, (sample.point_count * stride));
    RUN(job, copy_runs, sample.point_count, .from = mesh->points.x, .to = resident, .width = stride,
        .from_stride = mesh->point_count / sample.point_count * stride, .to_stride = stride);
    sample.points.x = job_download(job, resident, BYTES(double, (sample.point_count * stride)));
    return sample;
}

static void bound_sample(const struct mesh_view *sample, double *low, double *high)
{
    load_point(&sample->points, 0, low);
    load_point(&sample->points, 0, high);
    for (int64_t point = 1; point < sample->point_count; point++) {
        double x[3];
        load_point(&sample->points, point, x);
        for (int a = 0; a < 3; a++) {
            low[a] = MIN(low[a], x[a]);
            high[a] = MAX(high[a], x[a]);
        }
    }
}

const int32_t *device_sort_points(struct job *job, const struct mesh_view *mesh, int levels, int32_t *new_number)
{
    const int64_t before_scratch = job_mark(job);
    const struct mesh_view sample = sample_points(job, mesh);
    struct find_bins_args args = {.points = mesh->points, .tree_levels = TREE_LEVELS, .levels = levels};
    args.bins = NEW(job, int32_t, mesh->point_count);
    if (job_failed(job)) return NULL;

    struct backend_instance *device = job_use_backend(job, &job->context->cpu);
    struct cut *tree = cpu_grow_tree(&job->call, &sample, TREE_LEVELS);
    job_use_backend(job, device);
    args.tree = job_upload(job, tree, BYTES(struct cut, 1 << TREE_LEVELS));
    bound_sample(&sample, args.low, args.high);
    job_run(job, KERNEL_find_bins, mesh->point_count, &args);

    const int64_t after_scratch = job_mark(job);
    const int32_t *given_number = sort_by_key(job, args.bins, mesh->point_count, (int64_t)1 << levels);
    RUN(job, number_list, mesh->point_count, .list = given_number, .to = new_number);
    job_release_between(job, before_scratch, after_scratch);
    return given_number;
}

void device_sort_cells(struct job *job, const struct mesh_view *mesh, const int32_t *new_number,
                       struct mesh_view *sorted)
{
    const int64_t cells = mesh->cells.rows;
    int32_t *first = NEW(job, int32_t, cells);
    RUN(job, find_first_points, cells, .cells = mesh->cells, .new_number = new_number, .first = first);
    struct reorder_cells_args args = {.from = mesh->cells,
                                      .given_cell = sort_by_key(job, first, cells, mesh->point_count),
                                      .new_number = new_number,
                                      .given_kind = mesh->kind,
                                      .kind = mesh->kind ? NEW(job, uint8_t, cells) : NULL};
    if (mesh->cells.start) {
        args.to.start = NEW(job, int64_t, cells + 1);
        job_run(job, KERNEL_reorder_cells, cells, &args);
        BACKEND(job, scan, args.to.start, cells);
        sorted->cells.start = args.to.start;
    }
    args.to = sorted->cells;
    job_run(job, KERNEL_reorder_cells, cells, &args);
    sorted->kind = args.kind;
    job_release(job, first);
    job_release(job, args.given_cell);
}
