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
enum { MOST_MISFIT_COMPONENTS = 3 };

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

/* Of a point: how many misfits it has got, and the cell after the last that gave it one. */
struct misfit_tally {
    int32_t count, next_cell;
};

/* Adds a batch's misfits to the sums of their points, in the order of the cells. */
struct misfit_sums {
    struct mesh_view mesh;
    struct misfit_batch batch;
    struct misfit_tally *tallies;
    double *sums;       /* laid out like the gradient */
    int64_t components; /* of that */
};

ALWAYS_INLINE double *sums_of(const struct misfit_sums *to, int64_t point)
{
    return to->sums + (point * to->components + to->batch.first_component) * to->mesh.points.stride;
}

ALWAYS_INLINE void add_misfit(const struct misfit_sums *to, int32_t cell, const int32_t *node)
{
    const int dim = to->mesh.points.dim;
    const double *misfit = misfit_at(&to->mesh, &to->batch, node);
    struct misfit_tally *tally = to->tallies + *node;
    double *sum = sums_of(to, *node);
    const bool repeats = tally->next_cell > cell; /* in a collapsed cell */
    tally->next_cell = cell + 1;
    if (repeats || !is_finite(misfit[0])) return;
    tally->count++;
    for (int c = 0; c < to->batch.components; c++) {
        UNROLLED_FOR (int d = 0; d < 3; d++) {
            if (d < dim) sum[c * to->mesh.points.stride + d] += misfit[c * dim + d];
        }
    }
}

/* For a device. Item: a point. */
struct collect_misfits_args {
    struct misfit_sums to;
    struct graph point_cells;
};

DEVICE_FUNCTION void collect_misfits(const struct collect_misfits_args *args, int64_t point)
{
    const struct graph *cells = &args->to.mesh.cells;
    FOR_ROW (at, &args->point_cells, point) {
        const int32_t cell = args->point_cells.item[at];
        if (cell < args->to.batch.first || cell >= args->to.batch.end) continue;
        const int32_t *node = row_items(cells, cell);
        add_misfit(&args->to, cell, node + next_place(node, row_size(cells, cell), (int32_t)point, -1));
    }
}

/* For a CPU, which reads the batch in order. Item: one of the parts that runs of points are dealt to in turn. */
struct deal_misfits_args {
    struct misfit_sums to;
    int32_t parts; /* a power of two */
};

DEVICE_FUNCTION void deal_misfits(const struct deal_misfits_args *args, int64_t part)
{
    enum { RUN_BITS = 7 };
    const struct graph *cells = &args->to.mesh.cells;
    for (int64_t cell = args->to.batch.first; cell < args->to.batch.end; cell++) {
        FOR_ROW (at, cells, cell) {
            if ((cells->item[at] >> RUN_BITS & (args->parts - 1)) == part)
                add_misfit(&args->to, (int32_t)cell, cells->item + at);
        }
    }
}

/* Turns the sums into the correction: the whole mean on the boundary, and half of it elsewhere. Item: a point. */
struct scale_misfits_args {
    struct misfit_sums to;
    const uint8_t *place;
};

DEVICE_FUNCTION void scale_misfits(const struct scale_misfits_args *args, int64_t point)
{
    const double share = args->place[point] == PLACE_BOUNDARY ? 1 : INTERIOR_MISFIT_SHARE;
    const double scale = share / MAX(args->to.tallies[point].count, 1);
    double *sum = sums_of(&args->to, point);
    for (int k = 0; k < args->to.batch.components * args->to.mesh.points.stride; k++) sum[k] *= scale;
}
