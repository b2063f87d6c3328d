/* Reference elements. Everything about one follows from where its nodes are. */
#include "host/mesh/cell_types.h"
#include <string.h>

double corner_shape(enum shape shape, int corner, const double *place, const double *x)
{
    const double in_triangle = place[0] + place[1] > 0 ? place[0] * x[0] + place[1] * x[1] : 1 - x[0] - x[1];
    double along[3];
    for (int a = 0; a < 3; a++) along[a] = place[a] > 0 ? x[a] : 1 - x[a];

    switch (shape) {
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
    if (has_face_centres(type->shape, nodes)) return 2;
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

/* Another node lies on none of a node's facets, and so in this cell alone; or on one, and so in two cells; or on an
 * edge of it. The edges at a corner of solids number 2 plus half the sum over the cells of their own, less 2. */
static void count_euler(struct element *element, int node)
{
    const int own_facets = __builtin_popcount(element->on_facets[node]);
    const bool is_solid_corner = element->dim == 3 && node < element->corners;
    int share = is_solid_corner ? (own_facets - 2) * element->order : 0;
    int on_edges = 0;
    for (int k = 0; k < element->nodes; k++) {
        const int shared = __builtin_popcount(element->on_facets[node] & element->on_facets[k]);
        if (k == node) continue;
        share += MAX(0, 2 - shared);
        on_edges += shared >= 2;
    }
    element->euler_share[node] = (uint8_t)share;
    element->euler_excess[node] = (uint8_t)(is_solid_corner ? 4 * element->order : 2 * on_edges);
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
    element->corners = shape_corners(type->shape);
    element->facets = shape_facets(type->shape);

    place_element_nodes(element);
    for (int facet = 0; facet < element->facets; facet++) mark_facet_nodes(element, facet);
    for (int k = 0; k < nodes; k++) {
        if (edge_order(element) == order) count_euler(element, k);
        for (int corner = 0; corner < element->corners; corner++)
            element->corner_weight[k][corner] =
                corner_shape(type->shape, corner, element->position[corner], element->position[k]);
    }
    return true;
}
