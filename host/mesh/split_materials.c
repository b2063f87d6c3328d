/* Cuts a mesh along its material interfaces, by giving each material its own copy of the points there. */
#include "host/mesh/bezier.h"
#include "host/mesh/building.h"

/* The given points, followed by their copies. */
struct copies {
    int64_t count;
    int32_t *source;
    int64_t *material;
    int32_t *next;    /* the next copy of the same point; negative after the last */
    uint8_t *claimed; /* per given point: it has a material */
};

/* The copy of a point in a material, or else its last one. */
static int32_t find_copy(const struct copies *copies, int32_t point, int64_t material)
{
    int32_t copy = point;
    while (copies->material[copy] != material && copies->next[copy] >= 0) copy = copies->next[copy];
    return copy;
}

/* The copy of a point for a material, which is made if there is none yet. The first material gets the point itself. */
static int32_t copy_for(struct copies *copies, int32_t point, int64_t material)
{
    if (!copies->claimed[point]) {
        copies->claimed[point] = 1;
        copies->material[point] = material;
    }

    const int32_t copy = find_copy(copies, point, material);
    if (copies->material[copy] == material) return copy;

    const int32_t added = (int32_t)copies->count++;
    copies->source[added] = point;
    copies->material[added] = material;
    copies->next[copy] = added;
    return added;
}

/* Gives each cell the copies of its material. */
static struct copies split_points(struct job *job, struct cell_list *cells, int64_t points, const int64_t *materials)
{
    const int64_t most = points + cells->entries;
    struct copies copies = {.count = points};
    copies.source = NEW_HOST(job, int32_t, most);
    copies.material = NEW_HOST(job, int64_t, most);
    copies.next = FILLED_HOST(job, int32_t, most, ALL_ONES);
    copies.claimed = FILLED_HOST(job, uint8_t, points, 0);
    int32_t *number = NEW_HOST(job, int32_t, points);
    if (job_failed(job)) return copies;

    for (int64_t point = 0; point < points; point++) {
        copies.source[point] = (int32_t)point;
        copies.material[point] = GRADREC_NO_MATERIAL;
    }
    for (int64_t cell = 0; cell < cells->count; cell++) {
        if (copies.count + MAX_POLYTOPE_NODES >= MAX_MESH_COUNT) {
            job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the split mesh has too many points");
            break;
        }
        const int64_t material = materials[cells->source[cell]];
        for (int64_t at = cells->start[cell]; at < cells->start[cell + 1]; at++)
            number[cells->item[at]] = copy_for(&copies, cells->item[at], material);
        cell_list_renumber(cells, cell, number);
    }
    job_release(job, number);
    return copies;
}

/* A hidden cell has made no copies, and keeps its points. */
static const struct bezier_cells *split_bezier(struct job *job, const gradrec_mesh *mesh, const struct copies *copies,
                                               const int64_t *materials)
{
    struct bezier_cells *bezier = bezier_copy(job, mesh->bezier, copies->count, copies->source);
    if (!bezier) return NULL;
    for (int64_t cell = 0; cell < bezier->points.rows; cell++) {
        FOR_ROW (at, &bezier->points, cell) {
            const int32_t copy = find_copy(copies, bezier->points.item[at], materials[bezier->source[cell]]);
            if (copies->material[copy] == materials[bezier->source[cell]]) bezier->points.item[at] = copy;
        }
    }
    return bezier;
}

static const uint8_t *copy_flags(struct job *job, const uint8_t *flags, const struct copies *copies)
{
    uint8_t *copied = flags ? NEW_HOST(job, uint8_t, copies->count) : NULL;
    if (!copied) return NULL;
    for (int64_t point = 0; point < copies->count; point++) copied[point] = flags[copies->source[point]];
    return copied;
}

/* A duplicate takes its owner's copy in its own material, or if there is none, any. */
static const int32_t *split_owners(struct job *job, const int32_t *owners, const struct copies *copies)
{
    int32_t *split = owners ? NEW_HOST(job, int32_t, copies->count) : NULL;
    if (!split) return NULL;
    for (int64_t point = 0; point < copies->count; point++)
        split[point] = find_copy(copies, owners[copies->source[point]], copies->material[point]);
    return split;
}

static gradrec_status split_mesh(const gradrec_mesh *mesh, const int64_t *materials, gradrec_mesh **out)
{
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    if (!REQUIRE(&job, materials && out, "the materials or the place for the mesh are NULL")) return job_finish(&job);

    const gradrec_mesh host = mesh_cells_on_host(&job, mesh);
    struct cell_list cells = cell_list_copy(&job, &host, NULL);
    const struct copies copies = split_points(&job, &cells, mesh->view.point_count, materials);

    const int stride = mesh->view.points.stride;
    const int32_t *source = job_input(&job, copies.source, BYTES(int32_t, copies.count));
    double *points = NEW(&job, double, (copies.count * stride));
    RUN(&job, copy_runs, copies.count, .from = mesh->view.points.x, .to = points, .width = stride,
        .from_stride = stride, .to_stride = stride, .from_index = source);

    gradrec_mesh split = {.given_cells = mesh->given_cells,
                          .pieces = mesh->pieces,
                          .subdivided = mesh->subdivided,
                          .no_join = mesh->no_join,
                          .material = copies.material,
                          .split_source = copies.source};
    split.ghost = job_duplicate(&job, mesh->ghost, mesh->given_cells);
    split.hidden = copy_flags(&job, mesh->hidden, &copies);
    split.owner = split_owners(&job, mesh->owner, &copies);
    split.duplicate = mesh->owner ? copy_flags(&job, mesh->duplicate, &copies) : NULL;
    split.bezier = split_bezier(&job, mesh, &copies, materials);
    job_release(&job, copies.next);
    job_release(&job, copies.claimed);
    const struct element *elements = job_duplicate_host(&job, mesh->elements, BYTES(struct element, mesh->kinds));
    mesh_set_points(&job, &split, points, copies.count, stride);
    mesh_set_elements(&job, &split, elements, mesh->kinds);
    mesh_set_cells(&job, &split, &cells);
    return mesh_publish(&job, &split, out);
}

gradrec_status gradrec_mesh_split(const gradrec_mesh *mesh, const int64_t *materials, gradrec_mesh **out)
{
    if (out) *out = NULL;
    RETURN_WITH_FALLBACK(split_mesh, mesh, materials, out);
}

gradrec_status gradrec_mesh_get_split(const gradrec_mesh *mesh, int64_t *sources, int64_t *materials)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, NULL);
    if (!REQUIRE(&job, mesh->split_source, "this mesh does not come from gradrec_mesh_split")) return job_finish(&job);
    for (int64_t point = 0; point < mesh->view.point_count; point++) {
        if (sources) sources[point] = mesh->split_source[point];
        if (materials) materials[point] = mesh->material[point];
    }
    return job_finish(&job);
}
