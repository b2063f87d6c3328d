/* Generated meshes. The nodes lie on a lattice of `step` units per division; each division holds `pieces` cells. */
#pragma once
#include "kernels/math/cells.h"

struct grid {
    int64_t divisions, point_count, cell_count;
    int32_t dim, order, step, pieces;
    bool staggered; /* criss-cross: only lattice points with an even sum of indices exist */
    bool shuffle;
    double perturbation;
    uint64_t seed;
    const struct element *element;
    const int8_t *offsets; /* of each node: [parities of the division's x and y][piece][node][3] */
};

/* A bijection of 0 .. count without a table: a Feistel network, repeated until it lands in range. */
KERNEL_FUNCTION int64_t shuffled(int64_t i, int64_t count, uint64_t seed)
{
    int half = 1;
    while (((int64_t)1 << 2 * half) < count) half++;
    const uint64_t mask = ((uint64_t)1 << half) - 1;
    uint64_t x = (uint64_t)i;
    do {
        for (uint64_t round = 0; round < 4; round++) {
            const uint64_t low = x & mask;
            const uint64_t high = x >> half;
            x = low << half | ((high ^ mix_bits(low + seed + (round << 40))) & mask);
        }
    } while (x >= (uint64_t)count);
    return (int64_t)x;
}

KERNEL_FUNCTION int64_t lattice_number(const struct grid *grid, const int64_t *z)
{
    const int64_t side = grid->divisions * grid->step + 1;
    return (z[0] + side * (z[1] + side * z[2])) >> grid->staggered;
}

KERNEL_FUNCTION void node_on_lattice(const struct grid *grid, const int64_t *division, int piece, int node, int64_t *z)
{
    const int64_t parities = division[0] % 2 + division[1] % 2 * 2;
    const int8_t *offset = grid->offsets + 3 * ((parities * grid->pieces + piece) * grid->element->nodes + node);
    for (int a = 0; a < 3; a++) z[a] = division[a] * grid->step + offset[a];
}

/* A random shift of a vertex. Boundary vertices move only within the boundary. */
KERNEL_FUNCTION double vertex_shift(const struct grid *grid, const int64_t *z, int axis)
{
    if (z[axis] == 0 || z[axis] == grid->divisions * grid->step) return 0;
    const uint64_t key = (uint64_t)(z[0] / grid->order) + ((uint64_t)(z[1] / grid->order) << 31) +
                         ((uint64_t)(z[2] / grid->order) << 47);
    const uint64_t bits = mix_bits(mix_bits(grid->seed + (uint64_t)axis * 0x5851f42d4c957f2dULL) + key);
    const double uniform = (double)(bits >> 11) * DBL_EPSILON - 1; /* 53 bits, in [-1, 1) */
    return uniform * grid->perturbation / (double)grid->divisions / (1 + grid->staggered);
}

/* Other nodes follow the corners of a cell that holds them, which keeps the edges straight. */
KERNEL_FUNCTION double node_shift(const struct grid *grid, const int64_t *z, int axis)
{
    int64_t division[3], at[3];
    if (grid->order == 1) return vertex_shift(grid, z, axis);
    for (int a = 0; a < 3; a++) division[a] = MIN(z[a] / grid->step, grid->divisions - 1);

    for (int i = 0; i < grid->pieces * grid->element->nodes; i++) {
        const int piece = i / grid->element->nodes;
        const int node = i % grid->element->nodes;
        double shift = 0;
        node_on_lattice(grid, division, piece, node, at);
        if (at[0] != z[0] || at[1] != z[1] || at[2] != z[2]) continue;
        for (int k = 0; k < grid->element->corners; k++) {
            node_on_lattice(grid, division, piece, k, at);
            shift += grid->element->corner_weight[node][k] * vertex_shift(grid, at, axis);
        }
        return shift;
    }
    return 0;
}

struct grid_points_args {
    struct grid grid;
    double *points;
};

DEVICE_FUNCTION void grid_points(const struct grid_points_args *args, int64_t point)
{
    const struct grid *grid = &args->grid;
    const int64_t side = grid->divisions * grid->step + 1;
    const int64_t flat = point << grid->staggered;
    const int64_t z[3] = {flat % side, flat / side % side, flat / side / side};
    double *x = args->points + grid->dim * (grid->shuffle ? shuffled(point, grid->point_count, grid->seed) : point);
    for (int d = 0; d < grid->dim; d++)
        x[d] = (double)z[d] / (double)(side - 1) + (grid->perturbation > 0 ? node_shift(grid, z, d) : 0);
}

struct grid_cells_args {
    struct grid grid;
    int32_t *connectivity;
};

DEVICE_FUNCTION void grid_cells(const struct grid_cells_args *args, int64_t cell)
{
    const struct grid *grid = &args->grid;
    const int64_t flat = cell / grid->pieces;
    const int64_t n = grid->divisions;
    const int64_t division[3] = {flat % n, flat / n % n, flat / n / n};
    int32_t *node = args->connectivity +
                    grid->element->nodes * (grid->shuffle ? shuffled(cell, grid->cell_count, ~grid->seed) : cell);
    for (int k = 0; k < grid->element->nodes; k++) {
        int64_t z[3];
        node_on_lattice(grid, division, (int)(cell % grid->pieces), k, z);
        const int64_t point = lattice_number(grid, z);
        node[k] = (int32_t)(grid->shuffle ? shuffled(point, grid->point_count, grid->seed) : point);
    }
}
