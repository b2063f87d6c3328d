/* The weights of the plain and the volume-weighted average, on cells of any kind. */
#pragma once
#include "kernels/math/mesh_kernels.h"

/* Readies the rows for search_row(). Item: a row. */
struct sort_long_rows_args {
    struct slices stencil;
};

DEVICE_FUNCTION void sort_long_rows(const struct sort_long_rows_args *args, int64_t row)
{
    const struct slices *slices = &args->stencil;
    if (slices->owner[row] >= 0 && slices->size[row] > INDEX_LONGEST)
        sort_strided(slices->column + slice_slot(slices, row), slices->size[row], slices->lanes);
}

/* The mean over a point's cells of the gradient of the interpolant there, as weights on its neighbours. Item: a row. */
struct average_weights_args {
    struct mesh_view mesh;
    struct graph point_cells;
    struct reference_points nodes;
    struct slices stencil;
    const double *volumes;           /* per cell; NULL for the plain mean */
    const double *centre_volumes;    /* per cell: the Jacobian determinant at its centre */
    struct reference_points centres; /* stands in for a node where the cell is singular */
    uint8_t *unreached;
};

DEVICE_FUNCTION void average_weights(const struct average_weights_args *args, int64_t row)
{
    const struct slices *slices = &args->stencil;
    const struct mesh_view *view = &args->mesh;
    const int32_t point = slices->owner[row];
    const int32_t *column = slices->column + slice_slot(slices, row);
    const int64_t depth = view->points.dim;
    const int64_t length = slice_length(slices, row) * depth;
    const int64_t lanes = slices->lanes;
    double *weight = slice_weights(slices, row);
    double total = 0;
    struct row_index columns;
    for (int64_t e = 0; e < length; e++) weight[e * lanes] = 0;
    if (point < 0) return;
    index_row(&columns, column, lanes, slices->size[row]);

    FOR_ROW (at, &args->point_cells, point) {
        const int32_t cell = args->point_cells.item[at];
        struct cell_point place;
        if (repeats_cell(&args->point_cells, point, at)) continue;
        const int local = is_polytope(view, cell)
                              ? 0
                              : next_place(row_items(&view->cells, cell), row_size(&view->cells, cell), point, -1);
        cell_point_at(view, &args->nodes, cell, local, &place);
        if (!(place.volume / args->centre_volumes[cell] >= SINGULAR_CELL))
            cell_point_at(view, &args->centres, cell, 0, &place);
        if (!(fabs(place.volume) > 0)) continue;
        const double share = args->volumes ? args->volumes[cell] : 1;
        total += share;
        for (int k = 0; k < place.nodes; k++) {
            double gradient[3];
            if (place.node[k] == point) continue;
            const int64_t j = search_row(&columns, place.node[k]);
            shape_gradient(view, &place, k, gradient);
            UNROLLED_FOR (int d = 0; d < 3; d++) {
                if (d < depth) weight[(j * depth + d) * lanes] += share * gradient[d];
            }
        }
    }

    const double scale = total > 0 ? 1 / total : 0;
    for (int64_t e = 0; e < length; e++) weight[e * lanes] *= scale;
    if (!(total > 0)) args->unreached[point] = 1;
}
