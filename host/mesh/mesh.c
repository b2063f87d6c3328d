/* What a mesh can be asked. */
#include "host/mesh/mesh.h"
#include "host/core/arguments.h"
#include <stdlib.h>

const char *gradrec_cell_type_name(int cell_type)
{
    const struct cell_type *type = cell_type_find(cell_type);
    return type ? type->name : NULL;
}

static void destroy_one(gradrec_mesh *mesh)
{
    if (mesh) pool_destroy(mesh->context, &mesh->pool);
    free(mesh);
}

void gradrec_mesh_destroy(gradrec_mesh *mesh)
{
    if (mesh) destroy_one(mesh->on_cpu);
    destroy_one(mesh);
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
                                    .on_device = mesh_in_use(mesh)->instance->backend->on_device,
                                    .embedded = is_embedded(mesh),
                                    .simplicial = mesh_has_only_simplices(mesh),
                                    .subdivided = mesh->subdivided};
    job_start(&job, mesh->context, NULL);
    if (REQUIRE(&job, out, "the info is NULL")) write_sized(&job, "mesh info", out, &info, sizeof info);
    return job_finish(&job);
}

gradrec_status gradrec_mesh_get_points(const gradrec_mesh *mesh, double *points)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    const int64_t bytes = BYTES(double, mesh->view.point_count * mesh->view.points.stride);
    job_start(&job, mesh->context, mesh->instance);
    if (REQUIRE(&job, points, "the array for the points is NULL"))
        job_copy(&job, points, mesh->view.points.x, bytes,
                 job_holds(&job, "the result", points) ? WITHIN_BACKEND : TO_HOST);
    return job_finish(&job);
}

gradrec_status gradrec_mesh_get_cells(const gradrec_mesh *mesh, int32_t *cell_type, int64_t *connectivity)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    if (mesh->kinds > 1 || mesh->source || mesh_has_polytopes(mesh))
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED, "the cells are not all of one type and size");
    const int32_t *items = job_download(&job, mesh->view.cells.item, BYTES(int32_t, mesh->entries));
    if (cell_type) *cell_type = mesh->elements->type;
    if (!connectivity || job_failed(&job)) return job_finish(&job);
    for (int64_t i = 0; i < mesh->entries; i++) connectivity[i] = items[i];
    return job_finish(&job);
}

bool mesh_has_only_simplices(const gradrec_mesh *mesh)
{
    for (int kind = 0; kind < mesh->kinds; kind++) {
        if (mesh->elements[kind].corners != mesh->elements[kind].dim + 1) return false;
    }
    return true;
}

bool mesh_has_only_linear_simplices(const gradrec_mesh *mesh)
{
    for (int kind = 0; kind < mesh->kinds; kind++) {
        if (!is_affine(mesh->elements + kind)) return false;
    }
    return mesh_has_only_simplices(mesh);
}

bool mesh_has_polytopes(const gradrec_mesh *mesh)
{
    for (int k = 0; k < mesh->kinds; k++) {
        if (!mesh->elements[k].nodes) return true;
    }
    return false;
}

struct reference_points mesh_reference_points(struct job *job, const gradrec_mesh *mesh, enum rule_type type,
                                              int degree)
{
    return reference_points_create(job, mesh->elements, mesh->kinds, type, degree);
}

double *mesh_cell_volumes(struct job *job, const gradrec_mesh *mesh)
{
    const int degree = mesh_has_only_linear_simplices(mesh) ? 1 : MAX(2, 2 * mesh->order - 1);
    const struct reference_points rule = mesh_reference_points(job, mesh, RULE_QUADRATURE, degree);
    double *volumes = NEW(job, double, mesh->view.cells.rows);
    RUN(job, cell_volumes, mesh->view.cells.rows, .mesh = mesh->view, .rule = rule, .volumes = volumes);
    reference_points_release(job, &rule);
    return volumes;
}

uint8_t *mesh_boundary_facets(struct job *job, const gradrec_mesh *mesh)
{
    uint8_t *facets = NEW(job, uint8_t, mesh->view.cells.rows);
    RUN(job, find_boundary_facets, mesh->view.cells.rows, .mesh = mesh->view, .topology = mesh->topology,
        .facets = facets);
    return facets;
}
