/* zz on flat linear simplices, which keeps no samples or factors: what zz_lanes.h is given, and the borrowing. */
#pragma once
#include "kernels/math/cells.h"
#include "kernels/math/fit.h"

struct zz_fits {
    struct mesh_view mesh;
    struct graph point_cells;
    int64_t components; /* 0 if there is no field */
    const double *values;
};

/* Judges the fits of the points in STATE_NARROW, which go on to STATE_FITTED or are rejected. Item: a point. */
struct zz_own_gradients_args {
    struct zz_fits fits;
    double limit; /* as in struct fit_rule */
    uint8_t *state;
    double *gradient;
};

/* For each component and axis, the slope of the fitted gradient. Item: a listed point. */
struct zz_slopes_args {
    struct zz_fits fits;
    const int32_t *list;
    int64_t count;
    double *slopes;
};

/* A point's own fit, or the mean of its lenders', as weights on the points. Item: a row. */
struct zz_weights_args {
    struct zz_fits fits;
    struct slices stencil;
    struct graph lenders;   /* no rows: the points have their own fits */
    const int32_t *borrows; /* each point's row among the lenders */
};

/* The mean of the fits of a point's lenders, if it has any. Item: a listed point. */
struct zz_borrow_args {
    struct coordinates points;
    const int32_t *list;
    struct graph lenders;
    const int32_t *slot; /* of each lender's slopes */
    const double *slopes;
    int64_t components;
    double *gradient; /* the lenders have theirs */
};

DEVICE_FUNCTION void zz_borrow(const struct zz_borrow_args *args, int64_t item)
{
    const int dim = args->points.dim;
    const int stride = args->points.stride;
    const int count = row_size(&args->lenders, item);
    for (int64_t component = 0; component < args->components && count; component++) {
        double sum[3] = {0, 0, 0};
        FOR_ROW (at, &args->lenders, item) {
            const int32_t lender = args->lenders.item[at];
            const double *own = args->gradient + (lender * args->components + component) * stride;
            const double *slopes = args->slopes + (args->slot[lender] * args->components + component) * dim * dim;
            double x[3], offset[3];
            load_point(&args->points, lender, x);
            load_offset(&args->points, args->list[item], x, offset);
            for (int a = 0; a < MIN(dim, 3); a++) {
                sum[a] += own[a];
                for (int axis = 0; axis < MIN(dim, 3); axis++) sum[a] += offset[axis] * slopes[axis * dim + a];
            }
        }
        for (int a = 0; a < MIN(stride, 3); a++)
            args->gradient[(args->list[item] * args->components + component) * stride + a] = sum[a] / count;
    }
}
