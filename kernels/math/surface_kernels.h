/* Kernels for surfaces and curves in space, and the small steps that finish a result. */
#pragma once
#include "kernels/math/cells.h"

/* The share of the normal in the sum of the projectors where two planes meet at 50 degrees: sin^2 of half that. */
#define FOLDED 0.178

/* On a surface or curve: the leading axes of the sum of the cells' tangent projectors. Item: a point. */
struct tangent_frames_args {
    struct mesh_view mesh;
    struct graph cells;
    struct reference_points centres;
    double *frames;
    bool marks_folds; /* a point whose cells share no plane gets NaN */
};

DEVICE_FUNCTION void tangent_frames(const struct tangent_frames_args *args, int64_t point)
{
    double sum[9] = {0};
    double values[3];
    double axes[3][3] = {{0}};
    FOR_ROW (at, &args->cells, point) {
        struct cell_point place;
        cell_point_at(&args->mesh, &args->centres, item_at(&args->cells, at), 0, &place);
        for (int k = 0; k < place.nodes; k++) { /* sum grad N_k (x_k - x)^T is the projector */
            double gradient[3], origin[3], d[3];
            shape_gradient(&args->mesh, &place, k, gradient);
            load_point(&args->mesh.points, place.node[0], origin);
            load_offset(&args->mesh.points, place.node[k], origin, d);
            add_outer(sum, gradient, d);
            add_outer(sum, d, gradient);
        }
    }
    principal_axes(sum, values, axes);
    const bool folds = args->marks_folds && values[args->mesh.dim] > FOLDED * values[0];
    double *frame = args->frames + 9 * point;
    for (int r = 0; r < 3; r++) {
        for (int a = 0; a < 3; a++) frame[3 * r + a] = folds ? NAN : axes[r][a];
    }
}

/* On a curved surface, recovery gives J g for the tangential gradient g, where J is what it gives for the coordinates
 * (compare Dong and Guo's parametric recovery). Replaces J^T by the pseudo-inverse of J. Item: a point. */
struct invert_tangents_args {
    int32_t dim, stride;
    double *matrices; /* stride x stride each */
};

DEVICE_FUNCTION void invert_tangents(const struct invert_tangents_args *args, int64_t point)
{
    const int n = args->stride;
    double *matrix = args->matrices + point * n * n;
    double columns[3][3] = {{0}}; /* of J */
    for (int r = 0; r < n; r++) {
        for (int c = 0; c < n; c++) columns[r][c] = matrix[r * n + c];
    }

    double gram[9];
    double inverse[3][3];
    for (int r = 0; r < 3; r++) {
        for (int c = 0; c < 3; c++) gram[3 * r + c] = dot3(columns[r], columns[c]);
    }
    pseudo_inverse(gram, args->dim, 1e-6, inverse);

    for (int r = 0; r < n; r++) {
        for (int c = 0; c < n; c++)
            matrix[r * n + c] =
                inverse[r][0] * columns[0][c] + inverse[r][1] * columns[1][c] + inverse[r][2] * columns[2][c];
    }
}

/* Widens each component's vector from `depth` to `stride` numbers, then multiplies it by its point's matrix, if
 * there are any. `from` and `to` may be the same if the sizes are. Item: a point. */
struct transform_vectors_args {
    const double *matrices, *from;
    double *to;
    int64_t components;
    int32_t depth, stride;
};

DEVICE_FUNCTION void transform_vectors(const struct transform_vectors_args *args, int64_t point)
{
    const int n = args->stride;
    for (int64_t at = point * args->components; at < (point + 1) * args->components; at++) {
        double vector[3] = {0, 0, 0};
        for (int d = 0; d < args->depth; d++) vector[d] = args->from[at * args->depth + d];
        if (!args->matrices) {
            for (int d = 0; d < n; d++) args->to[at * n + d] = vector[d];
            continue;
        }
        for (int d = 0; d < n; d++) {
            const double *row = args->matrices + (point * n + d) * n;
            double sum = 0;
            for (int k = 0; k < n; k++) sum += row[k] * vector[k];
            args->to[at * n + d] = sum;
        }
    }
}

/* Replaces a matrix by its symmetric part. Item: a matrix. */
struct symmetrise_args {
    double *matrices;
    int32_t size;
};

DEVICE_FUNCTION void symmetrise(const struct symmetrise_args *args, int64_t i)
{
    const int n = args->size;
    double *matrix = args->matrices + i * n * n;
    for (int r = 0; r < n; r++) {
        for (int c = 0; c < r; c++) {
            const double mean = (matrix[r * n + c] + matrix[c * n + r]) / 2;
            matrix[r * n + c] = mean;
            matrix[c * n + r] = mean;
        }
    }
}
