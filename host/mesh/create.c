/* Makes a mesh from a caller's arrays. */
#include "host/core/arguments.h"
#include "host/mesh/building.h"
#include <inttypes.h>

/* NULL unless all cells have one type, whose element the host need not look at cell by cell. */
static struct element *uniform_element(struct job *job, const gradrec_mesh_arrays *arrays)
{
    if (arrays->cell_types || arrays->offsets) return NULL;
    const struct cell_type *type = cell_type_find(arrays->cell_type);
    if (!type || !type->dim) return NULL;

    const int nodes = arrays->points_per_cell ? arrays->points_per_cell : type->nodes;
    const bool size_varies = type->order && !type->nodes;
    const bool may_need_mending = type->type == VTK_LAGRANGE_HEXAHEDRON && nodes > 8;
    const bool may_need_dividing = !type->order && arrays->cell_orders;
    if (size_varies || may_need_mending || may_need_dividing) return NULL;
    if (type->shape == SHAPE_POLYHEDRON || is_bezier(type->type)) return NULL;

    struct element *element = NEW_HOST(job, struct element, 1);
    return element && element_make(type, nodes, element) ? element : NULL;
}

/* Names the index at a position of the back end's connectivity. */
static void refuse_entry(struct job *job, const gradrec_mesh_arrays *arrays, const char *connectivity, int64_t at,
                         int nodes)
{
    const int size = arrays->index_bits / 8;
    const void *index = job_download(job, connectivity + at * size, size);
    if (job_failed(job)) return;
    const int64_t point = size == 4 ? *(const int32_t *)index : *(const int64_t *)index;
    refuse_point_index(job, at / nodes, point, arrays->point_count);
}

/* Cells of one type and size need no pass on the host, and borrowed 32-bit indices no copy. */
static void read_uniform(struct job *job, gradrec_mesh *mesh, const gradrec_mesh_arrays *arrays,
                         const struct element *element, struct input_findings *findings)
{
    mesh->entries = arrays->cell_count * element->nodes;
    const void *given =
        job_lasting_input(job, "the connectivity", arrays->connectivity, mesh->entries * arrays->index_bits / 8);
    const bool was_uploaded = given != arrays->connectivity;
    const bool usable = arrays->index_bits == 32 && (arrays->borrow || was_uploaded);
    int32_t *narrow = usable ? NULL : NEW(job, int32_t, mesh->entries);
    if (job_failed(job)) return;

    RUN(job, narrow_indices, job_runs(job, mesh->entries), .from = given, .to = narrow, .bits = arrays->index_bits,
        .count = mesh->entries, .limit = arrays->point_count, .fault = &findings->index_fault);
    if (was_uploaded) mesh_judge_numbering(job, mesh, arrays->connectivity, arrays->index_bits);
    const int64_t fault = mesh_finish_checks(job, mesh, findings);
    mesh_set_elements(job, mesh, element, 1);
    if (fault) refuse_entry(job, arrays, given, mesh->entries - fault, element->nodes);

    if (!usable) job_release(job, given);
    mesh->view.cells =
        (struct graph){.rows = arrays->cell_count, .item = usable ? (int32_t *)given : narrow, .width = element->nodes};
}

static bool check_arrays(struct job *job, const gradrec_mesh_arrays *arrays)
{
    if (arrays->point_count <= 0 || arrays->cell_count <= 0)
        job_fail(job, GRADREC_ERROR_MESH, "the mesh has no %s", arrays->point_count <= 0 ? "points" : "cells");
    if (arrays->point_count > MAX_MESH_COUNT || arrays->cell_count > MAX_MESH_COUNT) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "a mesh may have at most %" PRId64 " points and as many cells",
                 MAX_MESH_COUNT);
    }
    return REQUIRE(job, arrays->points && arrays->connectivity, "the points or the connectivity are NULL") &&
           REQUIRE(job, arrays->space_dim >= 1 && arrays->space_dim <= 3, "space_dim must be 1, 2 or 3, not %d",
                   arrays->space_dim) &&
           REQUIRE(job, arrays->index_bits == 32 || arrays->index_bits == 64, "index_bits must be 32 or 64, not %d",
                   arrays->index_bits) &&
           REQUIRE(job, arrays->points_per_cell >= 0, "points_per_cell is negative");
}

static gradrec_status create_on(gradrec_context *context, struct backend_instance *instance,
                                const gradrec_mesh_arrays *arrays, gradrec_mesh **out)
{
    struct job job;
    job_start(&job, context, instance);
    gradrec_mesh mesh = {.given_cells = arrays->cell_count, .no_join = arrays->no_join != 0};
    const int64_t bytes = BYTES(double, (arrays->point_count * arrays->space_dim));
    const double *points = arrays->borrow ? job_lasting_input(&job, "the points", arrays->points, bytes)
                                          : job_lasting_duplicate(&job, "the points", arrays->points, bytes);
    struct input_findings *findings = mesh_start_checks(&job, &mesh, points, arrays->point_count, arrays->space_dim);

    const struct element *element = uniform_element(&job, arrays);
    if (element) {
        read_uniform(&job, &mesh, arrays, element, findings);
    } else {
        mesh_finish_checks(&job, &mesh, findings);
        mesh_read_mixed(&job, &mesh, arrays);
    }
    mesh_take_flags(&job, &mesh, arrays->point_flags, arrays->cell_flags);
    return mesh_publish(&job, &mesh, out);
}

gradrec_status gradrec_mesh_create(gradrec_context *context, const gradrec_mesh_arrays *given, gradrec_mesh **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_mesh_arrays arrays;
    job_start(&job, context, &context->cpu);
    if (!REQUIRE(&job, given && out, "the arrays or the place for the mesh are NULL") ||
        !read_sized(&job, "mesh arrays", given, &arrays, sizeof arrays) || !check_arrays(&job, &arrays)) {
        return job_finish(&job);
    }

    const int64_t likely_entries = arrays.cell_count * MAX(arrays.points_per_cell, 4);
    struct backend_instance *instance = context_choose_backend(context, arrays.point_count, likely_entries);
    const gradrec_status status = create_on(context, instance, &arrays, out);
    return context_falls_back(context, instance, status) ? create_on(context, &context->cpu, &arrays, out) : status;
}
