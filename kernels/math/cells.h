/* Cells as kernels see them: reference elements, shape functions tabulated at a rule's points, and geometry. */
#pragma once
#include "kernels/math/graph.h"
#include "kernels/math/small.h"

enum shape {
    SHAPE_LINE,
    SHAPE_TRIANGLE,
    SHAPE_QUAD,
    SHAPE_TET,
    SHAPE_HEX,
    SHAPE_WEDGE,
    SHAPE_PYRAMID,
    SHAPE_POLYGON,
    SHAPE_POLYHEDRON
};
enum { MAX_NODES = 125, MAX_CORNERS = 8, MAX_FACETS = 6 };

/* A cell is singular where its Jacobian determinant is below this share of that at its centre. */
#define SINGULAR_CELL 1e-3
#define SMALLEST_CORNER_WEIGHT 1e-12

/* A reference element. Its corners are its first nodes. Polygons and polyhedra have none, and so no nodes here. */
struct element {
    int32_t type, shape, dim, order, nodes, corners, facets;
    uint8_t on_facets[MAX_NODES]; /* a bit for each facet that a node lies on */
    /* Round an interior point, twice its neighbours are the sum of its cells' shares, plus the excess of any one of
     * them. That is Euler's formula. It is 0 where it does not hold. */
    uint8_t euler_share[MAX_NODES], euler_excess[MAX_NODES];
    double position[MAX_NODES][3];
    double corner_weight[MAX_NODES][MAX_CORNERS]; /* the linear element's shape functions at each node */
};

/* The cells of the highest dimension. */
struct mesh_view {
    int64_t point_count;
    struct coordinates points;
    int32_t dim; /* of the cells; below points.dim on a surface or curve in space */
    struct graph cells;
    const struct element *elements;
    const uint8_t *kind; /* each cell's index into elements; NULL if there is one kind */
    bool polytopes;      /* some kind is a polygon or polyhedron */
    struct graph faces;  /* a polyhedron's row holds each face's size and points; no rows without polyhedra */
};

KERNEL_FUNCTION int cell_kind(const struct mesh_view *view, int64_t cell)
{
    return view->kind ? view->kind[cell] : 0;
}

KERNEL_FUNCTION const struct element *cell_element(const struct mesh_view *view, int64_t cell)
{
    return view->elements + cell_kind(view, cell);
}

/* Shape functions at the points of a rule, for each kind of cell. A point's record holds its weight, the reference
 * normal if it lies on a facet, the shape functions, and their three reference derivatives each. */
enum { RECORD_NORMAL = 1, RECORD_VALUES = 4 };
struct rule_kind {
    int64_t offset;
    int64_t points;
};
struct reference_points {
    const struct rule_kind *kinds;
    const double *records;
    int32_t most_points;
};

/* How many points the rule has in a cell. */
KERNEL_FUNCTION int rule_points(const struct reference_points *rule, const struct mesh_view *view, int64_t cell)
{
    return (int)rule->kinds[cell_kind(view, cell)].points;
}

/* A cell's geometry at one point. A polygon or polyhedron has a single point, the mean of its nodes, and the
 * least-squares plane through its nodal values stands in for shape functions. */
struct cell_point {
    const int32_t *node;
    int nodes;
    bool polytope, simplex; /* the latter: a linear one, whose node k > 0 lies at 1 on reference axis k - 1 */
    const double *record;   /* unless polytope */
    double dual[3][3];      /* the gradients of the reference coordinates */
    double volume;          /* per reference volume; negative in an inverted 3D cell, 0 in a flat one */
    double weight;          /* for integrals */
    double centre[3];       /* of a polygon or polyhedron */
};

/* Adds twice the vector area of a closed loop of points. */
KERNEL_FUNCTION void add_loop_area(const struct coordinates *points, const int32_t *loop, int count,
                                   const double *origin, double *area)
{
    for (int k = 0; k < count; k++) {
        double a[3], b[3], piece[3];
        load_offset(points, loop[k], origin, a);
        load_offset(points, loop[(k + 1) % count], origin, b);
        cross3(a, b, piece);
        for (int d = 0; d < 3; d++) area[d] += piece[d];
    }
}

KERNEL_FUNCTION double polytope_volume(const struct mesh_view *view, int64_t cell, const struct cell_point *at)
{
    double area[3] = {0, 0, 0};
    double volume = 0;
    double corner[3];
    if (view->dim == 2) {
        add_loop_area(&view->points, at->node, at->nodes, at->centre, area);
        return sqrt(dot3(area, area)) / 2;
    }

    const int32_t *face = row_items(&view->faces, cell);
    const int32_t *end = face + row_size(&view->faces, cell);
    for (; face < end; face += 1 + face[0]) { /* writers do not orient faces alike, hence fabs */
        for (int a = 0; a < 3; a++) area[a] = 0;
        add_loop_area(&view->points, face + 1, face[0], at->centre, area);
        load_offset(&view->points, face[1], at->centre, corner);
        volume += fabs(dot3(area, corner)) / 6;
    }
    return volume;
}

KERNEL_FUNCTION void polytope_point(const struct mesh_view *view, int64_t cell, const double *origin,
                                    struct cell_point *at)
{
    double d[3];
    double sum[3] = {0, 0, 0};
    double moment[9] = {0};
    for (int k = 0; k < at->nodes; k++) {
        load_offset(&view->points, at->node[k], origin, d);
        for (int a = 0; a < 3; a++) sum[a] += d[a];
    }

    for (int a = 0; a < 3; a++) at->centre[a] = origin[a] + sum[a] / at->nodes;
    for (int k = 0; k < at->nodes; k++) {
        load_offset(&view->points, at->node[k], at->centre, d);
        add_outer(moment, d, d);
    }

    const bool spans_its_dimension = pseudo_inverse(moment, view->dim, 1e-15, at->dual) > 0;
    at->record = NULL;
    at->volume = spans_its_dimension ? polytope_volume(view, cell, at) : 0;
    at->weight = at->volume;
}

KERNEL_FUNCTION const double *rule_record(const struct reference_points *rule, const struct mesh_view *view,
                                          int64_t cell, int q)
{
    return rule->records + rule->kinds[cell_kind(view, cell)].offset +
           (int64_t)q * (RECORD_VALUES + 4 * row_size(&view->cells, cell));
}

/* Whether the Jacobian is the same throughout the cell. */
KERNEL_FUNCTION bool is_affine(const struct element *element)
{
    return element->nodes == element->dim + 1;
}

KERNEL_FUNCTION bool is_polytope(const struct mesh_view *view, int64_t cell)
{
    return view->polytopes && !cell_element(view, cell)->nodes;
}

KERNEL_FUNCTION bool is_linear_simplex(const struct mesh_view *view, int64_t cell)
{
    return row_size(&view->cells, cell) == view->dim + 1 && !is_polytope(view, cell);
}

/* The geometry of a cell at point q of a rule. */
KERNEL_FUNCTION void cell_point_at(const struct mesh_view *view, const struct reference_points *rule, int64_t cell,
                                   int q, struct cell_point *at)
{
    double origin[3];
    double d[3];
    double jacobian[3][3] = {{0}};
    at->node = row_items(&view->cells, cell);
    at->nodes = row_size(&view->cells, cell);
    for (int a = 0; a < 3; a++) at->centre[a] = 0;
    at->polytope = is_polytope(view, cell);
    at->simplex = is_linear_simplex(view, cell);
    load_point(&view->points, at->node[0], origin); /* offsets from it keep the digits of a far-off mesh */

    if (at->polytope) {
        polytope_point(view, cell, origin, at);
        return;
    }

    at->record = rule_record(rule, view, cell, q);
    const double *slope = at->record + RECORD_VALUES + at->nodes;
    if (at->simplex) {
        UNROLLED_FOR (int r = 0; r < 3; r++) {
            if (r < view->dim) load_offset(&view->points, at->node[1 + r], origin, jacobian[r]);
        }
    } else {
        for (int k = 1; k < at->nodes; k++) {
            load_offset(&view->points, at->node[k], origin, d);
            UNROLLED_FOR (int r = 0; r < 3; r++) {
                UNROLLED_FOR (int a = 0; a < 3; a++) jacobian[r][a] += slope[3 * k + r] * d[a];
            }
        }
    }
    at->volume = dual_basis(view->dim, jacobian, at->dual);
    at->weight = fabs(at->volume) * at->record[0];
}

/* Steps on to point q of the same cell, which in a linear simplex has the same geometry. */
KERNEL_FUNCTION void next_cell_point(const struct mesh_view *view, const struct reference_points *rule, int64_t cell,
                                     int q, struct cell_point *at)
{
    if (q == 0 || !is_linear_simplex(view, cell)) {
        cell_point_at(view, rule, cell, q, at);
        return;
    }
    at->record = rule_record(rule, view, cell, q);
    at->weight = fabs(at->volume) * at->record[0];
}

KERNEL_FUNCTION double shape_value(const struct cell_point *at, int k)
{
    return at->polytope ? 1.0 / at->nodes : at->record[RECORD_VALUES + k];
}

/* Turns derivatives along the reference axes into a gradient. */
KERNEL_FUNCTION void to_physical(const struct cell_point *at, const double *reference, double *physical)
{
    UNROLLED_FOR (int a = 0; a < 3; a++)
        physical[a] = reference[0] * at->dual[0][a] + reference[1] * at->dual[1][a] + reference[2] * at->dual[2][a];
}

KERNEL_FUNCTION void shape_gradient(const struct mesh_view *view, const struct cell_point *at, int k, double *gradient)
{
    double d[3];
    if (at->polytope) load_offset(&view->points, at->node[k], at->centre, d);
    to_physical(at, at->polytope ? d : at->record + RECORD_VALUES + at->nodes + 3 * k, gradient);
}

/* The interpolant of values that lie `stride` apart. */
KERNEL_FUNCTION double interpolate(const struct cell_point *at, const double *u, int64_t stride)
{
    double first = u[at->node[0] * stride];
    double sum = 0;
    for (int k = 1; k < at->nodes; k++) sum += shape_value(at, k) * (u[at->node[k] * stride] - first);
    return first + sum;
}

/* The gradient of the interpolant, which jumps between cells. */
KERNEL_FUNCTION void raw_gradient(const struct mesh_view *view, const struct cell_point *at, const double *u,
                                  int64_t stride, double *gradient)
{
    double first = u[at->node[0] * stride];
    double sum[3] = {0, 0, 0};
    double d[3];
    if (at->simplex) {
        UNROLLED_FOR (int r = 0; r < 3; r++) {
            if (r < view->dim) sum[r] = u[at->node[1 + r] * stride] - first;
        }
    } else {
        for (int k = 1; k < at->nodes; k++) {
            if (at->polytope) load_offset(&view->points, at->node[k], at->centre, d);
            const double *slope = at->polytope ? d : at->record + RECORD_VALUES + at->nodes + 3 * k;
            UNROLLED_FOR (int a = 0; a < 3; a++) sum[a] += slope[a] * (u[at->node[k] * stride] - first);
        }
    }
    to_physical(at, sum, gradient);
}

KERNEL_FUNCTION void cell_point_position(const struct mesh_view *view, const struct cell_point *at, double *x)
{
    for (int a = 0; a < 3; a++)
        x[a] = a < view->points.stride ? interpolate(at, view->points.x + a, view->points.stride) : 0;
}

/* At a point of a facet rule: the outward normal times the point's share of the facet's area (Nanson's formula). */
KERNEL_FUNCTION void facet_area(const struct cell_point *at, double *area)
{
    to_physical(at, at->record + RECORD_NORMAL, area);
    for (int a = 0; a < 3; a++) area[a] *= at->weight;
}
