/* Kernels that say whose fitted polynomials each point takes. Those points are its donors. A vertex without a good fit
 * of its own borrows from lenders nearby, and a point between vertices takes from the vertices, its parents. */
#pragma once
#include "kernels/math/fit.h"
#include "kernels/math/mesh_kernels.h"

/* Keeps in each row the points whose state in `lends` is STATE_FITTED. If there are any, the row's owner borrows their
 * polynomials and needs no fit of its own. Item: a listed point. */
struct keep_lenders_args {
    struct graph rows;
    const int32_t *list;
    const uint8_t *lends;
    uint8_t *state;
    int32_t *borrows; /* per point: its row, plus `first`; may be NULL */
    int32_t first;
};

DEVICE_FUNCTION void keep_lenders(const struct keep_lenders_args *args, int64_t i)
{
    int32_t *items = row_items(&args->rows, i);
    int kept = 0;
    for (int k = 0; k < args->rows.size[i]; k++) {
        if (args->lends[items[k]] == STATE_FITTED) items[kept++] = items[k];
    }
    args->rows.size[i] = kept;
    if (!kept) return;
    args->state[args->list[i]] = STATE_NONE;
    if (args->borrows) args->borrows[args->list[i]] = args->first + (int32_t)i;
}

enum { LENDING_ROUNDS = 3 };

/* A point takes the polynomials of its parents, or of those that they borrow from. Writes each row's size to
 * donors.start, or once `donors` has items the rows. Item: a point. */
struct list_donors_args {
    struct mesh_view mesh;
    struct topology topology;
    const struct graph *lenders; /* one for each round */
    const int32_t *borrows;      /* negative: no; else a row of the lenders, counted through the rounds */
    const uint8_t *state;
    bool own_fits; /* every point has one */
    struct graph donors;
    double *weight;
    uint8_t *unreached;
};

/* Writes the corners of a cell that one of its points lies between, and their weights in the linear element. A corner
 * is its own parent. Returns how many. */
KERNEL_FUNCTION int parents_in(const struct mesh_view *view, int32_t cell, int32_t point, int32_t *parent,
                               double *weight)
{
    const int32_t *node = row_items(&view->cells, cell);
    const struct element *element = cell_element(view, cell);
    const int local = find_index(node, element->nodes, point);
    parent[0] = point;
    weight[0] = 1;
    if (local < element->corners) return 1;

    int count = 0;
    for (int k = 0; k < element->corners; k++) {
        if (!(element->corner_weight[local][k] > SMALLEST_CORNER_WEIGHT)) continue;
        parent[count] = node[k];
        weight[count] = element->corner_weight[local][k];
        count++;
    }
    return MAX(count, 1);
}

/* The same for any point. One that has a fit or borrows one is its own parent. */
DEVICE_FUNCTION int list_parents(const struct list_donors_args *args, int32_t point, int32_t *parent, double *weight)
{
    if (args->topology.place[point] == PLACE_NOWHERE) return 0;
    if (!args->own_fits && args->state[point] == STATE_NONE && args->borrows[point] < 0)
        return parents_in(&args->mesh, row_items(&args->topology.cells, point)[0], point, parent, weight);
    parent[0] = point;
    weight[0] = 1;
    return 1;
}

/* The points whose polynomials stand for a vertex: its lenders, itself, or none. Returns how many. */
DEVICE_FUNCTION int polynomials_of(const struct list_donors_args *args, const int32_t *vertex, const int32_t **points)
{
    int64_t row = args->borrows[*vertex];
    if (row < 0) {
        *points = vertex;
        return args->state[*vertex] != STATE_NONE;
    }
    const struct graph *lenders = args->lenders;
    while (row >= lenders->rows) {
        row -= lenders->rows;
        lenders++;
    }
    *points = row_items(lenders, row);
    return row_size(lenders, row);
}

DEVICE_FUNCTION void list_donors(const struct list_donors_args *args, int64_t point)
{
    int32_t parent[MAX_CORNERS];
    double share[MAX_CORNERS];
    const int parent_count = list_parents(args, (int32_t)point, parent, share);
    int64_t count = 0;
    for (int p = 0; p < parent_count; p++) {
        const int32_t *donors;
        const int size = polynomials_of(args, &parent[p], &donors);
        if (!size) args->unreached[point] = 1;
        if (args->donors.item) {
            const int64_t at = args->donors.start[point] + count;
            for (int k = 0; k < size; k++) {
                args->donors.item[at + k] = donors[k];
                args->weight[at + k] = share[p] / size;
            }
        }
        count += size;
    }
    if (!args->donors.item) args->donors.start[point] = count;
}
