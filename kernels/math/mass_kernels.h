/* The mass matrix of linear simplices, divided by its diagonal. */
#pragma once
#include "kernels/math/mesh_kernels.h"

/* An entry is the volume of the cells on an edge, over twice that of the cells at the point. Item: a row. */
struct mass_couplings_args {
    struct mesh_view mesh;
    struct graph point_cells;
    const double *volumes;
    struct slices couplings; /* of depth 1 */
    uint8_t *unreached;
};

DEVICE_FUNCTION void mass_couplings(const struct mass_couplings_args *args, int64_t row)
{
    const struct slices *slices = &args->couplings;
    const int32_t point = slices->owner[row];
    const int64_t length = slice_length(slices, row);
    const int64_t lanes = slices->lanes;
    double *weight = slice_weights(slices, row);
    for (int64_t j = 0; j < length; j++) weight[j * lanes] = 0;
    if (point < 0) return;

    struct row_index columns;
    double total = 0;
    index_row(&columns, slices->column + slice_slot(slices, row), lanes, slices->size[row]);
    FOR_ROW (at, &args->point_cells, point) {
        const int32_t cell = args->point_cells.item[at];
        if (!(args->volumes[cell] > 0)) continue;
        total += args->volumes[cell];
        FOR_ROW (entry, &args->mesh.cells, cell) {
            const int32_t other = args->mesh.cells.item[entry];
            if (other != point) weight[search_row(&columns, other) * lanes] += args->volumes[cell];
        }
    }

    const double scale = total > 0 ? 0.5 / total : 0;
    for (int64_t j = 0; j < length; j++) weight[j * lanes] *= scale;
    if (!(total > 0)) args->unreached[point] = 1;
}

/* A step of Chebyshev's iteration for (I + couplings) q = load_share mean. The arrays hold gradients. Item: a row. */
struct mass_step_args {
    struct slices couplings;
    int32_t dim, stride; /* of each gradient: the numbers that vary, and all */
    int64_t components;
    double load_share, damping, momentum;
    const double *mean, *present, *earlier;
    double *next; /* may be `earlier` */
};
