/* The correction of "auto" on curved cells: what misfit_lanes.h is given, and how its results reach the points. */
#pragma once
#include "kernels/math/fem_kernels.h"
#include "kernels/math/fit.h"

/* How much of the correction an interior point gets. See docs/methods.md. */
#define INTERIOR_MISFIT_SHARE 0.5

struct misfit_batch {
    int64_t first, end; /* its cells */
    double *misfits;    /* points.dim per node of each; NaN where the cell is singular, as at a quarter-point tip */
};

KERNEL_FUNCTION double *misfit_at(const struct mesh_view *view, const struct misfit_batch *batch, const int32_t *node)
{
    return batch->misfits + (node - row_items(&view->cells, batch->first)) * view->points.dim;
}

/* At each node of a cell, the gradient of the cell's interpolant of u - P. The polynomial P is the mean of those that
 * the cell's corners have, weighted as the linear element would at that node. Item: a cell of the batch. */
struct cell_misfits_args {
    struct mesh_view mesh;
    struct reference_points nodes, centres;
    struct graph donors; /* of each point */
    const double *donor_weights;
    struct polynomial_set polynomials;
    int64_t component;
    const double *values;
    struct misfit_batch batch;
};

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
    double *carried; /* from batch to batch: each point's sum of 3 numbers, and its count */
    double *gradient;
    int64_t stride;
};

DEVICE_FUNCTION void add_misfits(const struct add_misfits_args *args, int64_t item)
{
    const struct graph *cells = &args->mesh.cells;
    const struct graph *own = &args->topology.cells;
    const int32_t dim = args->mesh.points.dim;
    const int32_t point = args->points[item];
    const int64_t end = row_start(own, point) + row_size(own, point);
    int64_t at = row_start(own, point);
    double sum[4] = {0, 0, 0, 0}; /* laid out as in `carried` */
    if (own->item[at] < args->batch.first) {
        UNROLLED_FOR (int d = 0; d < 4; d++) sum[d] = args->carried[4 * point + d];
    }
    while (own->item[at] < args->batch.first) at++;

    for (; at < end && own->item[at] < args->batch.end; at++) {
        const int32_t *node = row_items(cells, own->item[at]);
        const int local = next_place(node, row_size(cells, own->item[at]), point, -1);
        const double *misfit = misfit_at(&args->mesh, &args->batch, node + local);
        READ_AHEAD(misfit);
        if (!is_finite(misfit[0]) || repeats_cell(own, point, at)) continue;
        UNROLLED_FOR (int d = 0; d < 3; d++) sum[d] += d < dim ? misfit[d] : 0;
        sum[3]++;
    }

    if (at < end) {
        UNROLLED_FOR (int d = 0; d < 4; d++) args->carried[4 * point + d] = sum[d];
        return;
    }

    const double share = (args->topology.place[point] == PLACE_BOUNDARY ? 1 : INTERIOR_MISFIT_SHARE) / MAX(sum[3], 1);
    UNROLLED_FOR (int d = 0; d < 3; d++) {
        if (d < dim) args->gradient[point * args->stride + d] += share * sum[d];
    }
}
