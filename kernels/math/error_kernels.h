/* Errors, true and estimated, and the quantities derived from a gradient. */
#pragma once
#include "kernels/math/basis.h"
#include "kernels/math/models.h"

/* Item: a cell. */
struct cell_norms_args {
    struct mesh_view mesh;
    struct rule rule;
    struct field exact, exact_gradient;
    const double *solution, *gradient; /* the gradient may be NULL */
    double lower[3], upper[3];
    double *squares; /* three arrays over the cells: value, raw gradient, recovered gradient */
};
DEVICE_FUNCTION void cell_norms(const struct cell_norms_args *a, int64_t cell)
{
    const struct mesh_view *m = &a->mesh;
    double sum[3] = {0, 0, 0}, x[3], raw[3], exact[9];
    struct cell_point p;
    for (int q = 0; q < rule_points(&a->rule, m, cell); q++) {
        const int64_t sample = cell * a->rule.most_points + q;
        bool inside = true;
        next_cell_point(m, &a->rule, cell, q, &p);
        cell_point_position(m, &p, x);
        for (int d = 0; d < 3; d++) inside = inside && x[d] >= a->lower[d] && x[d] <= a->upper[d];
        if (!inside) continue;
        field_at(&a->exact, m, &p, cell, sample, exact);
        const double miss = interpolate(&p, a->solution, 1) - exact[0];
        sum[0] += p.weight * miss * miss;
        field_at(&a->exact_gradient, m, &p, cell, sample, exact);
        raw_gradient(m, &p, a->solution, 1, raw);
        for (int d = 0; d < m->points.stride; d++) {
            const double recovered = a->gradient ? interpolate(&p, a->gradient + d, m->points.stride) - exact[d] : 0;
            sum[1] += p.weight * (raw[d] - exact[d]) * (raw[d] - exact[d]);
            sum[2] += p.weight * recovered * recovered;
        }
    }
    for (int k = 0; k < 3; k++) a->squares[k * m->cells.rows + cell] = sum[k];
}

/* Zienkiewicz and Zhu's estimate. Item: a cell. */
struct cell_estimates_args {
    struct mesh_view mesh;
    struct rule rule;
    struct field coefficient;
    int64_t components;
    const double *values, *gradient;
    const int32_t *source; /* each cell's place in `errors`; NULL: its own number */
    bool pieces;           /* several cells may have one source */
    double *errors;        /* may be NULL */
    double *squares;       /* two arrays over the cells: error and norm */
};

/* Adds v^T A v for the recovered gradient's miss, and for itself. */
DEVICE_FUNCTION void add_squares(const struct field *f, const double *coefficient, const double *recovered,
                                 const double *raw, double weight, double *error, double *norm)
{
    double miss[3], flux[3];
    for (int d = 0; d < 3; d++) miss[d] = recovered[d] - raw[d];
    times_coefficient(f->components, coefficient, miss, flux);
    *error += weight * dot3(miss, flux);
    times_coefficient(f->components, coefficient, recovered, flux);
    *norm += weight * dot3(recovered, flux);
}

/* Over a simplex of n corners, the mean square of a linear function is the sum of its squares at the corners, plus n^2
 * times that at the centre, over n (n + 1). */
DEVICE_FUNCTION void estimate_simplex(const struct cell_estimates_args *a, int64_t cell, double *error, double *norm)
{
    const struct mesh_view *m = &a->mesh;
    const int n = m->dim + 1;
    const int64_t stride = m->points.stride;
    struct cell_point p;
    double coefficient[9];
    cell_point_at(m, &a->rule, cell, 0, &p);
    field_at(&a->coefficient, m, &p, cell, 0, coefficient);
    const double weight = fabs(p.volume) * (1.0 / factorial(n + 1));
    for (int64_t c = 0; c < a->components; c++) {
        double raw[3], recovered[3], centre[3] = {0, 0, 0};
        raw_gradient(m, &p, a->values + c, a->components, raw);
        for (int k = 0; k < n; k++) {
            const double *g = a->gradient + (p.node[k] * a->components + c) * stride;
            for (int d = 0; d < 3; d++) centre[d] += (recovered[d] = d < stride ? g[d] : 0) * (1.0 / n);
            add_squares(&a->coefficient, coefficient, recovered, raw, weight, error, norm);
        }
        add_squares(&a->coefficient, coefficient, centre, raw, weight * n * n, error, norm);
    }
}

DEVICE_FUNCTION void estimate_cell(const struct cell_estimates_args *a, int64_t cell, double *error, double *norm)
{
    const struct mesh_view *m = &a->mesh;
    const int stride = m->points.stride;
    struct cell_point p;
    *error = *norm = 0;
    if (is_linear_simplex(m, cell) && !field_varies_in_cells(&a->coefficient)) {
        estimate_simplex(a, cell, error, norm);
        return;
    }
    for (int q = 0; q < rule_points(&a->rule, m, cell); q++) {
        double coefficient[9];
        next_cell_point(m, &a->rule, cell, q, &p);
        field_at(&a->coefficient, m, &p, cell, cell * a->rule.most_points + q, coefficient);
        /* A polygon's one point would miss how the recovered gradient varies, so its nodes stand in for it. */
        const int visits = p.polytope ? p.nodes : 1;
        for (int64_t c = 0; c < a->components; c++) {
            double raw[3], recovered[3] = {0, 0, 0};
            raw_gradient(m, &p, a->values + c, a->components, raw);
            for (int k = 0; k < visits; k++) {
                for (int d = 0; d < stride; d++) {
                    const double *g = a->gradient + c * stride + d;
                    recovered[d] = interpolate(&p, g, a->components * stride);
                    if (p.polytope) recovered[d] += (g[p.node[k] * a->components * stride] - recovered[d]) / sqrt(3.0);
                }
                add_squares(&a->coefficient, coefficient, recovered, raw, p.weight / visits, error, norm);
            }
        }
    }
}

DEVICE_FUNCTION void cell_estimates(const struct cell_estimates_args *a, int64_t cell)
{
    const int64_t cells = a->mesh.cells.rows;
    double error, norm, more;
    estimate_cell(a, cell, &error, &norm);
    a->squares[cell] = is_finite(error) ? error : 0;
    a->squares[cells + cell] = is_finite(error) ? norm : 0;
    if (!a->errors || (a->pieces && cell && a->source[cell - 1] == a->source[cell])) return;
    for (int64_t next = cell + 1; a->pieces && next < cells && a->source[next] == a->source[cell]; next++) {
        estimate_cell(a, next, &more, &norm);
        error += more;
    }
    a->errors[a->source ? a->source[cell] : cell] = sqrt(error);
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
DEVICE_FUNCTION void derive(const struct derive_args *a, int64_t point)
{
    double g[9] = {0}, out[9] = {0}, square = 0;
    for (int c = 0; c < a->components; c++)
        for (int d = 0; d < a->stride; d++) g[3 * c + d] = a->gradient[(point * a->components + c) * a->stride + d];
    const double trace = g[0] + g[4] + g[8];
    for (int i = 0; i < 9; i++) out[i] = (g[i] + g[i % 3 * 3 + i / 3]) / 2, square += g[i] * g[i % 3 * 3 + i / 3];
    if (a->quantity == QUANTITY_DIVERGENCE) out[0] = trace;
    if (a->quantity == QUANTITY_VORTICITY) out[0] = g[7] - g[5], out[1] = g[2] - g[6], out[2] = g[3] - g[1];
    if (a->quantity == QUANTITY_Q) out[0] = -square / 2; /* (|rotation|^2 - |strain|^2) / 2 */
    if (a->quantity >= QUANTITY_STRAIN && a->constants.components) {
        const double *constants =
            a->constants.kind == FIELD_CONSTANT ? a->constants.constant : a->constants.values + 2 * point;
        const double nu = constants[1], shear = constants[0] / (2 * (1 + nu));
        for (int axis = 0; axis < 3 && a->plane_stress;
             axis++) { /* the plate thins along the axis that nothing varies with */
            const int normal = 2 - axis;
            if (fabs(g[normal]) + fabs(g[3 + normal]) + fabs(g[6 + normal]) > 0) continue;
            out[4 * normal] = -nu / (1 - nu) * trace;
            break;
        }
        const double pressure = 2 * shear * nu / (1 - 2 * nu) * (out[0] + out[4] + out[8]);
        for (int i = 0; i < 9 && a->quantity >= QUANTITY_STRESS; i++)
            out[i] = 2 * shear * out[i] + (i % 4 == 0 ? pressure : 0);
    }
    if (a->quantity == QUANTITY_MISES) {
        const double mean = (out[0] + out[4] + out[8]) / 3;
        square = 0;
        for (int i = 0; i < 9; i++) square += (out[i] - (i % 4 == 0) * mean) * (out[i] - (i % 4 == 0) * mean);
        out[0] = sqrt(1.5 * square);
    }
    for (int i = 0; i < a->width; i++) a->result[point * a->width + i] = out[i];
}
