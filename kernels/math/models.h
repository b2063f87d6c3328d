/* Model problems with known solutions, and fields as kernels read them. */
#pragma once
#include "kernels/math/cells.h"

enum model {
    MODEL_SINE,
    MODEL_BUBBLE,
    MODEL_LINEAR,
    MODEL_QUADRATIC,
    MODEL_WAVE,
    MODEL_TENSOR,
    MODEL_CONVECTION,
    MODEL_FRONT,
    MODEL_CORNER
};
enum model_part { PART_SOLUTION, PART_GRADIENT, PART_SOURCE, PART_DIFFUSION, PART_CONVECTION, PART_REACTION };

struct jet {
    double value, gradient[3], hessian[9];
};

/* A product of one function per axis. */
KERNEL_FUNCTION void separable_jet(int model, int dim, const double *x, struct jet *jet)
{
    double f[3][3] = {{1, 0, 0}, {1, 0, 0}, {1, 0, 0}};
    for (int a = 0; a < dim; a++) {
        const double rate = model == MODEL_SINE ? PI : a + 1;
        const double phase = model == MODEL_SINE ? 0 : 1;
        if (model == MODEL_BUBBLE) {
            f[a][0] = x[a] * (1 - x[a]);
            f[a][1] = 1 - 2 * x[a];
            f[a][2] = -2;
        } else if (model != MODEL_SINE && a == 0) {
            f[a][0] = f[a][1] = f[a][2] = exp(x[a]);
        } else {
            f[a][0] = sin(rate * x[a] + phase);
            f[a][1] = rate * cos(rate * x[a] + phase);
            f[a][2] = -rate * rate * f[a][0];
        }
    }

    jet->value = f[0][0] * f[1][0] * f[2][0];
    for (int a = 0; a < 3; a++) {
        jet->gradient[a] = f[0][a == 0] * f[1][a == 1] * f[2][a == 2];
        for (int b = 0; b < 3; b++)
            jet->hessian[3 * a + b] = f[0][(a == 0) + (b == 0)] * f[1][(a == 1) + (b == 1)] * f[2][(a == 2) + (b == 2)];
    }
}

/* A function of s = k . x, with its first two derivatives. */
KERNEL_FUNCTION void ridge_jet(int model, int dim, const double *x, struct jet *jet)
{
    const double k[3] = {1, dim > 1 ? 2.0 : 0.0, dim > 2 ? -1.5 : 0.0};
    const double s = dot3(k, x);
    double f = s + 1;
    double slope = 1;
    double curvature = 0;
    if (model == MODEL_QUADRATIC) {
        f = s * s + s;
        slope = 2 * s + 1;
        curvature = 2;
    }

    if (model == MODEL_FRONT) {
        f = tanh(10 * (s - 0.7));
        slope = 10 * (1 - f * f);
        curvature = -20 * f * slope;
    }

    jet->value = f;
    for (int i = 0; i < 9; i++) {
        jet->gradient[i % 3] = slope * k[i % 3];
        jet->hessian[i] = curvature * k[i / 3] * k[i % 3];
    }
}

/* r^(2/3) sin(2 theta / 3) round the re-entrant corner at the origin. It is harmonic, so its Hessian is left zero. */
KERNEL_FUNCTION void corner_jet(const double *x, struct jet *jet)
{
    const double r = sqrt(x[0] * x[0] + x[1] * x[1]);
    const double angle = atan2(x[1], x[0]);
    const double theta = angle < -PI / 4 ? angle + 2 * PI : angle;
    const double slope = r > 0 ? 2 / (3 * cbrt(r)) : 0;
    jet->value = cbrt(r * r) * sin(2 * theta / 3);
    jet->gradient[0] = -slope * sin(theta / 3);
    jet->gradient[1] = slope * cos(theta / 3);
    jet->gradient[2] = 0;
    for (int i = 0; i < 9; i++) jet->hessian[i] = 0;
}

/* Tensors come out 3 x 3 and vectors with 3 numbers. */
LARGE_FUNCTION void model_at(int model, int part, int dim, const double *point, double *out)
{
    const double x[3] = {point[0], dim > 1 ? point[1] : 0, dim > 2 ? point[2] : 0};
    const bool variable = model == MODEL_TENSOR || model == MODEL_CONVECTION;
    const bool flows = model == MODEL_CONVECTION;
    const double b[3] = {flows ? 4 + x[1] : 0, flows ? 2 - x[0] : 0, flows ? 1.0 : 0.0};
    const double c = variable ? 1 + x[0] * x[0] : 0;
    double a[9]; /* (1 + |x|^2) I + x x^T / 2, whose divergence is (dim + 5) x / 2 */
    struct jet jet;
    for (int i = 0; i < 9; i++)
        a[i] = variable ? (i % 4 == 0) * (1 + dot3(x, x)) + x[i / 3] * x[i % 3] / 2 : i % 4 == 0;
    for (int i = 0; i < 9 && part == PART_DIFFUSION; i++) out[i] = a[i];
    for (int i = 0; i < 3 && part == PART_CONVECTION; i++) out[i] = b[i];
    if (part == PART_REACTION) out[0] = c;
    if (part >= PART_DIFFUSION) return;

    if (model == MODEL_CORNER)
        corner_jet(x, &jet);
    else if (model == MODEL_LINEAR || model == MODEL_QUADRATIC || model == MODEL_FRONT)
        ridge_jet(model, dim, x, &jet);
    else
        separable_jet(model, dim, x, &jet);

    if (part == PART_SOLUTION) out[0] = jet.value;
    for (int i = 0; i < 3 && part == PART_GRADIENT; i++) out[i] = jet.gradient[i];
    if (part != PART_SOURCE) return;
    out[0] = dot3(b, jet.gradient) + c * jet.value - (variable ? (dim + 5) / 2.0 * dot3(x, jet.gradient) : 0);
    for (int i = 0; i < 9; i++) out[0] -= a[i] * jet.hessian[i];
}

enum field_kind { FIELD_POINTS, FIELD_CELLS, FIELD_CONSTANT, FIELD_SAMPLES, FIELD_MODEL };

struct field {
    int32_t kind, components; /* no components: absent */
    const double *values;
    double constant[9];
    int32_t model, part;
};

KERNEL_FUNCTION bool field_varies_in_cells(const struct field *field)
{
    return field->components && field->kind != FIELD_CONSTANT && field->kind != FIELD_CELLS;
}

/* Fills out[0 .. 9), with zeros past the field's components. */
KERNEL_FUNCTION void field_at(const struct field *field, const struct mesh_view *view, const struct cell_point *at,
                              int64_t cell, int64_t sample, double *out)
{
    for (int i = 0; i < 9; i++) out[i] = field->constant[i];
    if (!field->components || field->kind == FIELD_CONSTANT) return;
    if (field->kind == FIELD_MODEL) {
        double x[3];
        cell_point_position(view, at, x);
        model_at(field->model, field->part, view->points.dim, x, out);
        return;
    }
    for (int i = 0; i < field->components; i++) {
        out[i] = field->kind == FIELD_POINTS
                     ? interpolate(at, field->values + i, field->components)
                     : field->values[(field->kind == FIELD_CELLS ? cell : sample) * field->components + i];
    }
}

/* v^T A for a coefficient's values: the identity if absent, else a scalar or a square matrix. */
KERNEL_FUNCTION void times_coefficient(int components, const double *a, const double *v, double *out)
{
    const int n = components == 9 ? 3 : 2;
    const double scalar = components > 1 ? 0 : components ? a[0] : 1;
    UNROLLED_FOR (int c = 0; c < 3; c++) out[c] = scalar * v[c];
    if (components <= 1) return;
    for (int c = 0; c < n; c++) {
        for (int r = 0; r < n; r++) out[c] += v[r] * a[r * n + c];
    }
}

/* A part of a model at the points, `width` numbers each. */
struct sample_model_args {
    struct coordinates points;
    int32_t model, part, width;
    double *values;
};

DEVICE_FUNCTION void sample_model(const struct sample_model_args *args, int64_t point)
{
    double x[3];
    double out[9] = {0};
    load_point(&args->points, point, x);
    model_at(args->model, args->part, args->points.dim, x, out);
    for (int i = 0; i < args->width; i++) args->values[point * args->width + i] = out[i];
}
