/* Gmsh's element types and their node order. */
#include "host/io/gmsh_cells.h"
#include <string.h>

static const int16_t tet[] = {0, 1, 2, 3, 4, 5, 6, 7, 9, 8};
static const int16_t wedge[] = {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16};
static const int16_t pyramid[] = {0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12};
static const int16_t hex[] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  11, 13, 9,  16, 18,
                              19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26};

/* Gmsh's number, VTK's, and the numbers of nodes in each. */
static const struct gmsh_type low_orders[] = {
    {1, 3, 2, 2},
    {2, 5, 3, 3},
    {3, 9, 4, 4},
    {4, 10, 4, 4},
    {5, 12, 8, 8},
    {6, 13, 6, 6},
    {7, 14, 5, 5},
    {8, 21, 3, 3},
    {9, 22, 6, 6},
    {10, 28, 9, 9},
    {11, 24, 10, 10, tet},
    {12, 29, 27, 27, hex},
    {13, 32, 18, 18, wedge},
    {14, 27, 14, 13, pyramid},
    {15, 1, 1, 1},
    {16, 23, 8, 8},
    {17, 25, 20, 20, hex},
    {18, 26, 15, 15, wedge},
    {19, 27, 13, 13, pyramid},
};

enum { FIRST_HIGH_ORDER = 3, HIGH_ORDERS = MAX_GIVEN_ORDER - FIRST_HIGH_ORDER + 1 };
static const struct {
    enum shape shape;
    int vtk;
    uint8_t gmsh[HIGH_ORDERS];
} high_orders[] = {
    {SHAPE_LINE, 68, {26, 27, 28, 62, 63, 64, 65, 66}}, {SHAPE_TRIANGLE, 69, {21, 23, 25, 42, 43, 44, 45, 46}},
    {SHAPE_QUAD, 70, {36, 37, 38, 47, 48, 49, 50, 51}}, {SHAPE_TET, 71, {29, 30, 31, 71, 72, 73, 74, 75}},
    {SHAPE_HEX, 72, {92, 93, 94, 95, 96, 97, 98}},      {SHAPE_WEDGE, 73, {90, 91, 106, 107, 108, 109, 110}},
};

bool gmsh_type_find(int64_t gmsh, struct gmsh_type *type)
{
    if (gmsh < 1) return false;
    if (gmsh <= COUNT_OF(low_orders)) {
        *type = low_orders[gmsh - 1];
        return true;
    }
    for (int row = 0; row < COUNT_OF(high_orders); row++) {
        for (int k = 0; k < HIGH_ORDERS; k++) {
            if (high_orders[row].gmsh[k] != gmsh) continue;
            const int order = FIRST_HIGH_ORDER + k;
            const int nodes = lagrange_nodes(high_orders[row].shape, order);
            *type = (struct gmsh_type){(int)gmsh, high_orders[row].vtk, nodes, nodes, .order = order};
            return true;
        }
    }
    return false;
}

const char *gmsh_type_advice(int64_t gmsh)
{
#define INCOMPLETE(shape) "an incomplete " shape " above order 2; mesh with Mesh.SecondOrderIncomplete = 0"
    static const struct {
        int first, last;
        const char *text;
    } refused[] = {
        {20, 24, INCOMPLETE("triangle")},
        {52, 56, INCOMPLETE("triangle")},
        {39, 41, INCOMPLETE("quadrilateral")},
        {57, 61, INCOMPLETE("quadrilateral")},
        {32, 33, INCOMPLETE("tetrahedron")},
        {79, 83, INCOMPLETE("tetrahedron")},
        {137, 137, INCOMPLETE("tetrahedron")},
        {99, 105, INCOMPLETE("hexahedron")},
        {111, 117, INCOMPLETE("prism")},
        {118, 131, "a pyramid above order 2, which is not read"},
        {34, 34, "a polygon of a cut mesh, which is not read"},
        {35, 35, "a polyhedron of a cut mesh, which is not read"},
    };
    for (int i = 0; i < COUNT_OF(refused); i++) {
        if (gmsh >= refused[i].first && gmsh <= refused[i].last) return refused[i].text;
    }
    return "which is not read";
}

/* ---- Cells above order 2 ----
 * Both programs put the corners first and in the same order. The order of the rest is read off the straightest cell of
 * each type, in place of long tables. */

struct node_match {
    enum shape shape;
    int nodes;
    double place[MAX_GIVEN_NODES][3]; /* of VTK's nodes in the reference cell */
    int16_t trial[MAX_GIVEN_NODES];
};

/* Finds the cell's node that is nearest to where VTK's node k would be if the cell were straight. Returns how much
 * nearer it is than the next, as a ratio of squares. */
static double match_node(struct node_match *match, int k, const int64_t *nodes, const double *points)
{
    double place[3] = {0, 0, 0};
    for (int corner = 0; corner < shape_corners(match->shape); corner++) {
        const double weight = corner_shape(match->shape, corner, match->place[corner], match->place[k]);
        for (int axis = 0; axis < 3; axis++) place[axis] += weight * points[3 * nodes[corner] + axis];
    }

    double nearest = INFINITY;
    double next = INFINITY;
    match->trial[k] = 0;
    for (int j = 0; j < match->nodes; j++) {
        const double *x = points + 3 * nodes[j];
        const double offset[3] = {x[0] - place[0], x[1] - place[1], x[2] - place[2]};
        const double square = dot3(offset, offset);
        next = fmin(next, fmax(nearest, square));
        if (square < nearest) {
            nearest = square;
            match->trial[k] = (int16_t)j;
        }
    }
    return nearest / next;
}

/* Returns the worst of the nodes' ratios, or infinity if two match the same. */
static double match_nodes(struct node_match *match, const int64_t *nodes, const double *points)
{
    bool taken[MAX_GIVEN_NODES] = {false};
    double worst = 0;
    for (int k = 0; k < match->nodes; k++) {
        worst = fmax(worst, match_node(match, k, nodes, points));
        if (taken[match->trial[k]]) return INFINITY;
        taken[match->trial[k]] = true;
    }
    return worst;
}

/* NULL unless the cell is of the type. */
static int64_t *nodes_of(const struct cell_builder *cells, int64_t cell, const struct gmsh_type *type)
{
    const int64_t start = cell ? cells->offsets.item[cell - 1] : 0;
    const bool matches = cells->types[cell] == type->vtk && cells->offsets.item[cell] - start == type->nodes;
    return matches ? cells->connectivity.item + start : NULL;
}

/* Returns `from` as in struct gmsh_type, or NULL after a failure. */
static const int16_t *find_order(struct job *job, const struct cell_builder *cells, const double *points,
                                 const struct gmsh_type *type)
{
    const double straight_enough = 1e-3;
    struct node_match *match = NEW(job, struct node_match, 1);
    int16_t *from = NEW(job, int16_t, type->nodes);
    if (job_failed(job)) return NULL;
    match->shape = cell_type_find(type->vtk)->shape;
    match->nodes = type->nodes;
    place_lagrange_nodes(match->shape, (int[]){type->order, type->order, type->order}, match->place);

    double best = INFINITY;
    int tries_left = MIN(4096, (1 << 28) / (type->nodes * type->nodes));
    for (int64_t cell = 0; cell < cells->count && tries_left && best > straight_enough; cell++) {
        const int64_t *nodes = nodes_of(cells, cell, type);
        if (!nodes) continue;
        tries_left--;
        const double ratio = match_nodes(match, nodes, points);
        if (ratio < best) {
            best = ratio;
            memcpy(from, match->trial, (size_t)type->nodes * sizeof *from);
        }
    }
    job_release(job, match);
    if (!(best < 1))
        FAIL_INPUT(job, "every element of type %d is too curved for its node order to be found", type->gmsh);
    return job_failed(job) ? NULL : from;
}

void gmsh_reorder(struct job *job, struct cell_builder *cells, const double *points, struct gmsh_type *type)
{
    const bool same_order = type->vtk == VTK_LAGRANGE_CURVE || type->vtk == VTK_LAGRANGE_TRIANGLE;
    if (!type->order || same_order) return;
    type->from = find_order(job, cells, points, type);
    for (int64_t cell = 0; type->from && cell < cells->count; cell++) {
        int64_t *nodes = nodes_of(cells, cell, type);
        if (!nodes) continue;
        int64_t moved[MAX_GIVEN_NODES];
        for (int k = 0; k < type->nodes; k++) moved[k] = nodes[type->from[k]];
        memcpy(nodes, moved, (size_t)type->nodes * sizeof *nodes);
    }
}
