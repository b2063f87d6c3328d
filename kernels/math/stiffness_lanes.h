/* A row of the stiffness matrix of linear simplices, with a cell per lane. */
#pragma once
#include "kernels/math/simplex_lanes.h"

ALWAYS_INLINE void stiffness_row(const struct simplex_stiffness_args *args, int64_t row, int dim)
{
    const int size = row_size(&args->matrix.pattern, row);
    const int cells = row_size(&args->point_cells, row);
    double *const values = args->matrix.value + args->matrix.pattern.start[row];
    double entries[3][LANES];
    double sum = 0;
    struct row_index columns;
    index_row(&columns, row_items(&args->matrix.pattern, row), 1, size);
    for (int k = 0; k < size; k++) values[k] = 0;

    for (int first = 0; first < cells; first += LANES) {
        const struct simplex_lanes simplices =
            simplices_at(&args->mesh, dim, (int32_t)row, row_items(&args->point_cells, row) + first, cells - first);
        real own[3] = {splat(0), splat(0), splat(0)};
        real flux[3];
        UNROLLED_FOR (int r = 0; r < dim; r++) {
            UNROLLED_FOR (int a = 0; a < 3; a++) own[a] -= simplices.gradient[r][a];
        }
        UNROLLED_FOR (int c = 0; c < 3; c++) {
            flux[c] = simplices.volume *
                      (own[0] * args->diffusion[c] + own[1] * args->diffusion[3 + c] + own[2] * args->diffusion[6 + c]);
        }
        UNROLLED_FOR (int r = 0; r < dim; r++) store_real(entries[r], dot_lanes(flux, simplices.gradient[r]));
        for (int lane = 0; lane < simplices.count; lane++) {
            UNROLLED_FOR (int r = 0; r < dim; r++)
                *indexed_entry(&args->matrix, row, &columns, values, simplices.other[r][lane]) += entries[r][lane];
        }
    }
    for (int k = 0; k < size; k++) sum += values[k];
    *indexed_entry(&args->matrix, row, &columns, values, (int32_t)row) = -sum; /* a constant has no gradient */
}

ALWAYS_INLINE void simplex_stiffness(const struct simplex_stiffness_args *args, int64_t row)
{
    WITH_CONSTANT_DIM(args->mesh.dim, stiffness_row, args, row)
}
