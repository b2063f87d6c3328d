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
    for (size_t i = 0; i < sizeof cell_types / sizeof *cell_types; i++) {
        if (cell_types[i].type == type) return cell_types + i;
    }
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
    const int n = order + 1;
    const int counts[] = {n, term_count(2, order), n * n, term_count(3, order), n * n * n, n * term_count(2, order)};
    *nodes = counts[shape];
    return types[shape][MIN(order, 3) - 1];
}

struct facet element_facet(const struct element *element, int index)
{
    const uint8_t *corners = shapes[element->shape].facet[index];
    struct facet facet = {.corners = corners[0]};
    double outward[3] = {0, 0, 0};
    for (int a = 0; a < 3; a++) {
        facet.origin[a] = shapes[element->shape].corner[corners[1]][a];
        for (int k = 0; k < 2; k++) {
            facet.edge[k][a] =
                k + 1 < element->dim ? shapes[element->shape].corner[corners[2 + k]][a] - facet.origin[a] : a == k + 1;
        }
        for (int k = 0; k < element->corners; k++) outward[a] += facet.origin[a] - shapes[element->shape].corner[k][a];
    }

    cross3(facet.edge[0], facet.edge[1], facet.normal);
    const double sign = dot3(facet.normal, outward) < 0 ? -1 : 1;
    for (int a = 0; a < 3; a++) facet.normal[a] *= sign;
    return facet;
}

/* Appends origin + s u + t v; `count` may pass e->nodes, since a serendipity cell is the start of a complete one. */
static void add_node(struct element *element, int *count, const double *origin, double s, const double *u, double t,
                     const double *v)
{
    for (int a = 0; a < 3 && *count < element->nodes; a++)
        element->position[*count][a] = origin[a] + s * u[a] + t * v[a];
    ++*count;
}

/* The interior of a triangle of order p, ring by ring. */
static void add_rings(struct element *element, int *count, const struct facet *facet, int p)
{
    for (int inset = 1, side = p - 3; side >= 0; inset++, side -= 3) {
        const int corner[4][2] = {{0, 0}, {1, 0}, {0, 1}, {0, 0}};
        for (int k = 0; k < (side ? 3 : 1); k++) {
            add_node(element, count, facet->origin, (inset + side * corner[k][0]) / (double)p, facet->edge[0],
                     (inset + side * corner[k][1]) / (double)p, facet->edge[1]);
        }
    }
}

/* The interior of a triangle or parallelogram of order p, row by row. */
static void add_rows(struct element *element, int *count, const struct facet *facet, int p)
{
    for (int j = 1; j < p; j++) {
        for (int i = 1; i < (facet->corners == 3 ? p - j : p); i++)
            add_node(element, count, facet->origin, i / (double)p, facet->edge[0], j / (double)p, facet->edge[1]);
    }
}

/* Corners, edges, facets, body. Up to order 4 an inner triangle is only its corners, and an inner tetrahedron a point.
 */
static void place_nodes(struct element *element, int p)
{
    const double zero[3] = {0, 0, 0};
    int count = 0;
    for (int k = 0; k < element->corners; k++) {
        const int swapped = (element->type == VTK_PIXEL || element->type == VTK_VOXEL) && k % 4 >= 2 ? k ^ 1 : k;
        add_node(element, &count, shapes[element->shape].corner[swapped], 0, zero, 0, zero);
    }

    for (int k = 0; k < shapes[element->shape].edges; k += element->type == 30 ? 2 : 1) {
        for (int i = 1; i < p; i++) {
            const uint8_t *end = shapes[element->shape].edge[k];
            add_node(element, &count, zero, 1 - i / (double)p, shapes[element->shape].corner[end[0]], i / (double)p,
                     shapes[element->shape].corner[end[1]]);
        }
    }

    const bool centred = element->nodes == 7 || element->type == 37; /* a node in the middle of each triangle */
    for (int k = 0; k < element->facets && element->dim == 3; k++) {
        const struct facet facet = element_facet(element, k);
        (facet.corners == 3 && element->shape != SHAPE_WEDGE ? add_rings : add_rows)(
            element, &count, &facet, facet.corners == 3 && centred ? 3 : p);
    }

    struct facet layer = {.corners = element->shape == SHAPE_QUAD || element->shape == SHAPE_HEX ? 4 : 3,
                          .edge = {{1, 0, 0}, {0, 1, 0}}};
    if (element->dim == 2)
        (element->shape == SHAPE_TRIANGLE ? add_rings : add_rows)(element, &count, &layer, centred ? 3 : p);

    for (int k = 1; k < p && (element->shape == SHAPE_HEX || element->shape == SHAPE_WEDGE); k++) {
        layer.origin[2] = k / (double)p;
        add_rows(element, &count, &layer, p);
    }

    for (int k = 0; k < element->corners && count < element->nodes; k++) {
        for (int a = 0; a < 3; a++) element->position[count][a] += element->position[k][a] / element->corners;
    }
}

void corner_shapes(const struct element *element, const double *x, double *weights)
{
    for (int k = 0; k < element->corners; k++) {
        const double *c = element->position[k];
        const double simplex = c[0] + c[1] > 0 ? c[0] * x[0] + c[1] * x[1] : 1 - x[0] - x[1];
        double along[3];
        for (int a = 0; a < 3; a++) along[a] = c[a] > 0 ? x[a] : 1 - x[a];
        if (element->shape == SHAPE_PYRAMID) {
            weights[k] = k == 4 ? x[2] : x[2] < 1 ? (along[0] - x[2] / 2) * (along[1] - x[2] / 2) / (1 - x[2]) : 0;
        } else if (element->shape == SHAPE_TET) {
            weights[k] = k ? x[k - 1] : simplex - x[2];
        } else {
            weights[k] =
                (element->shape == SHAPE_TRIANGLE || element->shape == SHAPE_WEDGE ? simplex : along[0] * along[1]) *
                along[2];
        }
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

    for (int order = 1, count; order <= MAX_ORDER && !type->order; order++) {
        lagrange_type(type->shape, order, &count);
        if (count == nodes || (type->shape == SHAPE_TRIANGLE && nodes == 7 && order == 2)) element->order = order;
    }

    if (!element->order || (type->order && nodes != type->nodes)) return false;
    element->nodes = nodes;
    element->corners = shapes[element->shape].corners;
    element->facets = shapes[element->shape].facets;
    place_nodes(element, nodes > element->corners ? MAX(element->order, 2) : 1);

    for (int f = 0; f < element->facets; f++) {
        const struct facet facet = element_facet(element, f);
        for (int k = 0; k < nodes; k++) {
            element->on_facets[k] |=
                (uint8_t)((fabs(dot3(facet.normal, element->position[k]) - dot3(facet.normal, facet.origin)) < 1e-9)
                          << f);
        }
    }
    for (int k = 0; k < nodes; k++) corner_shapes(element, element->position[k], element->corner_weight[k]);
    return true;
}

/* In coordinates 2 x - 1, which condition the interpolation better. `axis` names a derivative, or is negative. */
static double monomial(const uint8_t *exponent, const double *x, int axis)
{
    double product = axis < 0 ? 1 : 2 * exponent[axis];
    for (int a = 0; a < 3; a++) {
        for (int k = a == axis; k < exponent[a]; k++) product *= 2 * x[a] - 1;
    }
    return product;
}

/* Adds a monomial to the space, unless on the nodes it is a combination of those before (Gauss-Jordan). Function k is
 * then 1 at pivot[k] and 0 at the other pivots. */
static void offer_monomial(const struct element *element, struct shape_functions *functions, const uint8_t *exponent,
                           int *pivot)
{
    const int n = functions->count;
    double fresh[MAX_NODES] = {0};
    double terms[MAX_NODES];
    double largest = 0;
    memcpy(functions->exponent[n], exponent, 3);
    fresh[n] = 1;

    for (int k = 0; k < n; k++) {
        const double value = monomial(exponent, element->position[pivot[k]], -1);
        for (int i = 0; i < n; i++) fresh[i] -= value * functions->coefficient[pivot[k]][i];
    }

    for (int node = 0; node < element->nodes; node++) {
        double value = 0;
        for (int i = 0; i <= n; i++) value += fresh[i] * monomial(functions->exponent[i], element->position[node], -1);
        if (fabs(value) > fabs(largest)) {
            largest = value;
            pivot[n] = node;
        }
    }

    if (fabs(largest) < 1e-8) return;
    for (int i = 0; i <= n; i++) {
        functions->coefficient[pivot[n]][i] = fresh[i] / largest;
        terms[i] = monomial(functions->exponent[i], element->position[pivot[n]], -1);
    }

    for (int k = 0; k < n; k++) {
        double value = 0;
        for (int i = 0; i < n; i++) value += functions->coefficient[pivot[k]][i] * terms[i];
        for (int i = 0; i <= n; i++) functions->coefficient[pivot[k]][i] -= value * functions->coefficient[pivot[n]][i];
    }
    functions->count++;
}

/* Taking the lowest monomials that the nodes can tell apart gives the Lagrange and the serendipity spaces alike.
 * On a pyramid it gives polynomials, which are complete but do not conform. */
void shape_functions_make(const struct element *element, struct shape_functions *functions)
{
    const int p = element->nodes > element->corners ? MAX(element->order, 2) : 1;
    int pivot[MAX_NODES];
    functions->count = 0;
    for (int k = 0; k < element->nodes; k++) memset(functions->coefficient[k], 0, sizeof functions->coefficient[k]);

    for (int degree = 0; degree <= 3 * p; degree++) {
        for (int k = 0; k <= (element->dim > 2 ? MIN(p, degree) : 0); k++) {
            for (int j = 0; j <= (element->dim > 1 ? MIN(p, degree - k) : 0); j++) {
                const uint8_t exponent[3] = {(uint8_t)(degree - j - k), (uint8_t)j, (uint8_t)k};
                if (functions->count < element->nodes && exponent[0] <= p &&
                    (element->shape != SHAPE_WEDGE || degree - k <= p)) {
                    offer_monomial(element, functions, exponent, pivot);
                }
            }
        }
    }
}

void shape_functions_at(const struct shape_functions *functions, const double *position, double *values, double *slopes)
{
    for (int axis = -1; axis < (slopes ? 3 : 0); axis++) {
        double terms[MAX_NODES];
        for (int i = 0; i < functions->count; i++) terms[i] = monomial(functions->exponent[i], position, axis);
        for (int k = 0; k < functions->count; k++) {
            double sum = 0;
            for (int i = 0; i < functions->count; i++) sum += functions->coefficient[k][i] * terms[i];
            *(axis < 0 ? &values[k] : &slopes[3 * k + axis]) = sum;
        }
    }
}
