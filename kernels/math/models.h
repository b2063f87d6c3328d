/* Model problems -div(A grad u) + b . grad u + c u = f with known solutions. */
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

/* A function and its derivatives at a point. */
struct jet {
    double value, gradient[3], hessian[9];
};

/* A product of one function per axis. */
KERNEL_FUNCTION void separable_jet(int model, int dim, const double *x, struct jet *jet)
{
    double f[3][3] = {{1, 0, 0}, {1, 0, 0}, {1, 0, 0}}; /* by axis, and order of the derivative */
    for (int a = 0; a < dim; a++) {
        const double rate = model == MODEL_SINE ? PI : a + 1;
        const double phase = model == MODEL_SINE ? 0 : 1;
        if (model == MODEL_BUBBLE) {
            f[a][0] = x[a] * (1 - x[a]);
            f[a][1] = 1 - 2 * x[a];
            f[a][2] = -2;
        } else if (model != MODEL_SINE && a == 0) {
            for (int order = 0; order < 3; order++) f[a][order] = exp(x[a]);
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
    for (int a = 0; a < 3; a++) {
        jet->gradient[a] = slope * k[a];
        for (int b = 0; b < 3; b++) jet->hessian[3 * a + b] = curvature * k[a] * k[b];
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
KERNEL_FUNCTION void solution_jet(int model, int dim, const double *x, struct jet *jet)
{
    switch (model) {
    case MODEL_CORNER: corner_jet(x, jet); break;
    case MODEL_LINEAR:
    case MODEL_QUADRATIC:
    case MODEL_FRONT: ridge_jet(model, dim, x, jet); break;
    default: separable_jet(model, dim, x, jet);
    }
}

/* Most models solve Poisson's equation: A = I, b = 0 and c = 0. */
KERNEL_FUNCTION bool has_coefficients(int model)
{
    return model == MODEL_TENSOR || model == MODEL_CONVECTION;
}

/* A = (1 + |x|^2) I + x x^T / 2, whose divergence is (dim + 5) x / 2. */
KERNEL_FUNCTION double model_diffusion(int model, const double *x, int row, int column)
{
    if (!has_coefficients(model)) return row == column;
    return (row == column) * (1 + dot3(x, x)) + x[row] * x[column] / 2;
}

KERNEL_FUNCTION void model_convection(int model, const double *x, double *velocity)
{
    const bool flows = model == MODEL_CONVECTION;
    velocity[0] = flows ? 4 + x[1] : 0;
    velocity[1] = flows ? 2 - x[0] : 0;
    velocity[2] = flows ? 1 : 0;
}

KERNEL_FUNCTION double model_reaction(int model, const double *x)
{
    return has_coefficients(model) ? 1 + x[0] * x[0] : 0;
}

KERNEL_FUNCTION double model_source(int model, int dim, const double *x, const struct jet *u)
{
    if (!has_coefficients(model)) return -u->hessian[0] - u->hessian[4] - u->hessian[8];
    double velocity[3];
    model_convection(model, x, velocity);
    double source =
        dot3(velocity, u->gradient) + model_reaction(model, x) * u->value - (dim + 5) / 2.0 * dot3(x, u->gradient);
    for (int a = 0; a < 3; a++) {
        for (int b = 0; b < 3; b++) source -= model_diffusion(model, x, a, b) * u->hessian[3 * a + b];
    }
    return source;
}

/* Tensors come out 3 x 3 and vectors with 3 numbers. */
LARGE_FUNCTION void model_at(int model, int part, int dim, const double *point, double *out)
{
    const double x[3] = {point[0], dim > 1 ? point[1] : 0, dim > 2 ? point[2] : 0};
    if (part == PART_DIFFUSION) {
        for (int a = 0; a < 3; a++) {
            for (int b = 0; b < 3; b++) out[3 * a + b] = model_diffusion(model, x, a, b);
        }
    } else if (part == PART_CONVECTION) {
        model_convection(model, x, out);
    } else if (part == PART_REACTION) {
        out[0] = model_reaction(model, x);
    } else {
        struct jet u;
        solution_jet(model, dim, x, &u);
        if (part == PART_GRADIENT) {
            for (int a = 0; a < 3; a++) out[a] = u.gradient[a];
        } else {
            out[0] = part == PART_SOURCE ? model_source(model, dim, x, &u) : u.value;
        }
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
