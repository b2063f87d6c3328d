/* Meshers often number at random, and then every gather waits for memory. On the CPU such a mesh keeps a copy of
 * itself in which points and cells that are close in space are close in memory. */
#include "kernels/cpu/reorder.h"
#include "host/mesh/building.h"

enum {
    FEWEST_POINTS = 1 << 16, /* fewer fit a cache in any order */
    LEAF_BITS = 10,          /* a leaf of the k-d tree holds about 2^10 points */
    MOST_LEVELS = 12         /* more leaves would make the sorts wait for memory themselves */
};

void mesh_to_new_order(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *from, double *to)
{
    const struct move_task task = {
        .new_number = mesh->new_number, .points = mesh->view.point_count, .width = width, .from = from, .to = to};
    if (!job_failed(job)) cpu_move_values(&task, job->call.threads);
}

void mesh_to_given_order(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *from, double *to)
{
    const struct move_task task = {.new_number = mesh->new_number,
                                   .points = mesh->view.point_count,
                                   .width = width,
                                   .back = true,
                                   .from = from,
                                   .to = to};
    if (!job_failed(job)) cpu_move_values(&task, job->call.threads);
}

/* Each of a split mesh's points has a material, which the search for coincident points reads. */
static const int64_t *renumber_materials(struct job *job, const gradrec_mesh *mesh)
{
    int64_t *material = mesh->material ? NEW(job, int64_t, mesh->view.point_count) : NULL;
    if (!material) return NULL;
    for (int64_t point = 0; point < mesh->view.point_count; point++)
        material[mesh->new_number[point]] = mesh->material[point];
    return material;
}

static bool reordering_pays(const struct job *job, const gradrec_mesh *mesh)
{
    const struct mesh_view *view = &mesh->view;
    if (job->backend->on_device || view->point_count < FEWEST_POINTS || view->faces.rows) return false;
    if (mesh->hidden || mesh->duplicate || mesh->ghost || mesh->bezier) return false; /* they go by the given numbers */
    return cpu_is_scattered(view->cells.item, mesh->entries, job->call.threads);
}

gradrec_mesh *mesh_reorder(struct job *job, gradrec_mesh *mesh)
{
    if (job_failed(job) || !reordering_pays(job, mesh)) return NULL;
    const struct mesh_view *view = &mesh->view;
    gradrec_mesh *reordered = NEW(job, gradrec_mesh, 1);
    int32_t *new_number = NEW(job, int32_t, view->point_count);
    int32_t *connectivity = NEW(job, int32_t, mesh->entries);
    double *points = NEW(job, double, view->point_count * view->points.stride);
    job_progress(job, "ordering", 0);
    if (job_failed(job)) return NULL;

    /* The copy forgets which cells it was given, so it serves only values at the points. */
    *reordered = *mesh;
    reordered->view.points.x = points;
    reordered->view.cells.item = connectivity;
    reordered->source = NULL;
    reordered->ghost = NULL;
    reordered->split_source = NULL;
    mesh->new_number = new_number;

    const int bits = (int)lround(log2((double)view->point_count));
    const int levels = MIN(bits - LEAF_BITS, MOST_LEVELS);
    cpu_sort_points(&job->call, view, levels, new_number, points);
    cpu_sort_cells(&job->call, view, new_number, bits - levels, &reordered->view);
    reordered->material = renumber_materials(job, mesh);
    return job_failed(job) ? NULL : reordered;
}
