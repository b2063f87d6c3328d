/* Errors, true and estimated, and the quantities derived from a gradient. */
#pragma once
#include "kernels/math/basis.h"
#include "kernels/math/models.h"

/* Item: a cell. */
struct cell_norms_args {
    struct mesh_view mesh;
    struct reference_points rule;
    struct field exact, exact_gradient;
    const double *solution, *gradient; /* the gradient may be NULL */
    double lower[3], upper[3];
    double *squares; /* three arrays over the cells: value, raw gradient, recovered gradient */
};

DEVICE_FUNCTION void cell_norms(const struct cell_norms_args *args, int64_t cell)
{
    const struct mesh_view *view = &args->mesh;
    double sum[3] = {0, 0, 0};
    double x[3];
    double raw[3];
    double exact[9];
    struct cell_point at;
    for (int q = 0; q < rule_points(&args->rule, view, cell); q++) {
        const int64_t sample = cell * args->rule.most_points + q;
        bool inside = true;
        next_cell_point(view, &args->rule, cell, q, &at);
        cell_point_position(view, &at, x);
        for (int d = 0; d < 3; d++) inside = inside && x[d] >= args->lower[d] && x[d] <= args->upper[d];
        if (!inside) continue;
        field_at(&args->exact, view, &at, cell, sample, exact);
        const double miss = interpolate(&at, args->solution, 1) - exact[0];
        sum[0] += at.weight * miss * miss;
        field_at(&args->exact_gradient, view, &at, cell, sample, exact);
        raw_gradient(view, &at, args->solution, 1, raw);
        for (int d = 0; d < view->points.stride; d++) {
            const double recovered =
                args->gradient ? interpolate(&at, args->gradient + d, view->points.stride) - exact[d] : 0;
            sum[1] += at.weight * (raw[d] - exact[d]) * (raw[d] - exact[d]);
            sum[2] += at.weight * recovered * recovered;
        }
    }
    for (int k = 0; k < 3; k++) args->squares[k * view->cells.rows + cell] = sum[k];
}

/* Zienkiewicz and Zhu's estimate. Item: a cell. */
struct cell_estimates_args {
    struct mesh_view mesh;
    struct reference_points rule;
    struct field coefficient;
    int64_t components;
    const double *values, *gradient;
    const int32_t *source; /* each cell's place in `errors`; NULL: its own number */
    const uint8_t *ghost;  /* by place in `errors`: another piece counts this cell; may be NULL */
    bool pieces;           /* several cells may have one source */
    double *errors;        /* may be NULL */
    double *squares;       /* two arrays over the cells: error and norm */
};

/* Adds v^T A v for the recovered gradient's miss, and for itself. */
DEVICE_FUNCTION void add_squares(const struct field *field, const double *coefficient, const double *recovered,
                                 const double *raw, double weight, double *error, double *norm)
{
    double miss[3], flux[3];
    for (int d = 0; d < 3; d++) miss[d] = recovered[d] - raw[d];
    times_coefficient(field->components, coefficient, miss, flux);
    *error += weight * dot3(miss, flux);
    times_coefficient(field->components, coefficient, recovered, flux);
    *norm += weight * dot3(recovered, flux);
}

/* Over a simplex of n corners, the mean square of a linear function is the sum of its squares at the corners, plus n^2
 * times that at the centre, over n (n + 1). */
DEVICE_FUNCTION void estimate_simplex(const struct cell_estimates_args *args, int64_t cell, double *error, double *norm)
{
    const struct mesh_view *view = &args->mesh;
    const int n = view->dim + 1;
    const int64_t stride = view->points.stride;
    struct cell_point at;
    double coefficient[9];
    cell_point_at(view, &args->rule, cell, 0, &at);
    field_at(&args->coefficient, view, &at, cell, 0, coefficient);

    const double weight = fabs(at.volume) * (1.0 / factorial(n + 1));
    for (int64_t c = 0; c < args->components; c++) {
        double raw[3];
        double recovered[3];
        double centre[3] = {0, 0, 0};
        raw_gradient(view, &at, args->values + c, args->components, raw);
        for (int k = 0; k < n; k++) {
            const double *g = args->gradient + (at.node[k] * args->components + c) * stride;
            for (int d = 0; d < 3; d++) centre[d] += (recovered[d] = d < stride ? g[d] : 0) * (1.0 / n);
            add_squares(&args->coefficient, coefficient, recovered, raw, weight, error, norm);
        }
        add_squares(&args->coefficient, coefficient, centre, raw, weight * n * n, error, norm);
    }
}

DEVICE_FUNCTION void estimate_cell(const struct cell_estimates_args *args, int64_t cell, double *error, double *norm)
{
    const struct mesh_view *view = &args->mesh;
    const int stride = view->points.stride;
    struct cell_point at;
    *error = *norm = 0;

    if (is_linear_simplex(view, cell) && !field_varies_in_cells(&args->coefficient)) {
        estimate_simplex(args, cell, error, norm);
        return;
    }

    for (int q = 0; q < rule_points(&args->rule, view, cell); q++) {
        double coefficient[9];
        next_cell_point(view, &args->rule, cell, q, &at);
        field_at(&args->coefficient, view, &at, cell, cell * args->rule.most_points + q, coefficient);
        /* A polygon's one point would miss how the recovered gradient varies, so its nodes stand in for it. */
        const int visits = at.polytope ? at.nodes : 1;
        for (int64_t c = 0; c < args->components; c++) {
            double raw[3];
            double recovered[3] = {0, 0, 0};
            raw_gradient(view, &at, args->values + c, args->components, raw);
            for (int k = 0; k < visits; k++) {
                for (int d = 0; d < stride; d++) {
                    const double *g = args->gradient + c * stride + d;
                    recovered[d] = interpolate(&at, g, args->components * stride);
                    if (at.polytope)
                        recovered[d] += (g[at.node[k] * args->components * stride] - recovered[d]) / sqrt(3.0);
                }
                add_squares(&args->coefficient, coefficient, recovered, raw, at.weight / visits, error, norm);
            }
        }
    }
}

DEVICE_FUNCTION void cell_estimates(const struct cell_estimates_args *args, int64_t cell)
{
    const int64_t cells = args->mesh.cells.rows;
    const int64_t given = args->source ? args->source[cell] : cell;
    const bool is_ghost = args->ghost && args->ghost[given];
    double error, norm;
    estimate_cell(args, cell, &error, &norm);
    const bool counts = is_finite(error) && !is_ghost;
    args->squares[cell] = counts ? error : 0;
    args->squares[cells + cell] = counts ? norm : 0;
    if (!args->errors) return;

    if (args->pieces) { /* the first piece of a strip sums them all */
        if (cell && args->source[cell - 1] == given) return;
        for (int64_t next = cell + 1; next < cells && args->source[next] == given; next++) {
            double more;
            estimate_cell(args, next, &more, &norm);
            error += more;
        }
    }
    args->errors[given] = is_ghost && is_finite(error) ? 0 : sqrt(error);
}

enum quantity { QUANTITY_DIVERGENCE, QUANTITY_VORTICITY, QUANTITY_Q, QUANTITY_STRAIN, QUANTITY_STRESS, QUANTITY_MISES };

/* Item: a point. */
struct derive_args {
    int32_t quantity, components, stride, width;
    bool plane_stress;
    const double *gradient;
    struct field constants; /* E and nu: constant or at points */
    double *result;
};

DEVICE_FUNCTION void derive(const struct derive_args *args, int64_t point)
{
    double g[9] = {0};
    double out[9] = {0};
    double square = 0;
    for (int c = 0; c < args->components; c++) {
        for (int d = 0; d < args->stride; d++)
            g[3 * c + d] = args->gradient[(point * args->components + c) * args->stride + d];
    }

    const double trace = g[0] + g[4] + g[8];
    for (int i = 0; i < 9; i++) {
        out[i] = (g[i] + g[i % 3 * 3 + i / 3]) / 2;
        square += g[i] * g[i % 3 * 3 + i / 3];
    }

    if (args->quantity == QUANTITY_DIVERGENCE) out[0] = trace;
    if (args->quantity == QUANTITY_VORTICITY) {
        out[0] = g[7] - g[5];
        out[1] = g[2] - g[6];
        out[2] = g[3] - g[1];
    }

    if (args->quantity == QUANTITY_Q) out[0] = -square / 2; /* (|rotation|^2 - |strain|^2) / 2 */
    if (args->quantity >= QUANTITY_STRAIN && args->constants.components) {
        const double *constants =
            args->constants.kind == FIELD_CONSTANT ? args->constants.constant : args->constants.values + 2 * point;
        const double nu = constants[1];
        const double shear = constants[0] / (2 * (1 + nu));
        for (int axis = 0; axis < 3 && args->plane_stress;
             axis++) { /* the plate thins along the axis that nothing varies with */
            const int normal = 2 - axis;
            if (fabs(g[normal]) + fabs(g[3 + normal]) + fabs(g[6 + normal]) > 0) continue;
            out[4 * normal] = -nu / (1 - nu) * trace;
            break;
        }
        const double pressure = 2 * shear * nu / (1 - 2 * nu) * (out[0] + out[4] + out[8]);
        for (int i = 0; i < 9 && args->quantity >= QUANTITY_STRESS; i++)
            out[i] = 2 * shear * out[i] + (i % 4 == 0 ? pressure : 0);
    }

    if (args->quantity == QUANTITY_MISES) {
        const double mean = (out[0] + out[4] + out[8]) / 3;
        square = 0;
        for (int i = 0; i < 9; i++) square += (out[i] - (i % 4 == 0) * mean) * (out[i] - (i % 4 == 0) * mean);
        out[0] = sqrt(1.5 * square);
    }
    for (int i = 0; i < args->width; i++) args->result[point * args->width + i] = out[i];
}
