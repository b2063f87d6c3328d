/* Reference elements. Nodes are placed by VTK's numbering; everything else follows from where they are. */
#include "host/mesh/cell_types.h"
#include <string.h>

/* The corners, edges and facets of a shape. A facet is its number of corners, one of them, and the ends of the edges
 * from that one. */
struct outline {
    int corners, edges, facets;
    double corner[MAX_CORNERS][3];
    uint8_t edge[12][2], facet[MAX_FACETS][4];
};

static const struct outline outlines[] = {
    /* clang-format off */
    [SHAPE_LINE] = {
        .corners = 2, .corner = {{0}, {1}},
        .edges = 1,   .edge = {{0, 1}},
        .facets = 2,  .facet = {{1, 0}, {1, 1}}},
    [SHAPE_TRIANGLE] = {
        .corners = 3, .corner = {{0}, {1}, {0, 1}},
        .edges = 3,   .edge = {{0, 1}, {1, 2}, {2, 0}},
        .facets = 3,  .facet = {{2, 0, 1}, {2, 1, 2}, {2, 2, 0}}},
    [SHAPE_QUAD] = {
        .corners = 4, .corner = {{0}, {1}, {1, 1}, {0, 1}},
        .edges = 4,   .edge = {{0, 1}, {1, 2}, {3, 2}, {0, 3}},
        .facets = 4,  .facet = {{2, 0, 1}, {2, 1, 2}, {2, 3, 2}, {2, 0, 3}}},
    [SHAPE_TET] = {
        .corners = 4, .corner = {{0}, {1}, {0, 1}, {0, 0, 1}},
        .edges = 6,   .edge = {{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}},
        .facets = 4,  .facet = {{3, 0, 1, 3}, {3, 2, 3, 1}, {3, 0, 3, 2}, {3, 0, 2, 1}}},
    [SHAPE_HEX] = {
        .corners = 8, .corner = {{0}, {1}, {1, 1}, {0, 1}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}},
        .edges = 12,  .edge = {{0, 1}, {1, 2}, {3, 2}, {0, 3}, {4, 5}, {5, 6}, {7, 6}, {4, 7},
                               {0, 4}, {1, 5}, {2, 6}, {3, 7}},
        .facets = 6,  .facet = {{4, 0, 3, 4}, {4, 1, 2, 5}, {4, 0, 1, 4}, {4, 3, 2, 7}, {4, 0, 1, 3}, {4, 4, 5, 7}}},
    [SHAPE_WEDGE] = {
        .corners = 6, .corner = {{0}, {1}, {0, 1}, {0, 0, 1}, {1, 0, 1}, {0, 1, 1}},
        .edges = 9,   .edge = {{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {1, 4}, {2, 5}},
        .facets = 5,  .facet = {{3, 0, 1, 2}, {3, 3, 4, 5}, {4, 0, 1, 3}, {4, 1, 2, 4}, {4, 2, 0, 5}}},
    [SHAPE_PYRAMID] = {
        .corners = 5, .corner = {{0}, {1}, {1, 1}, {0, 1}, {0.5, 0.5, 1}},
        .edges = 8,   .edge = {{0, 1}, {1, 2}, {2, 3}, {3, 0}, {0, 4}, {1, 4}, {2, 4}, {3, 4}},
        .facets = 5,  .facet = {{4, 0, 1, 3}, {3, 0, 1, 4}, {3, 1, 2, 4}, {3, 2, 3, 4}, {3, 3, 0, 4}}},
    /* clang-format on */
};

static const double zero[3] = {0, 0, 0};

struct facet element_facet(const struct element *element, int index)
{
    const struct outline *outline = outlines + element->shape;
    const uint8_t *named = outline->facet[index];
    struct facet facet = {.corners = named[0]};
    double outward[3] = {0, 0, 0};
    for (int a = 0; a < 3; a++) {
        facet.origin[a] = outline->corner[named[1]][a];
        for (int k = 0; k < element->corners; k++) outward[a] += facet.origin[a] - outline->corner[k][a];
    }

    /* Below three dimensions, the unused axes stand in for the missing edges. */
    for (int k = 0; k < 2; k++) {
        if (k + 1 >= element->dim) {
            facet.edge[k][k + 1] = 1;
        } else {
            for (int a = 0; a < 3; a++) facet.edge[k][a] = outline->corner[named[2 + k]][a] - facet.origin[a];
        }
    }

    cross3(facet.edge[0], facet.edge[1], facet.normal);
    const double sign = dot3(facet.normal, outward) < 0 ? -1 : 1;
    for (int a = 0; a < 3; a++) facet.normal[a] *= sign;
    return facet;
}

/* An element whose nodes are being placed. `count` may pass its number of nodes, since a serendipity cell is the start
 * of a complete one. */
struct placement {
    struct element *element;
    int order, count;
    int triangle_order; /* 3 where a quadratic cell has a node in the middle of each triangle */
};

/* Appends origin + s u + t v. */
static void add_node(struct placement *placement, const double *origin, double s, const double *u, double t,
                     const double *v)
{
    const int node = placement->count++;
    if (node >= placement->element->nodes) return;
    for (int a = 0; a < 3; a++) placement->element->position[node][a] = origin[a] + s * u[a] + t * v[a];
}

/* Appends point (i, j) of a facet's lattice. */
static void add_lattice_node(struct placement *placement, const struct facet *facet, int i, int j, int order)
{
    add_node(placement, facet->origin, i / (double)order, facet->edge[0], j / (double)order, facet->edge[1]);
}

/* The interior of a triangle, ring by ring. Up to order 4 a ring is only its corners. */
static void add_rings(struct placement *placement, const struct facet *facet)
{
    const int order = placement->triangle_order;
    for (int inset = 1; 3 * inset <= order; inset++) {
        const int side = order - 3 * inset;
        add_lattice_node(placement, facet, inset, inset, order);
        if (!side) break;
        add_lattice_node(placement, facet, inset + side, inset, order);
        add_lattice_node(placement, facet, inset, inset + side, order);
    }
}

/* The interior of a triangle or parallelogram, row by row. */
static void add_rows(struct placement *placement, const struct facet *facet)
{
    const int order = placement->order;
    for (int j = 1; j < order; j++) {
        const int end = facet->corners == 3 ? order - j : order;
        for (int i = 1; i < end; i++) add_lattice_node(placement, facet, i, j, order);
    }
}

static void add_corners_and_edges(struct placement *placement)
{
    const struct element *element = placement->element;
    const struct outline *outline = outlines + element->shape;
    const bool along_axes = element->type == VTK_PIXEL || element->type == VTK_VOXEL;
    for (int k = 0; k < element->corners; k++)
        add_node(placement, outline->corner[along_axes ? other_corner_order(k) : k], 0, zero, 0, zero);

    const int edge_step = element->type == VTK_QUADRATIC_LINEAR_QUAD ? 2 : 1;
    for (int k = 0; k < outline->edges; k += edge_step) {
        const double *from = outline->corner[outline->edge[k][0]];
        const double *to = outline->corner[outline->edge[k][1]];
        for (int i = 1; i < placement->order; i++) {
            const double along = i / (double)placement->order;
            add_node(placement, zero, 1 - along, from, along, to);
        }
    }
}

static void add_face(struct placement *placement, const struct facet *face)
{
    if (face->corners == 3 && placement->element->shape != SHAPE_WEDGE)
        add_rings(placement, face);
    else
        add_rows(placement, face);
}

/* Corners, edges, faces, body. */
static void place_nodes(struct element *element)
{
    const bool centred = element->nodes == 7 || element->type == VTK_TRIQUADRATIC_PYRAMID;
    struct placement placement = {.element = element, .order = edge_order(element)};
    placement.triangle_order = centred ? 3 : placement.order;
    add_corners_and_edges(&placement);

    const bool is_box = element->shape == SHAPE_QUAD || element->shape == SHAPE_HEX;
    struct facet layer = {.corners = is_box ? 4 : 3, .edge = {{1, 0, 0}, {0, 1, 0}}};
    if (element->dim == 2) add_face(&placement, &layer);
    if (element->dim == 3) {
        for (int k = 0; k < element->facets; k++) {
            const struct facet face = element_facet(element, k);
            add_face(&placement, &face);
        }
    }

    if (element->shape == SHAPE_HEX || element->shape == SHAPE_WEDGE) {
        for (int k = 1; k < placement.order; k++) {
            layer.origin[2] = k / (double)placement.order;
            add_rows(&placement, &layer);
        }
    }

    /* Up to order 4, a tetrahedron or pyramid has at most one node inside. */
    if (placement.count >= element->nodes) return;
    for (int k = 0; k < element->corners; k++) {
        for (int a = 0; a < 3; a++) element->position[placement.count][a] += element->position[k][a] / element->corners;
    }
}

/* The linear element's shape function of a corner, at x. */
static double corner_shape(const struct element *element, int corner, const double *x)
{
    const double *place = element->position[corner];
    const double in_triangle = place[0] + place[1] > 0 ? place[0] * x[0] + place[1] * x[1] : 1 - x[0] - x[1];
    double along[3];
    for (int a = 0; a < 3; a++) along[a] = place[a] > 0 ? x[a] : 1 - x[a];

    switch (element->shape) {
    case SHAPE_PYRAMID:
        if (corner == 4) return x[2];
        return x[2] < 1 ? (along[0] - x[2] / 2) * (along[1] - x[2] / 2) / (1 - x[2]) : 0;
    case SHAPE_TET: return corner ? x[corner - 1] : in_triangle - x[2];
    case SHAPE_TRIANGLE:
    case SHAPE_WEDGE: return in_triangle * along[2];
    default: return along[0] * along[1] * along[2];
    }
}

/* 0 if the type cannot have this many nodes. */
static int find_order(const struct cell_type *type, int nodes)
{
    if (type->order) return nodes == type->nodes ? type->order : 0;
    if (type->shape == SHAPE_TRIANGLE && nodes == 7) return 2;
    for (int order = 1; order <= MAX_ORDER; order++) {
        if (lagrange_nodes(type->shape, order) == nodes) return order;
    }
    return 0;
}

static void mark_facet_nodes(struct element *element, int index)
{
    const struct facet facet = element_facet(element, index);
    for (int k = 0; k < element->nodes; k++) {
        const double height = dot3(facet.normal, element->position[k]) - dot3(facet.normal, facet.origin);
        if (fabs(height) < 1e-9) element->on_facets[k] |= (uint8_t)(1 << index);
    }
}

bool element_make(const struct cell_type *type, int nodes, struct element *element)
{
    memset(element, 0, sizeof *element);
    element->type = type->type;
    element->shape = (int32_t)type->shape;
    element->dim = type->dim;
    element->order = type->order;
    if (type->shape >= SHAPE_POLYGON) return nodes > type->dim && nodes <= MAX_POLYTOPE_NODES;

    const int order = find_order(type, nodes);
    if (!order) return false;
    element->order = order;
    element->nodes = nodes;
    element->corners = outlines[type->shape].corners;
    element->facets = outlines[type->shape].facets;

    place_nodes(element);
    for (int facet = 0; facet < element->facets; facet++) mark_facet_nodes(element, facet);
    for (int k = 0; k < nodes; k++) {
        for (int corner = 0; corner < element->corners; corner++)
            element->corner_weight[k][corner] = corner_shape(element, corner, element->position[k]);
    }
    return true;
}
