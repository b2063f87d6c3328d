/* A mesh that "auto" put on the device is copied to the CPU once a call on it runs out of memory there. */
#include "host/mesh/building.h"

/* Without adjacency. It borrows what the original has on the host. */
static gradrec_mesh download_cells(struct job *job, const gradrec_mesh *mesh)
{
    gradrec_mesh copy = mesh_cells_on_host(job, mesh);
    copy.pool = (struct pool){0};
    copy.topology = (struct topology){0};
    copy.coincident = (struct graph){0};
    copy.seams = (struct seams){0};
    copy.new_number = job_download(job, mesh->new_number, BYTES(int32_t, mesh->view.point_count));
    copy.given_number = NULL;
    copy.on_cpu = NULL;
    return copy;
}

/* It keeps the original's order, so that what a plan holds for its points stays right. NULL after a failure. */
static gradrec_mesh *copy_to_cpu(const gradrec_mesh *mesh)
{
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    gradrec_mesh copy = download_cells(&job, mesh);
    gradrec_mesh *reordered = mesh->reordered ? NEW_HOST(&job, gradrec_mesh, 1) : NULL;
    if (reordered) *reordered = download_cells(&job, mesh->reordered);
    job_use_backend(&job, &mesh->context->cpu);
    mesh_prepare_as_ordered(&job, &copy, reordered);
    gradrec_mesh *kept = NULL;
    mesh_hand_over(&job, &copy, &kept);
    return kept;
}

/* A grid that lists no cells belongs to a pipeline, which falls back by itself. */
const gradrec_mesh *mesh_fallback(const gradrec_mesh *mesh, gradrec_status status)
{
    if (!context_falls_back(mesh->context, mesh->instance, status) || !mesh->view.cells.item) return NULL;
    if (mesh_in_use(mesh) != mesh) return mesh_in_use(mesh);
    gradrec_mesh *copy = copy_to_cpu(mesh);
    if (!copy) return NULL;

    gradrec_mesh **place = &((gradrec_mesh *)mesh)->on_cpu;
    const bool another_thread_was_first = !__sync_bool_compare_and_swap(place, NULL, copy);
    if (another_thread_was_first) gradrec_mesh_destroy(copy);
    return mesh_in_use(mesh);
}
