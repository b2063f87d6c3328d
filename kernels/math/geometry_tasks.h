/* The arguments of the kernels that work on a cell per lane. */
#pragma once
#include "kernels/math/fem_kernels.h"
#include "kernels/math/fit.h"

/* assemble_rows for linear simplices, where there is only a constant diffusion. Item: a row. */
struct simplex_stiffness_args {
    struct mesh_view mesh;
    struct graph point_cells;
    double diffusion[9];
    struct matrix matrix;
};

/* average_weights for linear simplices. Item: a row. */
struct simplex_averages_args {
    struct mesh_view mesh;
    struct graph point_cells;
    struct slices stencil;
    bool by_volume;
    uint8_t *unreached;
};

/* At each node of a cell, the gradient of the cell's interpolant of u - P. The polynomial P is the mean of those that
 * the cell's corners have, weighted as the linear element would at that node. Item: a cell. */
struct cell_misfits_args {
    struct mesh_view mesh;
    struct rule nodes, centres;
    struct graph donors; /* of each point */
    const double *donor_weights;
    struct polynomial_set polynomials;
    int64_t component;
    const double *values;
    double *misfits; /* points.dim per entry of the cells; NaN where the cell is singular, as at a quarter-point tip */
};

/* Adds the mean of a point's misfits to its gradient: all of it on the boundary, and half elsewhere. Item: a point. */
struct add_misfits_args {
    struct mesh_view mesh;
    struct topology topology;
    const double *misfits;
    double *gradient;
    int64_t stride;
};
DEVICE_FUNCTION void add_misfits(const struct add_misfits_args *a, int64_t point)
{
    const struct graph *cells = &a->mesh.cells;
    const int dim = a->mesh.points.dim;
    double sum[3] = {0, 0, 0}, count = 0;
    FOR_ROW (at, &a->topology.cells, point) {
        const int32_t cell = a->topology.cells.item[at];
        const int local = next_place(row_items(cells, cell), row_size(cells, cell), (int32_t)point, -1);
        const double *misfit = a->misfits + (row_start(cells, cell) + local) * dim;
        READ_AHEAD(misfit);
        if (!is_finite(misfit[0]) || repeats_cell(&a->topology.cells, point, at)) continue;
        UNROLLED_FOR (int d = 0; d < 3; d++) sum[d] += d < dim ? misfit[d] : 0;
        count++;
    }
    const double share = (a->topology.place[point] == PLACE_BOUNDARY ? 1 : 0.5) / MAX(count, 1);
    for (int d = 0; d < dim; d++) a->gradient[point * a->stride + d] += share * sum[d];
}
