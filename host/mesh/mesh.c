/* Making a mesh from a caller's arrays, and asking it what it holds. */
#include "host/mesh/mesh.h"
#include <inttypes.h>
#include <stdlib.h>

void mesh_set_points(struct job *job, gradrec_mesh *mesh, const double *points, int64_t count, int stride)
{
    int64_t *found = FILLED(job, int64_t, 2, 0);
    mesh->view.point_count = count;
    mesh->view.points = (struct coordinates){.x = points, .stride = stride, .dim = stride};
    if (job_failed(job)) return;
    RUN(job, check_points, divide_up(count, BLOCK), .points = mesh->view.points, .count = count, .fault = found,
        .axes = found + 1);
    const int64_t fault = job_read(job, found);
    if (fault) job_fail(job, GRADREC_ERROR_MESH, "a coordinate of point %" PRId64 " is not finite", count - fault);
    mesh->view.points.dim = (int32_t)job_read(job, found + 1);
    job_release(job, found);
}

void mesh_set_elements(struct job *job, gradrec_mesh *mesh, const struct element *elements, int kinds)
{
    if (job_failed(job)) return;
    struct coordinates *points = &mesh->view.points;
    mesh->elements = elements;
    mesh->kinds = kinds;
    mesh->order = 1;
    mesh->lowest_order = MAX_ORDER;

    for (int k = 0; k < kinds; k++) {
        mesh->order = MAX(mesh->order, elements[k].order);
        mesh->lowest_order = MIN(mesh->lowest_order, elements[k].order);
    }

    mesh->view.elements = job_input(job, elements, BYTES(struct element, kinds));
    mesh->view.dim = elements[0].dim;
    mesh->view.polytopes = mesh_has_polytopes(mesh);
    if (mesh->view.dim > points->stride) {
        job_fail(job, GRADREC_ERROR_MESH, "cells of dimension %d need as many coordinates, not %d", mesh->view.dim,
                 points->stride);
    }
    points->dim = points->dim <= mesh->view.dim ? mesh->view.dim : points->stride;
}

void mesh_set_cells(struct job *job, gradrec_mesh *mesh, struct cell_list *cells)
{
    if (job_failed(job)) return;
    const int32_t width = cells->count ? (int32_t)cells->start[1] : 0;
    bool one_size = true;
    bool own_numbers = cells->count == mesh->given_cells;
    for (int64_t i = 0; i < cells->count; i++) {
        one_size = one_size && cells->start[i + 1] - cells->start[i] == width;
        own_numbers = own_numbers && cells->source[i] == i;
    }

    if (one_size) {
        job_release(job, cells->start);
        cells->start = NULL;
    }

    if (own_numbers) {
        job_release(job, cells->source);
        cells->source = NULL;
    }

    if (mesh->kinds == 1) {
        job_release(job, cells->kind);
        cells->kind = NULL;
    }

    mesh->entries = cells->entries;
    mesh->source = job_upload(job, cells->source, BYTES(int32_t, cells->count));
    mesh->view.kind = job_upload(job, cells->kind, cells->count);
    mesh->view.cells = (struct graph){.rows = cells->count,
                                      .start = job_upload(job, cells->start, BYTES(int64_t, cells->count + 1)),
                                      .item = job_upload(job, cells->item, BYTES(int32_t, cells->entries)),
                                      .width = one_size ? width : 0};
    mesh->view.faces = (struct graph){.rows = cells->face_start ? cells->count : 0,
                                      .start = job_upload(job, cells->face_start, BYTES(int64_t, cells->count + 1)),
                                      .item = job_upload(job, cells->face_item, BYTES(int32_t, cells->face_entries))};
}

gradrec_status mesh_publish(struct job *job, gradrec_mesh *mesh, gradrec_mesh **out)
{
    mesh->context = job->context;
    mesh->station = job->station;
    mesh_prepare(job, mesh);
    gradrec_mesh *kept = job_failed(job) ? NULL : malloc(sizeof *kept);
    if (!kept) job_fail(job, GRADREC_ERROR_MEMORY, "out of host memory");
    job_keep(job, 0, &mesh->pool);
    if (kept && !job_failed(job)) {
        *kept = *mesh;
        *out = kept;
    } else {
        free(mesh->pool.blocks);
        free(kept);
    }
    return job_finish(job);
}

/* Cells of one type and size need no pass on the host, and borrowed 32-bit indices no copy. */
static bool read_uniform(struct job *job, gradrec_mesh *mesh, const gradrec_mesh_arrays *arrays)
{
    const struct cell_type *type = arrays->cell_types || arrays->offsets ? NULL : cell_type_find(arrays->cell_type);
    if (!type || !type->dim || (type->order && !type->nodes)) return false;
    const int nodes = arrays->points_per_cell ? arrays->points_per_cell : type->nodes;
    if (type->type == VTK_LAGRANGE_HEXAHEDRON && nodes > 8) return false;

    struct element *element = NEW_HOST(job, struct element, 1);
    if (!element || !element_make(type, nodes, element)) return false;
    mesh_set_elements(job, mesh, element, 1);
    mesh->entries = arrays->cell_count * nodes;

    const void *given = job_input(job, arrays->connectivity, mesh->entries * arrays->index_bits / 8);
    const bool usable = arrays->index_bits == 32 && (arrays->borrow || given != arrays->connectivity);
    int32_t *narrow = usable ? NULL : NEW(job, int32_t, mesh->entries);
    int64_t *found = FILLED(job, int64_t, 1, 0);
    RUN(job, narrow_indices, divide_up(mesh->entries, BLOCK), .from = given, .to = narrow, .bits = arrays->index_bits,
        .count = mesh->entries, .limit = arrays->point_count, .fault = found);

    const int64_t fault = job_read(job, found);
    const int64_t at = mesh->entries - fault;
    const void *index =
        fault ? job_download(job, (const char *)given + at * arrays->index_bits / 8, arrays->index_bits / 8) : NULL;
    if (index) {
        job_fail(job, GRADREC_ERROR_MESH,
                 "cell %" PRId64 " names point %" PRId64 ", an index outside the range 0 to %" PRId64, at / nodes,
                 arrays->index_bits == 32 ? *(const int32_t *)index : *(const int64_t *)index, arrays->point_count - 1);
    }

    if (!usable) job_release(job, given);
    mesh->view.cells =
        (struct graph){.rows = arrays->cell_count, .item = usable ? (int32_t *)given : narrow, .width = nodes};
    return true;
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

    job_start(&job, context,
              context_station(context, arrays.point_count, arrays.cell_count * MAX(arrays.points_per_cell, 4)));
    gradrec_mesh mesh = {.given_cells = arrays.cell_count};
    const int64_t bytes = BYTES(double, (arrays.point_count * arrays.space_dim));
    mesh_set_points(&job, &mesh,
                    arrays.borrow ? job_input(&job, arrays.points, bytes) : job_duplicate(&job, arrays.points, bytes),
                    arrays.point_count, arrays.space_dim);
    if (!read_uniform(&job, &mesh, &arrays)) mesh_read_mixed(&job, &mesh, &arrays);
    return mesh_publish(&job, &mesh, out);
}

void gradrec_mesh_destroy(gradrec_mesh *mesh)
{
    if (mesh) pool_destroy(mesh->context, &mesh->pool);
    free(mesh);
}

gradrec_status gradrec_mesh_get_info(const gradrec_mesh *mesh, gradrec_mesh_info *out)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    const gradrec_mesh_info info = {.point_count = mesh->view.point_count,
                                    .cell_count = mesh->given_cells,
                                    .boundary_point_count = mesh->boundary_count,
                                    .connectivity_size = mesh->entries,
                                    .space_dim = mesh->view.points.stride,
                                    .cell_dim = mesh->view.dim,
                                    .order = mesh->order,
                                    .on_device = mesh->station->backend->on_device};
    job_start(&job, mesh->context, NULL);
    if (REQUIRE(&job, out, "the info is NULL")) write_sized(&job, "mesh info", out, &info, sizeof info);
    return job_finish(&job);
}

gradrec_status gradrec_mesh_get_points(const gradrec_mesh *mesh, double *points)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    const int64_t bytes = BYTES(double, mesh->view.point_count * mesh->view.points.stride);
    job_start(&job, mesh->context, mesh->station);
    if (REQUIRE(&job, points, "the array for the points is NULL"))
        job_copy(&job, job_output(&job, points, bytes), mesh->view.points.x, bytes, WITHIN_BACKEND);
    return job_finish(&job);
}

gradrec_status gradrec_mesh_get_cells(const gradrec_mesh *mesh, int32_t *cell_type, int64_t *connectivity)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->station);
    if (mesh->kinds > 1 || mesh->source || mesh_has_polytopes(mesh))
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED, "the cells are not all of one type and size");
    const int32_t *items = job_download(&job, mesh->view.cells.item, BYTES(int32_t, mesh->entries));
    if (cell_type) *cell_type = mesh->elements->type;
    for (int64_t i = 0; i < mesh->entries && connectivity && !job_failed(&job); i++) connectivity[i] = items[i];
    return job_finish(&job);
}

bool mesh_is_simplicial(const gradrec_mesh *mesh, bool linear)
{
    for (const struct element *element = mesh->elements; element < mesh->elements + mesh->kinds; element++) {
        if (element->corners != element->dim + 1 || (linear && !is_affine(element))) return false;
    }
    return true;
}

bool mesh_has_polytopes(const gradrec_mesh *mesh)
{
    for (int k = 0; k < mesh->kinds; k++) {
        if (!mesh->elements[k].nodes) return true;
    }
    return false;
}

double *mesh_cell_volumes(struct job *job, const gradrec_mesh *mesh)
{
    const struct rule rule =
        mesh_rule(job, mesh, RULE_QUADRATURE, mesh_is_simplicial(mesh, true) ? 1 : MAX(2, 2 * mesh->order - 1));
    double *volumes = NEW(job, double, mesh->view.cells.rows);
    RUN(job, cell_volumes, mesh->view.cells.rows, .mesh = mesh->view, .rule = rule, .volumes = volumes);
    rule_release(job, &rule);
    return volumes;
}

uint8_t *mesh_boundary_facets(struct job *job, const gradrec_mesh *mesh)
{
    uint8_t *facets = NEW(job, uint8_t, mesh->view.cells.rows);
    RUN(job, find_boundary_facets, mesh->view.cells.rows, .mesh = mesh->view, .topology = mesh->topology,
        .facets = facets);
    return facets;
}
