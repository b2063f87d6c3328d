/* The grids of nodes in cells of any order, and their division into linear cells. */
#include "host/mesh/node_grids.h"
#include <string.h>

enum { SIDE = MAX_GIVEN_ORDER + 1, MOST_GRIDS = 1024 };

/* The axes that a shape lacks, or that share their order with the first, get that of the first. */
static void complete_orders(enum shape shape, const int32_t *given, int *order)
{
    order[0] = given[0];
    order[1] = shape == SHAPE_QUAD || shape == SHAPE_HEX ? given[1] : given[0];
    order[2] = shape == SHAPE_HEX || shape == SHAPE_WEDGE ? given[2] : given[0];
}

static bool orders_fit(enum shape shape, const int *order, int nodes)
{
    for (int a = 0; a < 3; a++) {
        if (order[a] < 1 || order[a] > MAX_GIVEN_ORDER) return false;
    }
    return lattice_nodes(shape, order) == nodes;
}

bool find_orders(enum shape shape, int nodes, const int32_t *given, int *order)
{
    const bool may_differ = shape == SHAPE_QUAD || shape == SHAPE_HEX || shape == SHAPE_WEDGE;
    if (may_differ && given && given[0] > 0) {
        complete_orders(shape, given, order);
        return orders_fit(shape, order, nodes);
    }
    for (int32_t common = 1; common <= MAX_GIVEN_ORDER; common++) {
        complete_orders(shape, (const int32_t[]){common, common, common}, order);
        if (orders_fit(shape, order, nodes)) return true;
    }
    return false;
}

bool orders_have_element(const int *order)
{
    return order[0] <= MAX_ORDER && order[1] == order[0] && order[2] == order[0];
}

/* ---- Pieces ---- */

/* The pieces that start in one box of the grid. A corner is a number whose bits are its steps along the axes. */
struct box_pieces {
    int count;
    uint8_t corner[6][MAX_CORNERS];
};

/* A box holds an upright simplex and an inverted one; in 3D an octahedron of four lies between them. */
static const struct box_pieces box_pieces[] = {
    [SHAPE_LINE] = {1, {{0, 1}}},
    [SHAPE_TRIANGLE] = {2, {{0, 1, 2}, {1, 3, 2}}},
    [SHAPE_QUAD] = {1, {{0, 1, 3, 2}}},
    [SHAPE_TET] = {6, {{0, 1, 2, 4}, {1, 6, 2, 4}, {1, 6, 4, 5}, {1, 6, 5, 3}, {1, 6, 3, 2}, {3, 5, 7, 6}}},
    [SHAPE_HEX] = {1, {{0, 1, 3, 2, 4, 5, 7, 6}}},
    [SHAPE_WEDGE] = {2, {{0, 1, 2, 4, 5, 6}, {1, 3, 2, 5, 7, 6}}},
};

/* The node at each place of the grid; negative outside the cell. */
typedef int16_t node_table[SIDE + 1][SIDE + 1][SIDE + 1];

/* Adds those that lie within the cell. Any box is a node's, since that has its lowest corner. */
static void add_pieces(struct node_grid *grid, node_table node_at, const uint8_t *box)
{
    const int corners = shape_corners(grid->shape);
    const struct box_pieces *pieces = box_pieces + grid->shape;
    for (int piece = 0; piece < pieces->count; piece++) {
        int16_t nodes[MAX_CORNERS];
        bool inside = true;
        for (int k = 0; k < corners; k++) {
            const int steps = pieces->corner[piece][k];
            nodes[k] = node_at[box[0] + (steps & 1)][box[1] + (steps >> 1 & 1)][box[2] + (steps >> 2)];
            inside = inside && nodes[k] >= 0;
        }
        if (!inside) continue;
        memcpy(grid->piece_nodes + grid->pieces * corners, nodes, (size_t)corners * sizeof *nodes);
        grid->pieces++;
    }
}

static void make_grid(struct node_grid *grid, enum shape shape, const int *order)
{
    grid->shape = shape;
    memcpy(grid->order, order, sizeof grid->order);
    grid->nodes = lattice_nodes(shape, order);
    grid->pieces = 0;

    double position[MAX_GIVEN_NODES][3];
    node_table node_at;
    place_lagrange_nodes(shape, order, position);
    memset(node_at, ALL_ONES, sizeof node_at);
    for (int node = 0; node < grid->nodes; node++) {
        uint8_t *index = grid->index[node];
        for (int a = 0; a < 3; a++) index[a] = (uint8_t)lround(position[node][a] * order[a]);
        node_at[index[0]][index[1]][index[2]] = (int16_t)node;
    }
    for (int node = 0; node < grid->nodes; node++) add_pieces(grid, node_at, grid->index[node]);
}

int64_t node_grid_find(struct job *job, struct node_grids *grids, enum shape shape, const int *order)
{
    for (int64_t i = 0; i < grids->count; i++) {
        if (grids->item[i].shape == shape && !memcmp(grids->item[i].order, order, sizeof grids->item->order)) return i;
    }
    if (grids->count == MOST_GRIDS)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the cells have over %d different shapes and orders", MOST_GRIDS);
    struct node_grid *items = job_grow(job, grids->item, &grids->capacity, grids->count + 1, sizeof *items);
    if (job_failed(job)) return -1;
    grids->item = items;
    make_grid(items + grids->count, shape, order);
    return grids->count++;
}
