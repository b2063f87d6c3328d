/* Kernels that evaluate geometry and raw gradients at a rule's points in every cell, which are called samples. */
#pragma once
#include "kernels/math/cells.h"

/* A rule's points in every cell are its samples, numbered most_points apart. Item: a cell. */
struct place_samples_args {
    struct mesh_view mesh;
    struct reference_points rule;
    double *positions; /* points.dim per sample */
    double *weights;   /* may be NULL */
    int32_t *counts;   /* may be NULL; 0 for a flat cell */
};

DEVICE_FUNCTION void place_samples(const struct place_samples_args *args, int64_t cell)
{
    const int count = rule_points(&args->rule, &args->mesh, cell);
    const int dim = args->mesh.points.dim;
    struct cell_point at;
    double x[3] = {0, 0, 0};
    bool flat = false;
    for (int q = 0; q < args->rule.most_points; q++) {
        const int64_t sample = cell * args->rule.most_points + q;
        if (q < count) {
            next_cell_point(&args->mesh, &args->rule, cell, q, &at);
            cell_point_position(&args->mesh, &at, x);
            flat = flat || !(fabs(at.volume) > 0);
        }
        for (int d = 0; d < dim; d++) args->positions[sample * dim + d] = x[d];
        if (args->weights) args->weights[sample] = q < count ? at.weight : 0;
    }
    if (args->counts) args->counts[cell] = flat ? 0 : count;
}

/* The raw gradient at each sample, points.dim numbers per component. Item: a cell. */
struct sample_gradients_args {
    struct mesh_view mesh;
    struct reference_points rule;
    int64_t components;
    const double *values;
    double *gradients;
};

DEVICE_FUNCTION void sample_gradients(const struct sample_gradients_args *args, int64_t cell)
{
    const int count = rule_points(&args->rule, &args->mesh, cell);
    const int dim = args->mesh.points.dim;
    struct cell_point at;
    for (int q = 0; q < args->rule.most_points; q++) {
        if (q < count) next_cell_point(&args->mesh, &args->rule, cell, q, &at);
        for (int64_t c = 0; c < args->components; c++) {
            double gradient[3] = {0, 0, 0};
            if (q < count) raw_gradient(&args->mesh, &at, args->values + c, args->components, gradient);
            for (int d = 0; d < dim; d++)
                args->gradients[((cell * args->rule.most_points + q) * args->components + c) * dim + d] = gradient[d];
        }
    }
}

/* Sums a rule's weights, or with `signed_volume` gives the Jacobian determinant at its first point. Item: a cell. */
struct cell_volumes_args {
    struct mesh_view mesh;
    struct reference_points rule;
    bool signed_volume;
    double *volumes;
};

DEVICE_FUNCTION void cell_volumes(const struct cell_volumes_args *args, int64_t cell)
{
    struct cell_point at;
    double sum = 0;
    for (int q = 0; q < rule_points(&args->rule, &args->mesh, cell); q++) {
        next_cell_point(&args->mesh, &args->rule, cell, q, &at);
        sum += args->signed_volume ? at.volume : at.weight;
    }
    args->volumes[cell] = sum;
}
