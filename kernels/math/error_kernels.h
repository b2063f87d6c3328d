/* Errors, true and estimated. */
#pragma once
#include "kernels/math/basis.h"
#include "kernels/math/fields.h"

/* The squared errors against a known solution, within the box from `lower` to `upper`. Item: a cell. */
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
            for (int d = 0; d < 3; d++) {
                recovered[d] = d < stride ? g[d] : 0;
                centre[d] += recovered[d] * (1.0 / n);
            }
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
    *error = 0;
    *norm = 0;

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
