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
    double *frames;     /* 3 x 3 each. A point whose cells share no plane gets NaN, with `marks_folds`. */
    double *directions; /* in their place: a curve's tangent, or a surface's normal that does not point down */
    bool marks_folds;
};

/* Adds twice the projector onto a cell's tangents, which is the sum of grad N_k (x_k - x)^T and its transpose. */
DEVICE_FUNCTION void add_projector(const struct tangent_frames_args *args, int64_t cell, double *sum)
{
    struct cell_point place;
    double origin[3];
    cell_point_at(&args->mesh, &args->centres, cell, 0, &place);
    load_point(&args->mesh.points, place.node[0], origin);
    for (int k = 1; k < place.nodes; k++) {
        double gradient[3], d[3];
        shape_gradient(&args->mesh, &place, k, gradient);
        load_offset(&args->mesh.points, place.node[k], origin, d);
        add_outer(sum, gradient, d);
        add_outer(sum, d, gradient);
    }
}

/* The same for a linear triangle, from its normal. */
DEVICE_FUNCTION void add_triangle_projector(const struct mesh_view *view, int64_t cell, double *sum)
{
    const int32_t *node = row_items(&view->cells, cell);
    double origin[3], edges[2][3], normal[3];
    load_point(&view->points, node[0], origin);
    UNROLLED_FOR (int k = 0; k < 2; k++) load_offset(&view->points, node[1 + k], origin, edges[k]);
    cross3(edges[0], edges[1], normal);
    const double square = dot3(normal, normal);
    if (!(square > FLAT_CELL * dot3(edges[0], edges[0]) * dot3(edges[1], edges[1]))) return;
    const double scale = 2 / square;
    UNROLLED_FOR (int e = 0; e < 9; e++) sum[e] += 2 * (e / 3 == e % 3) - scale * (normal[e / 3] * normal[e % 3]);
}

/* On a smooth surface the sum all but lacks one direction, which inverse iteration finds at once. False elsewhere. */
DEVICE_FUNCTION bool find_smooth_frame(const double *sum, double axes[3][3])
{
    enum { STEPS = 4 };
    const double smooth = 1e-3; /* the smallest eigenvalue over the others, and so the gain of a step */
    double adjugate[3][3];
    const double determinant = adjugate_of(sum, adjugate);
    const double pairs = adjugate[0][0] + adjugate[1][1] + adjugate[2][2];
    const double trace = sum[0] + sum[4] + sum[8];
    if (!(pairs > 0.2 * trace * trace && determinant < smooth / 2 * pairs * trace)) return false;

    const int longest =
        adjugate[0][0] > MAX(adjugate[1][1], adjugate[2][2]) ? 0 : 1 + (adjugate[2][2] > adjugate[1][1]);
    double normal[3] = {adjugate[longest][0], adjugate[longest][1], adjugate[longest][2]};
    for (int step = 0; step < STEPS; step++) {
        const double next[3] = {dot3(adjugate[0], normal), dot3(adjugate[1], normal), dot3(adjugate[2], normal)};
        for (int a = 0; a < 3; a++) normal[a] = next[a];
    }
    double other[3] = {0, 0, 0};
    other[(longest + 1) % 3] = 1;
    cross3(other, normal, axes[0]);
    const double scales[2] = {1 / sqrt(dot3(axes[0], axes[0])), 1 / sqrt(dot3(normal, normal))};
    for (int a = 0; a < 3; a++) {
        axes[0][a] *= scales[0];
        axes[2][a] = normal[a] * scales[1];
    }
    cross3(axes[2], axes[0], axes[1]);
    return true;
}

DEVICE_FUNCTION void tangent_frames(const struct tangent_frames_args *args, int64_t point)
{
    const struct mesh_view *view = &args->mesh;
    double sum[9] = {0};
    FOR_ROW (at, &args->cells, point) {
        const int32_t cell = item_at(&args->cells, at);
        if (view->dim == 2 && is_linear_simplex(view, cell))
            add_triangle_projector(view, cell, sum);
        else
            add_projector(args, cell, sum);
    }

    double axes[3][3] = {{0}};
    bool folds = false;
    if (view->dim != 2 || !find_smooth_frame(sum, axes)) {
        double values[3] = {0, 0, 0};
        principal_axes(sum, values, axes);
        folds = args->marks_folds && values[MIN(view->dim, 2)] > FOLDED * values[0];
    }
    if (args->frames) {
        for (int e = 0; e < 9; e++) args->frames[9 * point + e] = folds ? NAN : axes[e / 3][e % 3];
        return;
    }
    const double *direction = axes[view->dim == 2 ? 2 : 0];
    for (int a = 0; a < 3; a++) args->directions[3 * point + a] = direction[2] < 0 ? -direction[a] : direction[a];
}

/* A direction that keeps less than this share of another's square is lost. */
#define FLATTEST_TANGENTS 1e-6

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
    pseudo_inverse(gram, args->dim, FLATTEST_TANGENTS, inverse);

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
