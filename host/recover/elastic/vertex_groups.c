/* Finds which vertices the equilibrium fit serves, and with which space. */
#include "host/recover/elastic/vertex_groups.h"
#include "host/mesh/solid.h"

/* A space takes milliseconds to make. A body with more Poisson's ratios than this is graded, not composite. */
enum { MOST_RATIOS = 256, MOST_GROUPS = 2 * MOST_RATIOS, NO_GROUP = -1 };

/* Host flags of the vertices whose patch holds a flagged point, given those that are flagged or beside one. */
static const uint8_t *over_patches(struct job *job, const gradrec_mesh *mesh, const uint8_t *within_one_layer)
{
    const int64_t points = mesh->view.point_count;
    if (mesh->order > 1) return job_download(job, within_one_layer, points);
    uint8_t *wider = NEW(job, uint8_t, points);
    RUN(job, spread_flags, points, .neighbours = mesh->topology.neighbours, .from = within_one_layer, .to = wider);
    return job_download(job, wider, points);
}

/* NULL if the material is the same everywhere. */
static const uint8_t *find_mixed(struct job *job, const gradrec_mesh *mesh, const struct solid *solid)
{
    if (!solid->constants.values && !solid->thermal_strain.values) return NULL;
    uint8_t *changes = NEW(job, uint8_t, mesh->view.point_count);
    RUN(job, find_material_changes, mesh->view.point_count, .neighbours = mesh->topology.neighbours, .solid = *solid,
        .changes = changes);
    return over_patches(job, mesh, changes);
}

/* NULL if no traction is known. */
static const uint8_t *find_loaded(struct job *job, const gradrec_mesh *mesh, const struct known_tractions *tractions)
{
    const int64_t points = mesh->view.point_count;
    if (!tractions->records) return NULL;
    const int64_t *start = job_download(job, tractions->of_corner.start, BYTES(int64_t, points + 1));
    uint8_t *on_facet = NEW_HOST(job, uint8_t, points);
    if (job_failed(job)) return NULL;
    for (int64_t point = 0; point < points; point++) on_facet[point] = start[point + 1] > start[point];
    return over_patches(job, mesh, job_upload(job, on_facet, points));
}

struct ratios {
    double value[MOST_RATIOS];
    int count;
};

/* Its index, which is new if need be; or NO_GROUP if there is no room. */
static int ratio_index(struct ratios *ratios, double ratio)
{
    for (int index = 0; index < ratios->count; index++) {
        if (nearly_equal(ratios->value[index], ratio)) return index;
    }
    if (ratios->count == MOST_RATIOS) return NO_GROUP;
    ratios->value[ratios->count] = ratio;
    return ratios->count++;
}

/* On the host. A group's number is twice its ratio's, plus 1 if it is loaded. */
struct grouping {
    struct ratios ratios;
    int16_t *group; /* of each point */
    int64_t size[MOST_GROUPS];
};

static void assign_groups(struct job *job, const gradrec_mesh *mesh, const struct solid *solid,
                          const struct known_tractions *tractions, const uint8_t *state, struct grouping *grouping)
{
    const uint8_t *mixed = find_mixed(job, mesh, solid);
    const uint8_t *loaded = find_loaded(job, mesh, tractions);
    const struct solid on_host = solid_on_host(job, mesh, *solid);
    grouping->group = FILLED_HOST(job, int16_t, mesh->view.point_count, ALL_ONES);
    if (job_failed(job)) return;

    for (int64_t point = 0; point < mesh->view.point_count; point++) {
        if (state[point] == STATE_NONE || (mixed && mixed[point])) continue;
        const struct material material = material_at_point(&on_host, point);
        if (!(material.young > 0 && material.poisson > -1 && material.poisson < 0.5)) continue;
        const int ratio = ratio_index(&grouping->ratios, lame_ratio(&material));
        if (ratio == NO_GROUP) continue;
        grouping->group[point] = (int16_t)(2 * ratio + (loaded && loaded[point]));
        grouping->size[grouping->group[point]]++;
    }
}

/* The vertices in the order of their groups, on the host. Returns their number. */
static int64_t sort_by_group(const struct grouping *grouping, int64_t points, int32_t *sorted)
{
    int64_t next[MOST_GROUPS];
    int64_t total = 0;
    for (int group = 0; group < MOST_GROUPS; group++) {
        next[group] = total;
        total += grouping->size[group];
    }
    for (int32_t point = 0; point < points; point++) {
        if (grouping->group[point] != NO_GROUP) sorted[next[grouping->group[point]]++] = point;
    }
    return total;
}

struct vertex_groups group_vertices(struct job *job, const gradrec_mesh *mesh, const struct solid *solid,
                                    const struct known_tractions *tractions, uint8_t *state)
{
    const int64_t points = mesh->view.point_count;
    const int64_t scratch = job_mark(job);
    struct grouping grouping = {0};
    assign_groups(job, mesh, solid, tractions, job_download(job, state, points), &grouping);
    int32_t *sorted = NEW_HOST(job, int32_t, points);
    uint8_t *fitted = NEW_HOST(job, uint8_t, points);
    if (job_failed(job)) return (struct vertex_groups){0};
    const int64_t total = sort_by_group(&grouping, points, sorted);
    for (int64_t point = 0; point < points; point++)
        fitted[point] = grouping.group[point] == NO_GROUP ? STATE_NONE : STATE_FITTED;
    job_copy(job, state, fitted, points, TO_BACKEND);

    const int64_t results = job_mark(job);
    int32_t *vertices = job_duplicate(job, sorted, BYTES(int32_t, total));
    struct vertex_groups groups = {.item = NEW_HOST(job, struct vertex_group, 2 * grouping.ratios.count)};
    job_release_between(job, scratch, results);
    for (int group = 0; group < MOST_GROUPS && !job_failed(job); group++) {
        if (!grouping.size[group]) continue;
        groups.item[groups.count++] = (struct vertex_group){.vertices = {vertices, grouping.size[group]},
                                                            .ratio = grouping.ratios.value[group / 2],
                                                            .loaded = group % 2};
        vertices += grouping.size[group];
    }
    return groups;
}
