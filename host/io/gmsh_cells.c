/* Gmsh's element types and their node order. */
#include "host/io/gmsh_cells.h"
#include <string.h>

static const uint8_t tet[] = {0, 1, 2, 3, 4, 5, 6, 7, 9, 8},
                     wedge[] = {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16},
                     pyramid[] = {0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12},
                     hex[] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  11, 13, 9,  16, 18,
                              19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26};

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
    {29, 71, 20, 20, NULL, true},
    {30, 71, 35, 35, NULL, true},
    {36, 70, 16, 16, NULL, true},
    {37, 70, 25, 25, NULL, true},
    {90, 73, 40, 40, NULL, true},
    {91, 73, 75, 75, NULL, true},
    {92, 72, 64, 64, NULL, true},
    {93, 72, 125, 125, NULL, true},
};
enum { TYPE_COUNT = sizeof types / sizeof *types };

const struct gmsh_type *gmsh_type_find(int64_t gmsh)
{
    for (int i = 0; i < TYPE_COUNT; i++) {
        if (types[i].gmsh == gmsh) return types + i;
    }
    return NULL;
}

/* Matches each of VTK's nodes with the cell's nearest one, as if the cell were straight. Returns the worst ratio of the
 * nearest distance to the next, or infinity if two match the same. */
static double match_nodes(const struct element *element, const int64_t *node, const double *x, uint8_t *from)
{
    bool taken[MAX_NODES] = {false};
    double worst = 0;
    for (int k = 0; k < element->nodes; k++) {
        double place[3] = {0, 0, 0};
        double nearest = INFINITY;
        double next = INFINITY;
        from[k] = 0;
        for (int i = 0; i < 3 * element->corners; i++)
            place[i % 3] += element->corner_weight[k][i / 3] * x[3 * node[i / 3] + i % 3];
        for (int j = 0; j < element->nodes; j++) {
            const double d[3] = {x[3 * node[j]] - place[0], x[3 * node[j] + 1] - place[1],
                                 x[3 * node[j] + 2] - place[2]};
            next = fmin(next, fmax(nearest, dot3(d, d)));
            if (dot3(d, d) < nearest) {
                nearest = dot3(d, d);
                from[k] = (uint8_t)j;
            }
        }
        worst = taken[from[k]] ? INFINITY : fmax(worst, nearest / next);
        taken[from[k]] = true;
    }
    return worst;
}

/* Both programs put the corners first and in the same order. For cubic and quartic cells, the order of the rest is read
 * off the straightest cell of each type, in place of long tables. */
void gmsh_reorder(struct job *job, struct cell_builder *cells, const double *points)
{
    struct element *element = NEW(job, struct element, 1);
    for (const struct gmsh_type *type = types; type < types + TYPE_COUNT && !job_failed(job); type++) {
        uint8_t from[MAX_NODES] = {0};
        uint8_t trial[MAX_NODES];
        double best = INFINITY;
        for (int64_t i = 0, tried = 0; i < 2 * cells->count && type->by_place; i++) {
            const int64_t cell = i % cells->count;
            const int64_t start = cell ? cells->offsets[cell - 1] : 0;
            int64_t *node = cells->connectivity + start;
            int64_t moved[MAX_NODES];
            if (cells->types[cell] != type->vtk || cells->offsets[cell] - start != type->nodes) continue;
            if (!tried) element_make(cell_type_find(type->vtk), type->nodes, element);
            const double ratio = i < cells->count && best > 1e-3 && tried++ < 4096
                                     ? match_nodes(element, node, points, trial)
                                     : INFINITY;
            if (ratio < best) {
                best = ratio;
                memcpy(from, trial, sizeof from);
            }
            if (i < cells->count) continue;
            if (!(best < 1))
                FAIL_INPUT(job, "every element of type %d is too curved for its node order to be found", type->gmsh);
            for (int k = 0; k < type->nodes; k++) moved[k] = node[from[k]];
            memcpy(node, moved, (size_t)type->nodes * sizeof *node);
        }
    }
}
