/* The shapes of cells, and where VTK's numbering puts their nodes. */
#include "host/mesh/cell_types.h"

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

int shape_corners(enum shape shape)
{
    return outlines[shape].corners;
}

int shape_facets(enum shape shape)
{
    return outlines[shape].facets;
}

static int shape_dim(enum shape shape)
{
    if (shape == SHAPE_LINE) return 1;
    return shape == SHAPE_TRIANGLE || shape == SHAPE_QUAD ? 2 : 3;
}

static struct facet shape_facet(enum shape shape, int index)
{
    const struct outline *outline = outlines + shape;
    const uint8_t *named = outline->facet[index];
    struct facet facet = {.corners = named[0]};
    double outward[3] = {0, 0, 0};
    for (int a = 0; a < 3; a++) {
        facet.origin[a] = outline->corner[named[1]][a];
        for (int k = 0; k < outline->corners; k++) outward[a] += facet.origin[a] - outline->corner[k][a];
    }

    /* Below three dimensions, the unused axes stand in for the missing edges. */
    for (int k = 0; k < 2; k++) {
        if (k + 1 >= shape_dim(shape)) {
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

struct facet element_facet(const struct element *element, int index)
{
    return shape_facet((enum shape)element->shape, index);
}

/* Nodes that are being placed. `count` may pass `wanted`, since a serendipity cell is the start of a complete one. */
struct placement {
    enum shape shape;
    int order[3]; /* along each axis */
    int count, wanted;
    double (*position)[3];

    bool corners_along_axes; /* as in pixels and voxels */
    bool every_other_edge;   /* the others have no nodes */
    bool centred;            /* a quadratic cell with a node in the middle of each triangle */
};

/* Appends origin + s u + t v. */
static void add_node(struct placement *placement, const double *origin, double s, const double *u, double t,
                     const double *v)
{
    const int node = placement->count++;
    if (node >= placement->wanted) return;
    for (int a = 0; a < 3; a++) placement->position[node][a] = origin[a] + s * u[a] + t * v[a];
}

/* How many intervals the nodes divide an edge of this direction into. */
static int steps_along(const struct placement *placement, const double *edge)
{
    if (edge[2] != 0) return placement->order[2];
    return edge[0] != 0 ? placement->order[0] : placement->order[1];
}

/* Appends point (i, j) of a triangle's lattice. */
static void add_ring_node(struct placement *placement, const struct facet *facet, int i, int j, int order)
{
    add_node(placement, facet->origin, i / (double)order, facet->edge[0], j / (double)order, facet->edge[1]);
}

/* The interior of a triangle, ring by ring: the corners of each, and then its sides. */
static void add_rings(struct placement *placement, const struct facet *facet)
{
    const int order = placement->centred ? 3 : placement->order[0];
    for (int low = 1; 3 * low <= order; low++) {
        const int high = order - 2 * low;
        add_ring_node(placement, facet, low, low, order);
        if (high == low) break;
        add_ring_node(placement, facet, high, low, order);
        add_ring_node(placement, facet, low, high, order);
        for (int k = 1; k < high - low; k++) add_ring_node(placement, facet, low + k, low, order);
        for (int k = 1; k < high - low; k++) add_ring_node(placement, facet, high - k, low + k, order);
        for (int k = 1; k < high - low; k++) add_ring_node(placement, facet, low, high - k, order);
    }
}

/* The interior of a triangle or parallelogram, row by row. */
static void add_rows(struct placement *placement, const struct facet *facet)
{
    const bool is_centred_triangle = placement->centred && facet->corners == 3;
    const int columns = is_centred_triangle ? 3 : steps_along(placement, facet->edge[0]);
    const int rows = is_centred_triangle ? 3 : steps_along(placement, facet->edge[1]);
    for (int j = 1; j < rows; j++) {
        const int end = facet->corners == 3 ? columns - j : columns;
        for (int i = 1; i < end; i++)
            add_node(placement, facet->origin, i / (double)columns, facet->edge[0], j / (double)rows, facet->edge[1]);
    }
}

static void add_corners_and_edges(struct placement *placement)
{
    const struct outline *outline = outlines + placement->shape;
    for (int k = 0; k < outline->corners; k++) {
        const int corner = placement->corners_along_axes ? other_corner_order(k) : k;
        add_node(placement, outline->corner[corner], 0, zero, 0, zero);
    }

    for (int k = 0; k < outline->edges; k += placement->every_other_edge ? 2 : 1) {
        const double *from = outline->corner[outline->edge[k][0]];
        const double *to = outline->corner[outline->edge[k][1]];
        const double edge[3] = {to[0] - from[0], to[1] - from[1], to[2] - from[2]};
        const int steps = steps_along(placement, edge);
        for (int i = 1; i < steps; i++) {
            const double along = i / (double)steps;
            add_node(placement, zero, 1 - along, from, along, to);
        }
    }
}

static void add_face(struct placement *placement, const struct facet *face)
{
    if (face->corners == 3 && placement->shape != SHAPE_WEDGE)
        add_rings(placement, face);
    else
        add_rows(placement, face);
}

static void add_faces(struct placement *placement)
{
    static const int centred_tetrahedron[4] = {3, 0, 1, 2}; /* VTK starts its faces with the base */
    const bool base_first = placement->centred && placement->shape == SHAPE_TET;
    for (int k = 0; k < shape_facets(placement->shape); k++) {
        const struct facet face = shape_facet(placement->shape, base_first ? centred_tetrahedron[k] : k);
        add_face(placement, &face);
    }
}

/* What is left after that is a single node, in the middle. */
static void add_middle(struct placement *placement)
{
    const struct outline *outline = outlines + placement->shape;
    double middle[3] = {0, 0, 0};
    for (int k = 0; k < outline->corners; k++) {
        for (int a = 0; a < 3; a++) middle[a] += outline->corner[k][a] / outline->corners;
    }
    add_node(placement, middle, 0, zero, 0, zero);
}

/* Corners, edges, faces, body. The body of a tetrahedron is another one, four orders lower. */
static void place_nodes(struct placement *placement)
{
    const enum shape shape = placement->shape;
    struct facet layer = {.corners = shape == SHAPE_QUAD || shape == SHAPE_HEX ? 4 : 3, .edge = {{1, 0, 0}, {0, 1, 0}}};
    add_corners_and_edges(placement);
    if (shape_dim(shape) == 2) add_face(placement, &layer);
    if (shape_dim(shape) == 3) add_faces(placement);

    if (shape == SHAPE_HEX || shape == SHAPE_WEDGE) {
        for (int k = 1; k < placement->order[2]; k++) {
            layer.origin[2] = k / (double)placement->order[2];
            add_rows(placement, &layer);
        }
    } else if (shape == SHAPE_TET && placement->order[0] > 4) {
        const int outer = placement->order[0];
        const int inner = outer - 4;
        double(*body)[3] = placement->position + placement->count;
        place_lagrange_nodes(SHAPE_TET, (const int[]){inner, inner, inner}, body);
        for (int k = 0; k < placement->wanted - placement->count; k++) {
            for (int a = 0; a < 3; a++) body[k][a] = (1 + inner * body[k][a]) / outer;
        }
    } else {
        add_middle(placement);
    }
}

void place_lagrange_nodes(enum shape shape, const int *order, double (*position)[3])
{
    place_nodes(&(struct placement){.shape = shape,
                                    .order = {order[0], order[1], order[2]},
                                    .wanted = lattice_nodes(shape, order),
                                    .position = position});
}

void place_element_nodes(struct element *element)
{
    const int order = edge_order(element);
    const enum shape shape = (enum shape)element->shape;
    place_nodes(&(struct placement){.shape = shape,
                                    .order = {order, order, order},
                                    .wanted = element->nodes,
                                    .position = element->position,
                                    .corners_along_axes = element->type == VTK_PIXEL || element->type == VTK_VOXEL,
                                    .every_other_edge = element->type == VTK_QUADRATIC_LINEAR_QUAD,
                                    .centred = has_face_centres(shape, element->nodes) ||
                                               element->type == VTK_TRIQUADRATIC_PYRAMID});
}
