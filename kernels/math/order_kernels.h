/* Kernels that give a mesh on a device an order in which neighbours in space are neighbours in memory. */
#pragma once
#include "kernels/math/cells.h"

/* Node k of a k-d tree has the children 2 k and 2 k + 1. */
struct cut {
    double at;
    int64_t axis;
};

/* A point descends a tree, and then goes on halving its leaf's box across the longest side. Item: a point. */
struct find_bins_args {
    struct coordinates points;
    const struct cut *tree;
    int32_t tree_levels, levels;
    double low[3], high[3]; /* the root's box */
    int32_t *bins;
};

KERNEL_FUNCTION struct cut middle_cut(const double *low, const double *high)
{
    struct cut cut = {(low[0] + high[0]) / 2, 0};
    double longest = high[0] - low[0];
    UNROLLED_FOR (int a = 1; a < 3; a++) {
        if (!(high[a] - low[a] > longest)) continue;
        longest = high[a] - low[a];
        cut.at = (low[a] + high[a]) / 2;
        cut.axis = a;
    }
    return cut;
}

DEVICE_FUNCTION void find_bins(const struct find_bins_args *args, int64_t point)
{
    double x[3], low[3], high[3];
    load_point(&args->points, point, x);
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        low[a] = args->low[a];
        high[a] = args->high[a];
    }
    int64_t node = 1;
    for (int level = 0; level < args->levels; level++) {
        const struct cut cut = level < args->tree_levels ? args->tree[node] : middle_cut(low, high);
        UNROLLED_FOR (int a = 0; a < 3; a++) {
            if (a != cut.axis) continue;
            const bool above = x[a] > cut.at;
            node = 2 * node + above;
            low[a] = above ? cut.at : low[a];
            high[a] = above ? high[a] : cut.at;
        }
    }
    args->bins[point] = (int32_t)(node - ((int64_t)1 << args->levels));
}

/* The smallest new number among a cell's points. Item: a cell. */
struct find_first_points_args {
    struct graph cells;
    const int32_t *new_number;
    int32_t *first;
};

DEVICE_FUNCTION void find_first_points(const struct find_first_points_args *args, int64_t cell)
{
    int32_t first = INT32_MAX;
    FOR_ROW (at, &args->cells, cell) first = MIN(first, args->new_number[args->cells.item[at]]);
    args->first[cell] = first;
}

/* Writes each cell's size to `to.start`, or once `to` has items the cell itself. Item: a cell, in the new order. */
struct reorder_cells_args {
    struct graph from, to;
    const int32_t *given_cell, *new_number;
    const uint8_t *given_kind; /* may be NULL */
    uint8_t *kind;
};

DEVICE_FUNCTION void reorder_cells(const struct reorder_cells_args *args, int64_t cell)
{
    const int32_t given = args->given_cell[cell];
    const int size = row_size(&args->from, given);
    if (!args->to.item) {
        args->to.start[cell] = size;
        return;
    }
    const int32_t *from = row_items(&args->from, given);
    int32_t *to = row_items(&args->to, cell);
    for (int k = 0; k < size; k++) to[k] = args->new_number[from[k]];
    if (args->given_kind) args->kind[cell] = args->given_kind[given];
}

/* Row i of `to` becomes row source[i] of `from`. Item: a number of `to`, so that a warp writes one run. */
struct gather_numbers_args {
    const double *from;
    double *to;
    const int32_t *source;
    int64_t width;
};

DEVICE_FUNCTION void gather_numbers(const struct gather_numbers_args *args, int64_t i)
{
    const int64_t row = i / args->width;
    args->to[i] = args->from[args->source[row] * args->width + (i - row * args->width)];
}
