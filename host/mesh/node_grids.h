/* The nodes of a Lagrange or Bezier cell of any order lie on a grid in the reference cell. A cell that has no element,
 * because its order is too high or differs between the axes, is divided into linear cells along that grid. */
#pragma once
#include "host/mesh/cell_types.h"

struct node_grid {
    enum shape shape;
    int order[3];
    int nodes;
    uint8_t index[MAX_GIVEN_NODES][3]; /* of each node, in steps along the axes */

    int pieces;                            /* linear cells of the same shape */
    int16_t piece_nodes[8 * 10 * 10 * 10]; /* their corners in turn */
};

/* The grids of a mesh's cells. Start with zeros. */
struct node_grids {
    struct node_grid *item;
    int64_t count, capacity;
};

/* A cell's order along each axis: the `given` ones if they are not NULL and fit its nodes, else one for all axes. False
 * if there is none. */
bool find_orders(enum shape shape, int nodes, const int32_t *given, int *order);
/* Whether the mesh can work with a cell of these orders as it is. */
bool orders_have_element(const int *order);
/* The number of a grid, which is made if it is new. Negative after a failure. */
int64_t node_grid_find(struct job *job, struct node_grids *grids, enum shape shape, const int *order);
