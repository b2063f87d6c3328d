/* Finds the point that each flagged duplicate is a copy of. */
#include "host/mesh/building.h"
#include "host/mesh/submesh.h"

struct owner_search {
    const gradrec_mesh *mesh;
    struct graph neighbours;
    const int32_t *place; /* of each point: the first that coincides with it */
};

static int common_neighbours(const struct owner_search *search, int32_t point, int32_t other)
{
    const struct graph *neighbours = &search->neighbours;
    int common = 0;
    FOR_ROW (at, neighbours, point) {
        const int32_t place = search->place[row_item(neighbours, point, at)];
        FOR_ROW (other_at, neighbours, other) common += place == search->place[row_item(neighbours, other, other_at)];
    }
    return common;
}

/* The sides of a thin wall have an owner each. A duplicate takes the one whose cells it shares most of. */
static int32_t choose_owner(const struct owner_search *search, int64_t group, int32_t duplicate)
{
    const gradrec_mesh *mesh = search->mesh;
    int32_t owner = duplicate;
    FOR_ROW (at, &mesh->coincident, group) {
        const int32_t point = mesh->coincident.item[at];
        if (mesh->duplicate[point] || (mesh->hidden && mesh->hidden[point])) continue;
        if (owner == duplicate ||
            common_neighbours(search, duplicate, point) > common_neighbours(search, duplicate, owner))
            owner = point;
    }
    return owner;
}

void mesh_find_owners(struct job *job, gradrec_mesh *mesh)
{
    if (!mesh->duplicate || !mesh->coincident.rows || mesh->owner) return;
    int32_t *owner = NEW_HOST(job, int32_t, mesh->view.point_count);
    const int64_t mark = job_mark(job);
    struct owner_search search = {.mesh = mesh};
    search.neighbours = job_download_graph(job, &mesh->topology.neighbours);
    search.place = first_coincident(job, mesh);
    if (job_failed(job)) return;

    for (int32_t point = 0; point < mesh->view.point_count; point++) owner[point] = point;
    for (int64_t group = 0; group < mesh->coincident.rows; group++) {
        FOR_ROW (at, &mesh->coincident, group) {
            const int32_t point = mesh->coincident.item[at];
            if (mesh->duplicate[point]) owner[point] = choose_owner(&search, group, point);
        }
    }
    mesh->owner = owner;
    job_release_to_mark(job, mark);
}
