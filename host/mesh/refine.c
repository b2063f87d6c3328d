/* Conforming bisection of linear simplices. Edges are flagged until every cell and face with a flagged edge has its
 * longest one flagged too; each cell is then cut at its flagged edges, longest first. Neighbours cut a shared face in
 * the same order, so the result conforms. On right isosceles triangles this is newest-vertex bisection. */
#include "host/core/hash_table.h"
#include "host/mesh/mesh.h"
#include <string.h>

/* Two points of the mesh, or two corners of a cell. */
struct edge {
    int32_t from, to;
};

struct refiner {
    gradrec_mesh mesh; /* on the host */
    int corners;
    struct hash_table midpoints; /* the new point of each flagged edge */
    struct edge *flagged;        /* in the order of flagging */
    int64_t flagged_count, cell_count;
    int32_t *cells; /* NULL while they are only counted */
};

enum { NO_CORNER = -1 };
enum edge_choice { ANY_EDGE, FLAGGED_EDGE };

static uint64_t key_of(const int32_t *nodes, struct edge corners)
{
    return edge_key(nodes[corners.from], nodes[corners.to]);
}

static void flag(struct refiner *refiner, int32_t from, int32_t to)
{
    if (from == to) return;
    const int64_t next_point = refiner->mesh.view.point_count + refiner->flagged_count;
    const bool is_new = table_insert(&refiner->midpoints, edge_key(from, to), next_point) == next_point;
    if (is_new) refiner->flagged[refiner->flagged_count++] = (struct edge){from, to};
}

/* The longest edge among the corners other than `skipped`. False if there is none. */
static bool longest_edge(const struct refiner *refiner, const int32_t *nodes, int skipped, enum edge_choice choice,
                         struct edge *best)
{
    double longest = -1;
    for (int i = 0; i < refiner->corners; i++) {
        for (int j = 0; j < i; j++) {
            const struct edge edge = {i, j};
            if (i == skipped || j == skipped) continue;
            if (choice == FLAGGED_EDGE && table_find(&refiner->midpoints, key_of(nodes, edge)) < 0) continue;

            /* Keys settle a tie alike in every cell. */
            const double length = distance_squared(&refiner->mesh.view.points, nodes[i], nodes[j]);
            if (length > longest || (length == longest && key_of(nodes, edge) >= key_of(nodes, *best))) {
                longest = length;
                *best = edge;
            }
        }
    }
    return longest >= 0;
}

static void flag_longest(struct refiner *refiner, const int32_t *nodes, int skipped)
{
    struct edge edge = {0};
    if (longest_edge(refiner, nodes, skipped, ANY_EDGE, &edge)) flag(refiner, nodes[edge.from], nodes[edge.to]);
}

/* Flags the longest edge of every cell and face that has this edge. */
static void flag_around(struct refiner *refiner, struct edge edge)
{
    const struct graph *point_cells = &refiner->mesh.topology.cells;
    FOR_ROW (at, point_cells, edge.from) {
        const int32_t *nodes = row_items(&refiner->mesh.view.cells, point_cells->item[at]);
        if (find_index(nodes, refiner->corners, edge.to) < 0) continue;
        flag_longest(refiner, nodes, NO_CORNER);
        if (refiner->corners < 4) continue;
        for (int k = 0; k < 4; k++) {
            if (nodes[k] != edge.from && nodes[k] != edge.to) flag_longest(refiner, nodes, k);
        }
    }
}

static void flag_every_edge(struct refiner *refiner, const int32_t *nodes)
{
    for (int i = 0; i < refiner->corners; i++) {
        for (int j = i + 1; j < refiner->corners; j++) flag(refiner, nodes[i], nodes[j]);
    }
}

static void flag_edges(struct job *job, struct refiner *refiner, const uint8_t *marked)
{
    if (job_failed(job)) return;
    const struct mesh_view *view = &refiner->mesh.view;
    int64_t edge_ends = 0;
    for (int64_t point = 0; point < view->point_count; point++)
        edge_ends += row_size(&refiner->mesh.topology.neighbours, point);
    refiner->midpoints = table_create(job, edge_ends / 2);
    refiner->flagged = NEW_HOST(job, struct edge, edge_ends / 2);
    if (job_failed(job)) return;

    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        const int32_t *nodes = row_items(&view->cells, cell);
        if (!marked)
            flag_every_edge(refiner, nodes);
        else if (marked[given_cell(&refiner->mesh, cell)])
            flag_longest(refiner, nodes, NO_CORNER);
    }
    /* The list grows while it is read. */
    for (int64_t i = 0; i < refiner->flagged_count; i++) flag_around(refiner, refiner->flagged[i]);
}

static void bisect(struct refiner *refiner, const int32_t *nodes)
{
    const size_t bytes = (size_t)refiner->corners * sizeof *nodes;
    struct edge edge = {0};
    if (!longest_edge(refiner, nodes, NO_CORNER, FLAGGED_EDGE, &edge)) {
        if (refiner->cells) memcpy(refiner->cells + refiner->cell_count * refiner->corners, nodes, bytes);
        refiner->cell_count++;
        return;
    }

    const int32_t midpoint = (int32_t)table_find(&refiner->midpoints, key_of(nodes, edge));
    for (int half = 0; half < 2; half++) {
        int32_t child[4];
        memcpy(child, nodes, bytes);
        child[half ? edge.to : edge.from] = midpoint;
        bisect(refiner, child);
    }
}

static void bisect_all(const struct job *job, struct refiner *refiner)
{
    if (job_failed(job)) return;
    const struct graph *cells = &refiner->mesh.view.cells;
    refiner->cell_count = 0;
    for (int64_t cell = 0; cell < cells->rows; cell++) bisect(refiner, row_items(cells, cell));
}

/* The old points, followed by the midpoints. */
static double *refined_points(struct job *job, const struct refiner *refiner)
{
    const struct mesh_view *view = &refiner->mesh.view;
    const int64_t stride = view->points.stride;
    double *x = NEW_HOST(job, double, (view->point_count + refiner->flagged_count) * stride);
    if (!x) return NULL;

    memcpy(x, view->points.x, (size_t)BYTES(double, (view->point_count * stride)));
    for (int64_t i = 0; i < refiner->flagged_count; i++) {
        const struct edge edge = refiner->flagged[i];
        double *midpoint = x + (view->point_count + i) * stride;
        for (int a = 0; a < stride; a++) midpoint[a] = (x[edge.from * stride + a] + x[edge.to * stride + a]) / 2;
    }
    return x;
}

static gradrec_status refine(const gradrec_mesh *mesh, const uint8_t *marked, gradrec_mesh **out)
{
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    if (!mesh_has_only_linear_simplices(mesh))
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED, "only linear lines, triangles and tetrahedra can be refined");
    if (!REQUIRE(&job, out, "the place for the mesh is NULL")) return job_finish(&job);

    struct refiner refiner = {.mesh = mesh_on_host(&job, mesh), .corners = mesh->view.dim + 1};
    flag_edges(&job, &refiner, marked);
    bisect_all(&job, &refiner);
    refiner.cells = NEW_HOST(&job, int32_t, refiner.cell_count * refiner.corners);
    bisect_all(&job, &refiner);

    const gradrec_mesh_arrays arrays = {.size = sizeof arrays,
                                        .point_count = mesh->view.point_count + refiner.flagged_count,
                                        .cell_count = refiner.cell_count,
                                        .points = refined_points(&job, &refiner),
                                        .connectivity = refiner.cells,
                                        .space_dim = mesh->view.points.stride,
                                        .index_bits = 32,
                                        .cell_type = lagrange_type((enum shape)mesh->elements->shape, 1)};
    if (!job_failed(&job)) job_check(&job, gradrec_mesh_create(mesh->context, &arrays, out));
    return job_finish(&job);
}

gradrec_status gradrec_mesh_refine(const gradrec_mesh *mesh, const uint8_t *marked, gradrec_mesh **out)
{
    if (out) *out = NULL;
    RETURN_WITH_FALLBACK(refine, mesh, marked, out);
}
