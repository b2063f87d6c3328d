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

/* The same means of a field's gradient, with no weights. Item: a point. */
struct simplex_mean_gradients_args {
    struct mesh_view mesh;
    struct graph point_cells;
    bool by_volume;
    int64_t components;
    const double *values;
    double *gradient;
    uint8_t *unreached; /* may be NULL */
};
