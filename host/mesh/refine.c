/* Conforming bisection of linear simplices. Edges are flagged until every cell and face with a flagged edge has its
 * longest one flagged too; each cell is then cut at its flagged edges, longest first. Neighbours cut a shared face in
 * the same order, so the result conforms. On right isosceles triangles this is newest-vertex bisection. */
#include "host/core/table.h"
#include "host/mesh/mesh.h"
#include <string.h>

struct refiner {
    gradrec_mesh mesh;
    int corners;
    struct table midpoints; /* of the flagged edges */
    int32_t (*ends)[2];     /* of each flagged edge, in the order of flagging */
    int64_t flagged, cell_count;
    int32_t *cells; /* NULL while counting */
};

static void flag(struct refiner *refiner, int32_t a, int32_t b)
{
    const int64_t next = refiner->mesh.view.point_count + refiner->flagged;
    if (a != b && table_insert(&refiner->midpoints, edge_key(a, b), next) == next) {
        refiner->ends[refiner->flagged][0] = a;
        refiner->ends[refiner->flagged++][1] = b;
    }
}

/* The longest edge among the corners other than `skipped`, with ties settled alike everywhere. False if there is none.
 */
static bool longest_edge(const struct refiner *refiner, const int32_t *node, int skipped, bool flagged_only, int *first,
                         int *second)
{
    double longest = -1;
    for (int i = 0; i < refiner->corners; i++) {
        for (int j = 0; j < i; j++) {
            if (i == skipped || j == skipped ||
                (flagged_only && table_find(&refiner->midpoints, edge_key(node[i], node[j])) < 0)) {
                continue;
            }
            const double length = distance_squared(&refiner->mesh.view.points, node[i], node[j]);
            if (length < longest ||
                (!(length > longest) && edge_key(node[i], node[j]) < edge_key(node[*first], node[*second]))) {
                continue;
            }
            longest = length;
            *first = i;
            *second = j;
        }
    }
    return longest >= 0;
}

static void flag_longest(struct refiner *refiner, const int32_t *node, int skipped)
{
    int i = 0;
    int j = 0;
    if (longest_edge(refiner, node, skipped, false, &i, &j)) flag(refiner, node[i], node[j]);
}

static void close_flags(struct refiner *refiner)
{
    for (int64_t edge = 0; edge < refiner->flagged; edge++) {
        const int32_t a = refiner->ends[edge][0];
        const int32_t b = refiner->ends[edge][1];
        FOR_ROW (at, &refiner->mesh.topology.cells, a) {
            const int32_t *node = row_items(&refiner->mesh.view.cells, refiner->mesh.topology.cells.item[at]);
            if (find_index(node, refiner->corners, b) < 0) continue;
            flag_longest(refiner, node, -1);
            for (int k = 0; k < refiner->corners && refiner->corners == 4; k++) {
                if (node[k] != a && node[k] != b) flag_longest(refiner, node, k);
            }
        }
    }
}

static void bisect(struct refiner *refiner, const int32_t *node)
{
    int end[2] = {0, 0};
    if (!longest_edge(refiner, node, -1, true, &end[0], &end[1])) {
        if (refiner->cells) {
            memcpy(refiner->cells + refiner->cell_count * refiner->corners, node,
                   (size_t)refiner->corners * sizeof *node);
        }
        refiner->cell_count++;
        return;
    }

    for (int half = 0; half < 2; half++) {
        int32_t child[4];
        memcpy(child, node, (size_t)refiner->corners * sizeof *node);
        child[end[half]] = (int32_t)table_find(&refiner->midpoints, edge_key(node[end[0]], node[end[1]]));
        bisect(refiner, child);
    }
}

static void flag_marked(struct job *job, struct refiner *refiner, const uint8_t *marked)
{
    const struct mesh_view *view = &refiner->mesh.view;
    int64_t edges = 0;
    for (int64_t point = 0; point < view->point_count && !job_failed(job); point++)
        edges += row_size(&refiner->mesh.topology.neighbours, point);
    refiner->midpoints = table_create(job, edges / 2);
    refiner->ends = (int32_t(*)[2])NEW_HOST(job, int32_t, edges);
    if (job_failed(job)) return;
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        const int32_t *node = row_items(&view->cells, cell);
        if (marked && marked[refiner->mesh.source ? refiner->mesh.source[cell] : cell]) flag_longest(refiner, node, -1);
        for (int i = 0; i < refiner->corners * refiner->corners && !marked; i++)
            flag(refiner, node[i / refiner->corners], node[i % refiner->corners]);
    }
    close_flags(refiner);
}

gradrec_status gradrec_mesh_refine(const gradrec_mesh *mesh, const uint8_t *marked, gradrec_mesh **out)
{
    if (out) *out = NULL;
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->station);
    if (!mesh_is_simplicial(mesh, true))
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED, "only linear lines, triangles and tetrahedra can be refined");

    const struct mesh_view *view = &mesh->view;
    struct refiner refiner = {.mesh = mesh_on_host(&job, mesh), .corners = view->dim + 1};
    flag_marked(&job, &refiner, marked);
    for (int64_t cell = 0; cell < view->cells.rows && !job_failed(&job); cell++)
        bisect(&refiner, row_items(&refiner.mesh.view.cells, cell));

    const int stride = view->points.stride;
    const int64_t count = view->point_count + refiner.flagged;
    double *x = NEW_HOST(&job, double, (count * stride));
    refiner.cells = NEW_HOST(&job, int32_t, refiner.cell_count * refiner.corners);
    if (!REQUIRE(&job, out, "the place for the mesh is NULL")) return job_finish(&job);
    refiner.cell_count = 0;
    for (int64_t cell = 0; cell < view->cells.rows; cell++) bisect(&refiner, row_items(&refiner.mesh.view.cells, cell));
    memcpy(x, refiner.mesh.view.points.x, (size_t)BYTES(double, (view->point_count * stride)));

    for (int64_t i = 0; i < refiner.flagged * stride; i++) {
        x[view->point_count * stride + i] = (x[(int64_t)refiner.ends[i / stride][0] * stride + i % stride] +
                                             x[(int64_t)refiner.ends[i / stride][1] * stride + i % stride]) /
                                            2;
    }

    int nodes;
    const gradrec_mesh_arrays arrays = {.size = sizeof arrays,
                                        .point_count = count,
                                        .cell_count = refiner.cell_count,
                                        .points = x,
                                        .connectivity = refiner.cells,
                                        .space_dim = stride,
                                        .index_bits = 32,
                                        .cell_type = lagrange_type((enum shape)mesh->elements->shape, 1, &nodes)};
    const gradrec_status status = gradrec_mesh_create(mesh->context, &arrays, out);
    job_finish(&job);
    return status;
}
