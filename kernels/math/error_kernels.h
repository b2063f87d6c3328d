/* Errors, true and estimated. */
#pragma once
#include "kernels/math/basis.h"
#include "kernels/math/elasticity.h"

/* The squared errors against a known solution, within the box from `lower` to `upper`. Item: a cell. */
struct cell_norms_args {
    struct mesh_view mesh;
    struct reference_points rule;
    struct field exact, exact_gradient;
    const double *solution, *gradient; /* the gradient may be NULL */
    double lower[3], upper[3];
    const int32_t *source; /* each cell's place in `ghost`; NULL: its own number */
    const uint8_t *ghost;  /* may be NULL */
    double *squares;       /* three arrays over the cells: value, raw gradient, recovered gradient */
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
    const bool is_ghost = args->ghost && args->ghost[args->source ? args->source[cell] : cell];
    for (int k = 0; k < 3; k++) args->squares[k * view->cells.rows + cell] = is_ghost ? 0 : sum[k];
}

/* How a cell enters the sums. A ghost's flag is its role. */
enum cell_role { ROLE_COUNTED, ROLE_GHOST, ROLE_ALONE /* it has no neighbour to be compared with */ };
enum { TALLY_GHOSTS, TALLY_UNKNOWN };

/* Zienkiewicz and Zhu's estimate. Item: a cell. */
struct cell_estimates_args {
    struct mesh_view mesh;
    struct reference_points rule;
    struct field coefficient;
    int64_t components;
    const double *values, *gradient;
    const int32_t *source; /* each cell's place in `errors`; NULL: its own number */
    const uint8_t *role;   /* by place in `errors`; NULL if all are counted */
    bool pieces;           /* several cells may have one source */
    double *errors;        /* may be NULL */
    double *squares;       /* two arrays over the cells: error and norm */
    int64_t *tally;        /* of the cells that stay out of the sums */
    /* For the energy norm of elasticity: */
    struct solid solid;
    int32_t ignored; /* as in struct vector_field */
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

/* A polygon's one point would miss how the recovered gradient varies, so its nodes stand in for it. */
KERNEL_FUNCTION int visits_of(const struct cell_point *at)
{
    return at->polytope ? at->nodes : 1;
}

/* An entry of the recovered gradient on such a visit. */
KERNEL_FUNCTION double recovered_at(const struct cell_point *at, const double *entries, int64_t stride, int visit)
{
    const double mean = interpolate(at, entries, stride);
    return at->polytope ? mean + (entries[at->node[visit] * stride] - mean) / sqrt(3.0) : mean;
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
        const int visits = visits_of(&at);
        for (int64_t c = 0; c < args->components; c++) {
            double raw[3];
            double recovered[3] = {0, 0, 0};
            raw_gradient(view, &at, args->values + c, args->components, raw);
            for (int k = 0; k < visits; k++) {
                for (int d = 0; d < stride; d++)
                    recovered[d] = recovered_at(&at, args->gradient + c * stride + d, args->components * stride, k);
                add_squares(&args->coefficient, coefficient, recovered, raw, at.weight / visits, error, norm);
            }
        }
    }
}

/* The material within a cell. A 2D one gives it its normal. */
DEVICE_FUNCTION struct material material_in_cell(const struct solid *solid, const struct mesh_view *view,
                                                 const struct cell_point *at)
{
    double constants[9], thermal[9];
    field_at(&solid->constants, view, at, 0, 0, constants);
    field_at(&solid->thermal_strain, view, at, 0, 0, thermal);
    struct material material = {.young = constants[0],
                                .poisson = constants[1],
                                .thermal_strain = thermal[0],
                                .plane_stress = solid->plane_stress};
    double area[3] = {0, 0, 0};
    if (at->polytope && view->dim == 2)
        add_loop_area(&view->points, at->node, at->nodes, at->centre, area);
    else
        cross3(at->dual[0], at->dual[1], area);
    const double length = sqrt(dot3(area, area));
    for (int a = 0; a < 3; a++) material.normal[a] = area[a] / length;
    return material;
}

/* Adds the energy of the recovered stress's miss, and of itself, at a point of a cell. */
DEVICE_FUNCTION void add_energies(const struct cell_estimates_args *args, const struct cell_point *at, int visit,
                                  double weight, double *error, double *norm)
{
    const struct mesh_view *view = &args->mesh;
    const int64_t width = args->components * view->points.stride;
    double recovered[3][3] = {{0}};
    double miss[3][3] = {{0}};
    double u[3] = {0, 0, 0};
    for (int i = 0; i < args->components; i++) {
        if (i == args->ignored) continue;
        u[i] = interpolate(at, args->values + i, args->components);
        raw_gradient(view, at, args->values + i, args->components, miss[i]);
        for (int j = 0; j < view->points.stride; j++) {
            recovered[i][j] = recovered_at(at, args->gradient + i * view->points.stride + j, width, visit);
            miss[i][j] -= recovered[i][j];
        }
    }

    if (args->solid.revolution.revolves) {
        double x[3];
        cell_point_position(view, at, x);
        add_hoop_terms(&args->solid.revolution, x, u, recovered);
        weight *= 2 * M_PI * fabs(dot3(x, args->solid.revolution.radial));
    }
    struct material material = material_in_cell(&args->solid, view, at);
    double stress[3][3];
    stress_of(&material, recovered, stress);
    *norm += weight * stress_energy(&material, stress);
    material.thermal_strain = 0;
    stress_of(&material, miss, stress);
    *error += weight * stress_energy(&material, stress);
}

DEVICE_FUNCTION void estimate_energy(const struct cell_estimates_args *args, int64_t cell, double *error, double *norm)
{
    struct cell_point at;
    *error = 0;
    *norm = 0;
    for (int q = 0; q < rule_points(&args->rule, &args->mesh, cell); q++) {
        next_cell_point(&args->mesh, &args->rule, cell, q, &at);
        const int visits = at.weight == 0 ? 0 : visits_of(&at); /* a flat cell has no normal */
        for (int k = 0; k < visits; k++) add_energies(args, &at, k, at.weight / visits, error, norm);
    }
}

ALWAYS_INLINE void estimate_in_norm(const struct cell_estimates_args *args, bool elastic, int64_t cell, double *error,
                                    double *norm)
{
    if (elastic)
        estimate_energy(args, cell, error, norm);
    else
        estimate_cell(args, cell, error, norm);
}

ALWAYS_INLINE void record_estimate(const struct cell_estimates_args *args, bool elastic, int64_t cell)
{
    const int64_t cells = args->mesh.cells.rows;
    const int64_t given = args->source ? args->source[cell] : cell;
    const int role = args->role ? args->role[given] : (int)ROLE_COUNTED;
    const bool is_ghost = role == ROLE_GHOST;
    double error, norm;
    estimate_in_norm(args, elastic, cell, &error, &norm);
    if (role == ROLE_ALONE) error = NAN;
    const bool counts = is_finite(error) && !is_ghost;
    if (!counts) atomic_add(args->tally + (is_ghost ? TALLY_GHOSTS : TALLY_UNKNOWN), 1);
    args->squares[cell] = counts ? error : 0;
    args->squares[cells + cell] = counts ? norm : 0;
    if (!args->errors) return;

    if (args->pieces) { /* the first piece of a strip sums them all */
        if (cell && args->source[cell - 1] == given) return;
        for (int64_t next = cell + 1; next < cells && args->source[next] == given; next++) {
            double more;
            estimate_in_norm(args, elastic, next, &more, &norm);
            error += more;
        }
    }
    args->errors[given] = is_ghost ? 0 : sqrt(error);
}

DEVICE_FUNCTION void cell_estimates(const struct cell_estimates_args *args, int64_t cell)
{
    record_estimate(args, false, cell);
}

/* The same in the energy norm of elasticity. Item: a cell. */
struct energy_estimates_args {
    struct cell_estimates_args estimates;
};

DEVICE_FUNCTION void energy_estimates(const struct energy_estimates_args *args, int64_t cell)
{
    record_estimate(&args->estimates, true, cell);
}

/* Finds a scalar that is negative, or a tensor with a negative eigenvalue. Item: a value. */
struct find_negative_args {
    struct field field;
    const uint8_t *skipped; /* may be NULL */
    int64_t *found;
};

DEVICE_FUNCTION void find_negative(const struct find_negative_args *args, int64_t item)
{
    if (args->skipped && args->skipped[item]) return;
    const int components = args->field.components;
    const double *given =
        args->field.kind == FIELD_CONSTANT ? args->field.constant : args->field.values + item * components;
    const int n = components == 9 ? 3 : (components + 2) / 3;
    double matrix[9] = {0};
    for (int r = 0; r < n; r++) {
        for (int c = 0; c < n; c++) matrix[3 * r + c] = (given[r * n + c] + given[c * n + r]) / 2;
    }
    double values[3] = {0, 0, 0};
    double axes[3][3];
    principal_axes(matrix, values, axes);
    if (values[2] < -1e-6 * fabs(values[0])) atomic_max(args->found, 1); /* a file may round a singular one */
}
