/* Meshers often number at random, and then every gather waits for memory. Such a mesh keeps a copy of itself in which
 * points and cells that are close in space are close in memory. */
#include "kernels/cpu/reorder.h"
#include "host/mesh/building.h"

enum {
    FEWEST_POINTS = 1 << 16,           /* fewer fit a CPU's cache in any order */
    FEWEST_POINTS_ON_DEVICE = 1 << 12, /* and a multiprocessor's */
    LEAF_BITS = 10,                    /* a leaf of the CPU's k-d tree holds about 2^10 points */
    MOST_LEVELS = 12                   /* more leaves would make its sorts wait for memory themselves */
};

static void move_values(struct job *job, const gradrec_mesh *mesh, struct move_task task)
{
    task.new_number = mesh->new_number;
    task.points = mesh->view.point_count;
    if (mesh->given_number) {
        RUN(job, gather_numbers, task.points * task.width, .from = task.from, .to = task.to,
            .source = task.back ? mesh->new_number : mesh->given_number, .width = task.width);
    } else if (!job_failed(job)) {
        cpu_move_values(&task, job->call.threads);
    }
}

void mesh_to_new_order(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *from, double *to)
{
    move_values(job, mesh, (struct move_task){.width = width, .from = from, .to = to});
}

void mesh_to_given_order(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *from, double *to)
{
    move_values(job, mesh, (struct move_task){.width = width, .back = true, .from = from, .to = to});
}

/* Each of a split mesh's points has a material, which the search for coincident points reads. */
static const int64_t *renumber_materials(struct job *job, const gradrec_mesh *mesh)
{
    if (!mesh->material) return NULL;
    const int64_t points = mesh->view.point_count;
    int64_t *material = NEW_HOST(job, int64_t, points);
    const int64_t mark = job_mark(job);
    const int32_t *new_number = job_download(job, mesh->new_number, BYTES(int32_t, points));
    if (job_failed(job)) return NULL;
    for (int64_t point = 0; point < points; point++) material[new_number[point]] = mesh->material[point];
    job_release_to_mark(job, mark);
    return material;
}

static bool is_large_enough(const struct job *job, const gradrec_mesh *mesh)
{
    return mesh->view.point_count >= (job->backend->on_device ? FEWEST_POINTS_ON_DEVICE : FEWEST_POINTS);
}

void mesh_judge_numbering(struct job *job, gradrec_mesh *mesh, const void *connectivity, int index_bits)
{
    if (job_failed(job) || !is_large_enough(job, mesh)) return;
    const bool scattered = cpu_is_scattered(connectivity, index_bits, mesh->entries, job->call.threads);
    mesh->numbering = scattered ? NUMBERING_SCATTERED : NUMBERING_LOCAL;
}

/* Only the stretches that are judged cross the bus; the rest of the host's array is never touched. */
static void judge_resident_numbering(struct job *job, gradrec_mesh *mesh)
{
    int32_t *sampled = job->backend->on_device ? NEW_HOST(job, int32_t, mesh->entries) : NULL;
    for (int number = 0; sampled && number < SAMPLED_RUNS; number++) {
        const struct sampled_run run = sampled_run(mesh->entries, number);
        job_queue_copy(job, sampled + run.first, mesh->view.cells.item + run.first, BYTES(int32_t, run.length),
                       TO_HOST);
    }
    job_wait(job);
    mesh_judge_numbering(job, mesh, sampled ? sampled : mesh->view.cells.item, 32);
    job_release(job, sampled);
}

static bool reordering_pays(struct job *job, gradrec_mesh *mesh)
{
    if (!is_large_enough(job, mesh) || mesh->view.faces.rows) return false;
    if (mesh->hidden || mesh->duplicate || mesh->ghost || mesh->bezier) return false; /* they go by the given numbers */
    if (mesh->numbering == NUMBERING_UNKNOWN) judge_resident_numbering(job, mesh);
    return mesh->numbering == NUMBERING_SCATTERED;
}

gradrec_mesh *mesh_reorder(struct job *job, gradrec_mesh *mesh)
{
    if (job_failed(job) || !reordering_pays(job, mesh)) return NULL;
    const struct mesh_view *view = &mesh->view;
    gradrec_mesh *reordered = NEW_HOST(job, gradrec_mesh, 1);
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
    if (job->backend->on_device) {
        mesh->given_number = device_sort_points(job, view, bits, new_number);
        mesh_to_new_order(job, mesh, view->points.stride, view->points.x, points);
        device_sort_cells(job, view, new_number, &reordered->view);
    } else {
        const int levels = MIN(bits - LEAF_BITS, MOST_LEVELS);
        cpu_sort_points(&job->call, view, levels, new_number, points);
        cpu_sort_cells(&job->call, view, new_number, bits - levels, &reordered->view);
    }
    reordered->material = renumber_materials(job, mesh);
    return job_failed(job) ? NULL : reordered;
}
