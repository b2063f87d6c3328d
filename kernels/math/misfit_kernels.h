/* The correction of "auto" on curved cells: what misfit_lanes.h is given, and how its results reach the points. */
#pragma once
#include "kernels/math/fem_kernels.h"
#include "kernels/math/fit.h"

/* How much of the correction an interior point gets. See docs/methods.md. */
#define INTERIOR_MISFIT_SHARE 0.5

/* Some cells, and up to MOST_MISFIT_COMPONENTS of a field's components. */
struct misfit_batch {
    int64_t first, end;
    int32_t first_component, components;
    double *misfits; /* a gradient per node and component; NaN where the cell is singular, as at a quarter-point tip */
};
enum { MOST_MISFIT_COMPONENTS = 3, CARRIED_SIZE = 3 * MOST_MISFIT_COMPONENTS + 1 };

KERNEL_FUNCTION double *misfit_at(const struct mesh_view *view, const struct misfit_batch *batch, const int32_t *node)
{
    return batch->misfits + (node - row_items(&view->cells, batch->first)) * batch->components * view->points.dim;
}

/* At each node of a cell, the gradient of the cell's interpolant of u - P. The polynomial P is the mean of those that
 * the cell's corners have, weighted as the linear element would at that node. Item: a cell of the batch. */
struct cell_misfits_args {
    struct mesh_view mesh;
    struct matrix slopes; /* see slope_row() */
    int32_t most_nodes;
    struct graph donors; /* of each point */
    const double *donor_weights;
    struct polynomial_set polynomials;
    const double *values;
    struct misfit_batch batch;
};

/* Few shape functions have a slope at a node. A sparse row holds those along one reference axis. Place most_nodes is
 * the cell's centre. */
KERNEL_FUNCTION int slope_row(int most_nodes, int kind, int place, int axis)
{
    return (kind * (most_nodes + 1) + place) * 3 + axis;
}

/* Flags the points whose cells span some of the batch. Item: a point. */
struct find_batch_points_args {
    struct graph point_cells;
    struct misfit_batch batch;
    uint8_t *flags;
};

DEVICE_FUNCTION void find_batch_points(const struct find_batch_points_args *args, int64_t point)
{
    const int32_t *cell = row_items(&args->point_cells, point);
    const int32_t size = row_size(&args->point_cells, point);
    args->flags[point] = size && cell[0] < args->batch.end && cell[size - 1] >= args->batch.first;
}

/* Adds the mean of a point's misfits to its gradient: all of it on the boundary, and half elsewhere. Batches come in
 * the order of their cells, and the one with the point's last cell does so. Item: one of `points`. */
struct add_misfits_args {
    struct mesh_view mesh;
    struct topology topology;
    struct misfit_batch batch;
    const int32_t *points;
    double *carried; /* from batch to batch: each point's count and sums */
    double *gradient;
    int64_t components; /* of that */
};

ALWAYS_INLINE void add_misfits_of_width(const struct add_misfits_args *args, int64_t item, int width)
{
    const struct graph *cells = &args->mesh.cells;
    const struct graph *own = &args->topology.cells;
    const int dim = args->mesh.points.dim;
    const int32_t point = args->points[item];
    const int64_t end = row_start(own, point) + row_size(own, point);
    int64_t at = row_start(own, point);
    double *carried = args->carried + (int64_t)point * (width + 1);
    double sum[CARRIED_SIZE] = {0}; /* laid out like that */
    if (own->item[at] < args->batch.first) {
        for (int k = 0; k <= width; k++) sum[k] = carried[k];
    }
    while (own->item[at] < args->batch.first) at++;

    for (; at < end && own->item[at] < args->batch.end; at++) {
        const int32_t *node = row_items(cells, own->item[at]);
        const int local = next_place(node, row_size(cells, own->item[at]), point, -1);
        const double *misfit = misfit_at(&args->mesh, &args->batch, node + local);
        READ_AHEAD(misfit);
        READ_AHEAD(misfit + width - 1);
        if (!is_finite(misfit[0]) || repeats_cell(own, point, at)) continue;
        sum[0]++;
        UNROLLED_FOR (int k = 0; k < CARRIED_SIZE - 1; k++) sum[1 + k] += k < width ? misfit[k] : 0;
    }

    if (at < end) {
        for (int k = 0; k <= width; k++) carried[k] = sum[k];
        return;
    }

    const int stride = args->mesh.points.stride;
    const double share = (args->topology.place[point] == PLACE_BOUNDARY ? 1 : INTERIOR_MISFIT_SHARE) / MAX(sum[0], 1);
    double *gradient = args->gradient + (point * args->components + args->batch.first_component) * stride;
    for (int c = 0; c < args->batch.components; c++) {
        for (int d = 0; d < dim; d++) gradient[c * stride + d] += share * sum[1 + c * dim + d];
    }
}

DEVICE_FUNCTION void add_misfits(const struct add_misfits_args *args, int64_t item)
{
    const int width = args->batch.components * args->mesh.points.dim;
    if (width == 9) /* as a constant, the width keeps the sums in registers */
        add_misfits_of_width(args, item, 9);
    else if (width == 3)
        add_misfits_of_width(args, item, 3);
    else
        add_misfits_of_width(args, item, width);
}
