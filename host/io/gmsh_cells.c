/* Gmsh's element types and their node order. */
#include "host/io/gmsh_cells.h"
#include <string.h>

static const uint8_t tet[] = {0, 1, 2, 3, 4, 5, 6, 7, 9, 8};
static const uint8_t wedge[] = {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16};
static const uint8_t pyramid[] = {0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12};
static const uint8_t hex[] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  11, 13, 9,  16, 18,
                              19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26};

/* Gmsh's number, VTK's, and the numbers of nodes in each. */
static const struct gmsh_type types[] = {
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
    {21, 69, 10, 10},
    {23, 69, 15, 15},
    {26, 68, 4, 4},
    {27, 68, 5, 5},
    {29, 71, 20, 20, .by_place = true},
    {30, 71, 35, 35, .by_place = true},
    {36, 70, 16, 16, .by_place = true},
    {37, 70, 25, 25, .by_place = true},
    {90, 73, 40, 40, .by_place = true},
    {91, 73, 75, 75, .by_place = true},
    {92, 72, 64, 64, .by_place = true},
    {93, 72, 125, 125, .by_place = true},
};
const struct gmsh_type *gmsh_type_find(int64_t gmsh)
{
    for (int i = 0; i < COUNT_OF(types); i++) {
        if (types[i].gmsh == gmsh) return types + i;
    }
    return NULL;
}

/* ---- Cubic and quartic cells ----
 * Both programs put the corners first and in the same order. The order of the rest is read off the straightest cell of
 * each type, in place of long tables. */

/* The cell's node that is nearest to where VTK's node k would be if the cell were straight. Returns how much nearer it
 * is than the next, as a ratio of squares. */
static double match_node(const struct element *element, int k, const int64_t *nodes, const double *points,
                         uint8_t *match)
{
    double place[3] = {0, 0, 0};
    for (int corner = 0; corner < element->corners; corner++) {
        for (int axis = 0; axis < 3; axis++)
            place[axis] += element->corner_weight[k][corner] * points[3 * nodes[corner] + axis];
    }

    double nearest = INFINITY;
    double next = INFINITY;
    *match = 0;
    for (int j = 0; j < element->nodes; j++) {
        const double *x = points + 3 * nodes[j];
        const double offset[3] = {x[0] - place[0], x[1] - place[1], x[2] - place[2]};
        const double square = dot3(offset, offset);
        next = fmin(next, fmax(nearest, square));
        if (square < nearest) {
            nearest = square;
            *match = (uint8_t)j;
        }
    }
    return nearest / next;
}

/* Returns the worst of the nodes' ratios, or infinity if two match the same. */
static double match_nodes(const struct element *element, const int64_t *nodes, const double *points, uint8_t *from)
{
    bool taken[MAX_NODES] = {false};
    double worst = 0;
    for (int k = 0; k < element->nodes; k++) {
        worst = fmax(worst, match_node(element, k, nodes, points, from + k));
        if (taken[from[k]]) return INFINITY;
        taken[from[k]] = true;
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

/* Fills `from` as in struct gmsh_type. False if no cell is of the type. */
static bool find_order(struct job *job, const struct cell_builder *cells, const double *points,
                       const struct gmsh_type *type, uint8_t *from)
{
    enum { MOST_TRIES = 4096 };
    const double straight_enough = 1e-3;
    struct element *element = NEW(job, struct element, 1);
    if (!element) return false;

    double best = INFINITY;
    int tries = 0;
    for (int64_t cell = 0; cell < cells->count && tries < MOST_TRIES && best > straight_enough; cell++) {
        const int64_t *nodes = nodes_of(cells, cell, type);
        if (!nodes) continue;
        if (!tries) element_make(cell_type_find(type->vtk), type->nodes, element);
        tries++;

        uint8_t trial[MAX_NODES];
        const double ratio = match_nodes(element, nodes, points, trial);
        if (ratio < best) {
            best = ratio;
            memcpy(from, trial, (size_t)type->nodes);
        }
    }
    job_release(job, element);
    if (tries && !(best < 1))
        FAIL_INPUT(job, "every element of type %d is too curved for its node order to be found", type->gmsh);
    return tries && !job_failed(job);
}

static void apply_order(const struct cell_builder *cells, const struct gmsh_type *type, const uint8_t *from)
{
    for (int64_t cell = 0; cell < cells->count; cell++) {
        int64_t *nodes = nodes_of(cells, cell, type);
        if (!nodes) continue;
        int64_t moved[MAX_NODES];
        for (int k = 0; k < type->nodes; k++) moved[k] = nodes[from[k]];
        memcpy(nodes, moved, (size_t)type->nodes * sizeof *nodes);
    }
}

void gmsh_reorder(struct job *job, struct cell_builder *cells, const double *points)
{
    for (int i = 0; i < COUNT_OF(types); i++) {
        uint8_t from[MAX_NODES];
        if (types[i].by_place && find_order(job, cells, points, types + i, from)) apply_order(cells, types + i, from);
    }
}
