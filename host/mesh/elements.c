/* Cell types and reference elements. Nodes are placed by VTK's numbering; everything else follows from where they are.
 */
#include "host/mesh/elements.h"
#include <string.h>

static const struct cell_type cell_types[] = {
    {0, "empty cell", 0, SHAPE_LINE, 0, 1},
    {1, "vertex", 0, SHAPE_LINE, 1, 1},
    {2, "poly-vertex", 0, SHAPE_LINE, 0, 1},
    {3, "line", 1, SHAPE_LINE, 2, 1},
    {4, "poly-line", 1, SHAPE_LINE, 0, 1},
    {5, "triangle", 2, SHAPE_TRIANGLE, 3, 1},
    {6, "triangle strip", 2, SHAPE_TRIANGLE, 0, 1},
    {7, "polygon", 2, SHAPE_POLYGON, 0, 1},
    {8, "pixel", 2, SHAPE_QUAD, 4, 1},
    {9, "quadrilateral", 2, SHAPE_QUAD, 4, 1},
    {10, "tetrahedron", 3, SHAPE_TET, 4, 1},
    {11, "voxel", 3, SHAPE_HEX, 8, 1},
    {12, "hexahedron", 3, SHAPE_HEX, 8, 1},
    {13, "wedge", 3, SHAPE_WEDGE, 6, 1},
    {14, "pyramid", 3, SHAPE_PYRAMID, 5, 1},
    {21, "quadratic line", 1, SHAPE_LINE, 3, 2},
    {22, "quadratic triangle", 2, SHAPE_TRIANGLE, 6, 2},
    {23, "quadratic quadrilateral", 2, SHAPE_QUAD, 8, 2},
    {24, "quadratic tetrahedron", 3, SHAPE_TET, 10, 2},
    {25, "quadratic hexahedron", 3, SHAPE_HEX, 20, 2},
    {26, "quadratic wedge", 3, SHAPE_WEDGE, 15, 2},
    {27, "quadratic pyramid", 3, SHAPE_PYRAMID, 13, 2},
    {28, "biquadratic quadrilateral", 2, SHAPE_QUAD, 9, 2},
    {29, "triquadratic hexahedron", 3, SHAPE_HEX, 27, 2},
    {30, "quadratic-linear quadrilateral", 2, SHAPE_QUAD, 6, 1},
    {31, "quadratic-linear wedge", 3, SHAPE_WEDGE, 12, 1},
    {32, "biquadratic-quadratic wedge", 3, SHAPE_WEDGE, 18, 2},
    {33, "biquadratic-quadratic hexahedron", 3, SHAPE_HEX, 24, 2},
    {34, "biquadratic triangle", 2, SHAPE_TRIANGLE, 7, 2},
    {35, "cubic line", 1, SHAPE_LINE, 4, 3},
    {36, "quadratic polygon", 2, SHAPE_POLYGON, 0, 1},
    {37, "triquadratic pyramid", 3, SHAPE_PYRAMID, 19, 2},
    {42, "polyhedron", 3, SHAPE_POLYHEDRON, 0, 1},
    {68, "Lagrange curve", 1, SHAPE_LINE, 0, 0},
    {69, "Lagrange triangle", 2, SHAPE_TRIANGLE, 0, 0},
    {70, "Lagrange quadrilateral", 2, SHAPE_QUAD, 0, 0},
    {71, "Lagrange tetrahedron", 3, SHAPE_TET, 0, 0},
    {72, "Lagrange hexahedron", 3, SHAPE_HEX, 0, 0},
    {73, "Lagrange wedge", 3, SHAPE_WEDGE, 0, 0},
};

const struct cell_type *cell_type_find(int type)
{
    for (size_t i = 0; i < sizeof cell_types / sizeof *cell_types; i++)
        if (cell_types[i].type == type) return cell_types + i;
    return NULL;
}

/* A facet is its number of corners, one of them, and the ends of the edges from that one. */
static const struct {
    int corners, edges, facets;
    double corner[MAX_CORNERS][3];
    uint8_t edge[12][2], facet[MAX_FACETS][4];
} shapes[] = {
    /* clang-format off */
    [SHAPE_LINE] = {2, 1, 2, {{0}, {1}}, {{0, 1}}, {{1, 0}, {1, 1}}},
    [SHAPE_TRIANGLE] = {3, 3, 3, {{0}, {1}, {0, 1}}, {{0, 1}, {1, 2}, {2, 0}}, {{2, 0, 1}, {2, 1, 2}, {2, 2, 0}}},
    [SHAPE_QUAD] = {4, 4, 4, {{0}, {1}, {1, 1}, {0, 1}}, {{0, 1}, {1, 2}, {3, 2}, {0, 3}},
                    {{2, 0, 1}, {2, 1, 2}, {2, 3, 2}, {2, 0, 3}}},
    [SHAPE_TET] = {4, 6, 4, {{0}, {1}, {0, 1}, {0, 0, 1}}, {{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}},
                   {{3, 0, 1, 3}, {3, 2, 3, 1}, {3, 0, 3, 2}, {3, 0, 2, 1}}},
    [SHAPE_HEX] = {8, 12, 6, {{0}, {1}, {1, 1}, {0, 1}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}},
                   {{0, 1}, {1, 2}, {3, 2}, {0, 3}, {4, 5}, {5, 6}, {7, 6}, {4, 7}, {0, 4}, {1, 5}, {2, 6}, {3, 7}},
                   {{4, 0, 3, 4}, {4, 1, 2, 5}, {4, 0, 1, 4}, {4, 3, 2, 7}, {4, 0, 1, 3}, {4, 4, 5, 7}}},
    [SHAPE_WEDGE] = {6, 9, 5, {{0}, {1}, {0, 1}, {0, 0, 1}, {1, 0, 1}, {0, 1, 1}},
                     {{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {1, 4}, {2, 5}},
                     {{3, 0, 1, 2}, {3, 3, 4, 5}, {4, 0, 1, 3}, {4, 1, 2, 4}, {4, 2, 0, 5}}},
    [SHAPE_PYRAMID] = {5, 8, 5, {{0}, {1}, {1, 1}, {0, 1}, {0.5, 0.5, 1}},
                       {{0, 1}, {1, 2}, {2, 3}, {3, 0}, {0, 4}, {1, 4}, {2, 4}, {3, 4}},
                       {{4, 0, 1, 3}, {3, 0, 1, 4}, {3, 1, 2, 4}, {3, 2, 3, 4}, {3, 3, 0, 4}}},
    /* clang-format on */
};

int lagrange_type(enum shape shape, int order, int *nodes)
{
    static const int types[][3] = {{3, 21, 68}, {5, 22, 69}, {9, 28, 70}, {10, 24, 71}, {12, 29, 72}, {13, 32, 73}};
    const int n = order + 1,
              counts[] = {n, term_count(2, order), n * n, term_count(3, order), n * n * n, n * term_count(2, order)};
    *nodes = counts[shape];
    return types[shape][MIN(order, 3) - 1];
}

struct facet element_facet(const struct element *e, int index)
{
    const uint8_t *corners = shapes[e->shape].facet[index];
    struct facet f = {.corners = corners[0]};
    double outward[3] = {0, 0, 0};
    for (int a = 0; a < 3; a++) {
        f.origin[a] = shapes[e->shape].corner[corners[1]][a];
        for (int k = 0; k < 2; k++)
            f.edge[k][a] = k + 1 < e->dim ? shapes[e->shape].corner[corners[2 + k]][a] - f.origin[a] : a == k + 1;
        for (int k = 0; k < e->corners; k++) outward[a] += f.origin[a] - shapes[e->shape].corner[k][a];
    }
    cross3(f.edge[0], f.edge[1], f.normal);
    const double sign = dot3(f.normal, outward) < 0 ? -1 : 1;
    for (int a = 0; a < 3; a++) f.normal[a] *= sign;
    return f;
}

/* Appends origin + s u + t v; `count` may pass e->nodes, since a serendipity cell is the start of a complete one. */
static void add_node(struct element *e, int *count, const double *origin, double s, const double *u, double t,
                     const double *v)
{
    for (int a = 0; a < 3 && *count < e->nodes; a++) e->position[*count][a] = origin[a] + s * u[a] + t * v[a];
    ++*count;
}

/* The interior of a triangle of order p, ring by ring. */
static void add_rings(struct element *e, int *count, const struct facet *f, int p)
{
    for (int inset = 1, side = p - 3; side >= 0; inset++, side -= 3) {
        const int corner[4][2] = {{0, 0}, {1, 0}, {0, 1}, {0, 0}};
        for (int k = 0; k < (side ? 3 : 1); k++)
            add_node(e, count, f->origin, (inset + side * corner[k][0]) / (double)p, f->edge[0],
                     (inset + side * corner[k][1]) / (double)p, f->edge[1]);
    }
}

/* The interior of a triangle or parallelogram of order p, row by row. */
static void add_rows(struct element *e, int *count, const struct facet *f, int p)
{
    for (int j = 1; j < p; j++)
        for (int i = 1; i < (f->corners == 3 ? p - j : p); i++)
            add_node(e, count, f->origin, i / (double)p, f->edge[0], j / (double)p, f->edge[1]);
}

/* Corners, edges, facets, body. Up to order 4 an inner triangle is only its corners, and an inner tetrahedron a point.
 */
static void place_nodes(struct element *e, int p)
{
    const double zero[3] = {0, 0, 0};
    int count = 0;
    for (int k = 0; k < e->corners; k++) {
        const int swapped = (e->type == VTK_PIXEL || e->type == VTK_VOXEL) && k % 4 >= 2 ? k ^ 1 : k;
        add_node(e, &count, shapes[e->shape].corner[swapped], 0, zero, 0, zero);
    }
    for (int k = 0; k < shapes[e->shape].edges; k += e->type == 30 ? 2 : 1)
        for (int i = 1; i < p; i++) {
            const uint8_t *end = shapes[e->shape].edge[k];
            add_node(e, &count, zero, 1 - i / (double)p, shapes[e->shape].corner[end[0]], i / (double)p,
                     shapes[e->shape].corner[end[1]]);
        }
    const bool centred = e->nodes == 7 || e->type == 37; /* a node in the middle of each triangle */
    for (int k = 0; k < e->facets && e->dim == 3; k++) {
        const struct facet f = element_facet(e, k);
        (f.corners == 3 && e->shape != SHAPE_WEDGE ? add_rings : add_rows)(e, &count, &f,
                                                                           f.corners == 3 && centred ? 3 : p);
    }
    struct facet layer = {e->shape == SHAPE_QUAD || e->shape == SHAPE_HEX ? 4 : 3, {0}, {{1, 0, 0}, {0, 1, 0}}, {0}};
    if (e->dim == 2) (e->shape == SHAPE_TRIANGLE ? add_rings : add_rows)(e, &count, &layer, centred ? 3 : p);
    for (int k = 1; k < p && (e->shape == SHAPE_HEX || e->shape == SHAPE_WEDGE); k++) {
        layer.origin[2] = k / (double)p;
        add_rows(e, &count, &layer, p);
    }
    for (int k = 0; k < e->corners && count < e->nodes; k++)
        for (int a = 0; a < 3; a++) e->position[count][a] += e->position[k][a] / e->corners;
}

void corner_shapes(const struct element *e, const double *x, double *weights)
{
    for (int k = 0; k < e->corners; k++) {
        const double *c = e->position[k], simplex = c[0] + c[1] > 0 ? c[0] * x[0] + c[1] * x[1] : 1 - x[0] - x[1];
        double along[3];
        for (int a = 0; a < 3; a++) along[a] = c[a] > 0 ? x[a] : 1 - x[a];
        if (e->shape == SHAPE_PYRAMID)
            weights[k] = k == 4 ? x[2] : x[2] < 1 ? (along[0] - x[2] / 2) * (along[1] - x[2] / 2) / (1 - x[2]) : 0;
        else if (e->shape == SHAPE_TET)
            weights[k] = k ? x[k - 1] : simplex - x[2];
        else
            weights[k] =
                (e->shape == SHAPE_TRIANGLE || e->shape == SHAPE_WEDGE ? simplex : along[0] * along[1]) * along[2];
    }
}

bool element_make(const struct cell_type *type, int nodes, struct element *e)
{
    memset(e, 0, sizeof *e);
    e->type = type->type, e->shape = (int32_t)type->shape, e->dim = type->dim, e->order = type->order;
    if (type->shape >= SHAPE_POLYGON) return nodes > type->dim && nodes <= MAX_POLYTOPE_NODES;
    for (int order = 1, count; order <= MAX_ORDER && !type->order; order++) {
        lagrange_type(type->shape, order, &count);
        if (count == nodes || (type->shape == SHAPE_TRIANGLE && nodes == 7 && order == 2)) e->order = order;
    }
    if (!e->order || (type->order && nodes != type->nodes)) return false;
    e->nodes = nodes, e->corners = shapes[e->shape].corners, e->facets = shapes[e->shape].facets;
    place_nodes(e, nodes > e->corners ? MAX(e->order, 2) : 1);
    for (int f = 0; f < e->facets; f++) {
        const struct facet facet = element_facet(e, f);
        for (int k = 0; k < nodes; k++)
            e->on_facets[k] |=
                (uint8_t)((fabs(dot3(facet.normal, e->position[k]) - dot3(facet.normal, facet.origin)) < 1e-9) << f);
    }
    for (int k = 0; k < nodes; k++) corner_shapes(e, e->position[k], e->corner_weight[k]);
    return true;
}

/* In coordinates 2 x - 1, which condition the interpolation better. `axis` names a derivative, or is negative. */
static double monomial(const uint8_t *exponent, const double *x, int axis)
{
    double product = axis < 0 ? 1 : 2 * exponent[axis];
    for (int a = 0; a < 3; a++)
        for (int k = a == axis; k < exponent[a]; k++) product *= 2 * x[a] - 1;
    return product;
}

/* Adds a monomial to the space, unless on the nodes it is a combination of those before (Gauss-Jordan). Function k is
 * then 1 at pivot[k] and 0 at the other pivots. */
static void offer_monomial(const struct element *e, struct shape_functions *s, const uint8_t *exponent, int *pivot)
{
    const int n = s->count;
    double fresh[MAX_NODES] = {0}, terms[MAX_NODES], largest = 0;
    memcpy(s->exponent[n], exponent, 3);
    fresh[n] = 1;
    for (int k = 0; k < n; k++) {
        const double value = monomial(exponent, e->position[pivot[k]], -1);
        for (int i = 0; i < n; i++) fresh[i] -= value * s->coefficient[pivot[k]][i];
    }
    for (int node = 0; node < e->nodes; node++) {
        double value = 0;
        for (int i = 0; i <= n; i++) value += fresh[i] * monomial(s->exponent[i], e->position[node], -1);
        if (fabs(value) > fabs(largest)) largest = value, pivot[n] = node;
    }
    if (fabs(largest) < 1e-8) return;
    for (int i = 0; i <= n; i++)
        s->coefficient[pivot[n]][i] = fresh[i] / largest,
        terms[i] = monomial(s->exponent[i], e->position[pivot[n]], -1);
    for (int k = 0; k < n; k++) {
        double value = 0;
        for (int i = 0; i < n; i++) value += s->coefficient[pivot[k]][i] * terms[i];
        for (int i = 0; i <= n; i++) s->coefficient[pivot[k]][i] -= value * s->coefficient[pivot[n]][i];
    }
    s->count++;
}

/* Taking the lowest monomials that the nodes can tell apart gives the Lagrange and the serendipity spaces alike.
 * On a pyramid it gives polynomials, which are complete but do not conform. */
void shape_functions_make(const struct element *e, struct shape_functions *s)
{
    const int p = e->nodes > e->corners ? MAX(e->order, 2) : 1;
    int pivot[MAX_NODES];
    s->count = 0;
    for (int k = 0; k < e->nodes; k++) memset(s->coefficient[k], 0, sizeof s->coefficient[k]);
    for (int degree = 0; degree <= 3 * p; degree++)
        for (int k = 0; k <= (e->dim > 2 ? MIN(p, degree) : 0); k++)
            for (int j = 0; j <= (e->dim > 1 ? MIN(p, degree - k) : 0); j++) {
                const uint8_t exponent[3] = {(uint8_t)(degree - j - k), (uint8_t)j, (uint8_t)k};
                if (s->count < e->nodes && exponent[0] <= p && (e->shape != SHAPE_WEDGE || degree - k <= p))
                    offer_monomial(e, s, exponent, pivot);
            }
}

void shape_functions_at(const struct shape_functions *s, const double *position, double *values, double *slopes)
{
    for (int axis = -1; axis < (slopes ? 3 : 0); axis++) {
        double terms[MAX_NODES];
        for (int i = 0; i < s->count; i++) terms[i] = monomial(s->exponent[i], position, axis);
        for (int k = 0; k < s->count; k++) {
            double sum = 0;
            for (int i = 0; i < s->count; i++) sum += s->coefficient[k][i] * terms[i];
            *(axis < 0 ? &values[k] : &slopes[3 * k + axis]) = sum;
        }
    }
}
