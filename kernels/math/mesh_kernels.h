/* What lies round each point of a mesh, and the kernels that find its boundary. */
#pragma once
#include "kernels/math/array_kernels.h"
#include "kernels/math/cells.h"

enum place { PLACE_INTERIOR, PLACE_BOUNDARY, PLACE_NOWHERE };

struct topology {
    struct graph cells;      /* of each point, ascending; a collapsed cell may stand twice in a row */
    struct graph neighbours; /* one layer: the other points of those cells. It may be relative. */
    struct graph sampled;    /* the same with a sample of each hub among the cells; empty if there is none */
    uint8_t *place;
};

/* The layer that patches are made of. */
KERNEL_FUNCTION const struct graph *patch_layer(const struct topology *topology)
{
    return topology->sampled.rows ? &topology->sampled : &topology->neighbours;
}

/* Whether position `at` of a point's cells names the same collapsed cell as the one before. */
KERNEL_FUNCTION bool repeats_cell(const struct graph *cells, int64_t point, int64_t at)
{
    return at > row_start(cells, point) && cells->item[at] == cells->item[at - 1];
}

/* Independent of the order of the corners; 0 for a facet that has collapsed. */
KERNEL_FUNCTION uint64_t facet_hash(const int32_t *corner, int count, int dim)
{
    uint64_t sum = 0;
    int distinct = 0;
    for (int k = 0; k < count; k++) {
        /* A collapsed edge repeats a corner at once. Looking further back would be slow on a large polygon. */
        const int earliest = MAX(0, k - 4);
        const bool closes_loop = k > 0 && corner[k] == corner[0];
        if (!closes_loop && find_index(corner + earliest, k - earliest, corner[k]) < 0) {
            sum += mix_bits((uint64_t)corner[k]);
            distinct++;
        }
    }
    return distinct < dim ? 0 : mix_bits(sum);
}

/* Writes the points at a facet's corners, in the order of the element's nodes. Returns how many. */
KERNEL_FUNCTION int facet_corners(const struct element *element, const int32_t *node, int facet, int32_t *corner)
{
    int count = 0;
    for (int k = 0; k < element->corners; k++) {
        if (element->on_facets[k] >> facet & 1) corner[count++] = node[k];
    }
    return count;
}

/* The XOR of the hashes of those facets of a cell that hold the point. */
KERNEL_FUNCTION uint64_t hash_facets_at(const struct mesh_view *view, int64_t cell, int32_t point)
{
    const struct element *element = cell_element(view, cell);
    const int32_t *node = row_items(&view->cells, cell);
    const int nodes = row_size(&view->cells, cell);
    uint64_t hash = 0;
    if (element->shape == SHAPE_POLYHEDRON) {
        const int32_t *face = row_items(&view->faces, cell);
        const int32_t *end = face + row_size(&view->faces, cell);
        for (; face < end; face += 1 + face[0]) {
            if (find_index(face + 1, face[0], point) >= 0) hash ^= facet_hash(face + 1, face[0], 3);
        }
    } else if (element->shape == SHAPE_POLYGON) {
        for (int k = 0; k < nodes; k++) {
            const int32_t edge[2] = {node[k], node[(k + 1) % nodes]};
            if (edge[0] == point || edge[1] == point) hash ^= facet_hash(edge, 2, 2);
        }
    } else {
        int32_t corner[4];
        unsigned facets = 0;
        for (int k = 0; k < nodes; k++) facets |= node[k] == point ? element->on_facets[k] : 0;
        for (int facet = 0; facet < element->facets; facet++) {
            if (!(facets >> facet & 1)) continue;
            const int count = facet_corners(element, node, facet, corner);
            hash ^= facet_hash(corner, count, view->dim);
        }
    }
    return hash;
}

/* Shared facets cancel in an XOR of hashes, so what remains marks the boundary. Euler's formula settles nearly all
 * points at once: no closed patch has more neighbours than it says. Item: a point. */
struct find_boundary_args {
    struct mesh_view mesh;
    struct topology topology;
    bool counts;  /* all cells have the formula, and are of one order */
    bool uniform; /* they are also of one kind, whose corners are alike */
};

DEVICE_FUNCTION bool has_unshared_facet(const struct mesh_view *view, const struct graph *point_cells, int32_t point)
{
    uint64_t hash = 0;
    FOR_ROW (at, point_cells, point) {
        if (!repeats_cell(point_cells, point, at)) hash ^= hash_facets_at(view, point_cells->item[at], point);
    }
    return hash != 0;
}

/* Twice a point's neighbours, less what Euler's formula says. */
DEVICE_FUNCTION int64_t euler_surplus(const struct find_boundary_args *args, int32_t point, int64_t cell_count)
{
    const struct mesh_view *view = &args->mesh;
    const int32_t *cells = row_items(&args->topology.cells, point);
    int64_t surplus = 2 * (int64_t)args->topology.neighbours.size[point];
    for (int64_t k = 0; k < (args->uniform ? 1 : cell_count); k++) {
        const struct element *element = cell_element(view, cells[k]);
        const bool all_alike = element->nodes == element->corners && element->shape != SHAPE_PYRAMID;
        const int node = all_alike ? 0 : find_index(row_items(&view->cells, cells[k]), element->nodes, point);
        surplus -= element->euler_share[node] * (args->uniform ? cell_count : 1);
        if (!k) surplus -= element->euler_excess[node];
    }
    return surplus;
}

DEVICE_FUNCTION bool is_on_boundary(const struct find_boundary_args *args, int32_t point, int64_t cell_count)
{
    const int64_t surplus = args->counts ? euler_surplus(args, point, cell_count) : -1;
    if (surplus == 0) return false;
    return (surplus > 0 && args->uniform) || has_unshared_facet(&args->mesh, &args->topology.cells, point);
}

DEVICE_FUNCTION void find_boundary(const struct find_boundary_args *args, int64_t point)
{
    const int64_t cell_count = args->topology.cells.start[point + 1] - args->topology.cells.start[point];
    enum place place = PLACE_NOWHERE;
    if (cell_count) place = is_on_boundary(args, (int32_t)point, cell_count) ? PLACE_BOUNDARY : PLACE_INTERIOR;
    args->topology.place[point] = (uint8_t)place;
}

/* A bit for each facet of a cell that no other cell has. Item: a cell. */
struct find_boundary_facets_args {
    struct mesh_view mesh;
    struct topology topology;
    uint8_t *facets;
};

DEVICE_FUNCTION bool cell_has_points(const struct mesh_view *view, int64_t cell, const int32_t *points, int count)
{
    for (int k = 0; k < count; k++) {
        if (find_index(row_items(&view->cells, cell), row_size(&view->cells, cell), points[k]) < 0) return false;
    }
    return true;
}

DEVICE_FUNCTION bool is_boundary_facet(const struct find_boundary_facets_args *args, int64_t cell, int facet)
{
    const struct mesh_view *view = &args->mesh;
    int32_t corner[4] = {0, 0, 0, 0};
    const int count = facet_corners(cell_element(view, cell), row_items(&view->cells, cell), facet, corner);
    for (int k = 0; k < count; k++) {
        if (args->topology.place[corner[k]] != PLACE_BOUNDARY) return false;
    }
    if (!facet_hash(corner, count, view->dim)) return false;
    FOR_ROW (at, &args->topology.cells, corner[0]) {
        const int32_t other = args->topology.cells.item[at];
        if (other != cell && cell_has_points(view, other, corner + 1, count - 1)) return false;
    }
    return true;
}

DEVICE_FUNCTION void find_boundary_facets(const struct find_boundary_facets_args *args, int64_t cell)
{
    unsigned facets = 0;
    for (int facet = 0; facet < cell_element(&args->mesh, cell)->facets; facet++)
        facets |= (unsigned)is_boundary_facet(args, cell, facet) << facet;
    args->facets[cell] = (uint8_t)facets;
}

/* A listed point's coordinates and the distance to its nearest neighbour that does not coincide with it. */
struct describe_points_args {
    struct coordinates points;
    struct graph neighbours;
    const int32_t *list; /* NULL: all */
    double *description; /* 4 per item */
};

DEVICE_FUNCTION void describe_points(const struct describe_points_args *args, int64_t i)
{
    const int64_t point = args->list ? args->list[i] : i;
    double nearest = 0;
    FOR_ROW (at, &args->neighbours, point) {
        const double distance = distance_squared(&args->points, point, row_item(&args->neighbours, point, at));
        if (distance > 0 && (distance < nearest || !(nearest > 0))) nearest = distance;
    }
    load_point(&args->points, point, args->description + 4 * i);
    args->description[4 * i + 3] = sqrt(nearest);
}
