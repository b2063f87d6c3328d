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

/* A volume, and its first moment about some origin. */
struct moments {
    double volume, first[3];
};

DEVICE_FUNCTION void add_moments(struct moments *sum, double volume, const double *centroid)
{
    sum->volume += volume;
    for (int a = 0; a < 3; a++) sum->first[a] += volume * centroid[a];
}

/* By triangles from `origin`, which count against it where the polygon is not convex. */
DEVICE_FUNCTION struct moments polygon_moments(const struct mesh_view *view, int64_t cell, const double *origin)
{
    const int32_t *node = row_items(&view->cells, cell);
    const int count = row_size(&view->cells, cell);
    double whole[3] = {0, 0, 0};
    add_loop_area(&view->points, node, count, origin, whole);
    struct moments sum = {.volume = 0};
    for (int k = 0; k < count; k++) {
        double from[3], to[3], area[3], centroid[3];
        load_offset(&view->points, node[k], origin, from);
        load_offset(&view->points, node[(k + 1) % count], origin, to);
        cross3(from, to, area);
        for (int a = 0; a < 3; a++) centroid[a] = (from[a] + to[a]) / 3;
        add_moments(&sum, dot3(area, whole) / sqrt(dot3(whole, whole)) / 2, centroid);
    }
    return sum;
}

/* By tetrahedra from `origin`, the face's mean and an edge. Their sign is the face's own. */
DEVICE_FUNCTION struct moments face_moments(const struct coordinates *points, const int32_t *loop, int count,
                                            const double *origin)
{
    double from[3], to[3];
    double mean[3] = {0, 0, 0};
    for (int k = 0; k < count; k++) {
        load_offset(points, loop[k], origin, from);
        for (int a = 0; a < 3; a++) mean[a] += from[a] / count;
    }
    struct moments sum = {.volume = 0};
    for (int k = 0; k < count; k++) {
        double area[3], centroid[3];
        load_offset(points, loop[k], origin, from);
        load_offset(points, loop[(k + 1) % count], origin, to);
        cross3(from, to, area);
        for (int a = 0; a < 3; a++) centroid[a] = (from[a] + to[a] + mean[a]) / 4;
        add_moments(&sum, dot3(area, mean) / 6, centroid);
    }
    return sum;
}

/* If the faces turn alike, each edge is passed once either way, and their signs hold for a cell of any form. If not,
 * each is taken to face away from `origin`. */
DEVICE_FUNCTION struct moments polyhedron_moments(const struct mesh_view *view, int64_t cell, const double *origin)
{
    const int32_t *const first = row_items(&view->faces, cell);
    const int32_t *const end = first + row_size(&view->faces, cell);
    uint64_t balance = 0;
    for (const int32_t *face = first; face < end; face += 1 + face[0]) {
        for (int k = 0; k < face[0]; k++) {
            const uint64_t from = (uint64_t)face[1 + k];
            const uint64_t to = (uint64_t)face[1 + (k + 1) % face[0]];
            balance += mix_bits(from << 32 | to) - mix_bits(to << 32 | from);
        }
    }

    struct moments sum = {.volume = 0};
    for (const int32_t *face = first; face < end; face += 1 + face[0]) {
        const struct moments cone = face_moments(&view->points, face + 1, face[0], origin);
        const double sign = balance && cone.volume < 0 ? -1 : 1;
        sum.volume += sign * cone.volume;
        for (int a = 0; a < 3; a++) sum.first[a] += sign * cone.first[a];
    }
    return sum;
}

/* The centre of each cell's volume; of a flat one, the mean of its points. Item: a cell. */
struct cell_centroids_args {
    struct mesh_view mesh;
    struct reference_points rule; /* exact for a coordinate times the Jacobian */
    const int32_t *source;        /* if cells are pieces of larger ones, which one; else NULL */
    double *centroids;            /* points.dim per cell */
};

DEVICE_FUNCTION struct moments cell_moments(const struct cell_centroids_args *args, int64_t cell, const double *origin)
{
    const struct mesh_view *view = &args->mesh;
    if (cell_element(view, cell)->shape == SHAPE_POLYGON) return polygon_moments(view, cell, origin);
    if (cell_element(view, cell)->shape == SHAPE_POLYHEDRON) return polyhedron_moments(view, cell, origin);
    struct moments sum = {.volume = 0};
    struct cell_point at;
    for (int q = 0; q < rule_points(&args->rule, view, cell); q++) {
        double x[3];
        next_cell_point(view, &args->rule, cell, q, &at);
        cell_point_position(view, &at, x);
        for (int a = 0; a < 3; a++) x[a] -= origin[a];
        add_moments(&sum, at.volume * at.record[0], x);
    }
    return sum;
}

DEVICE_FUNCTION void cell_centroids(const struct cell_centroids_args *args, int64_t cell)
{
    const struct mesh_view *view = &args->mesh;
    if (args->source && cell && args->source[cell - 1] == args->source[cell])
        return; /* the first piece does them all */
    int64_t end = cell + 1;
    while (args->source && end < view->cells.rows && args->source[end] == args->source[cell]) end++;

    double mean[3], corner[3], offset[3];
    load_point(&view->points, row_items(&view->cells, cell)[0], corner);
    load_point(&view->points, row_items(&view->cells, cell)[0], mean);
    FOR_ROW (at, &view->cells, cell) {
        load_offset(&view->points, view->cells.item[at], corner, offset);
        for (int a = 0; a < 3; a++) mean[a] += offset[a] / row_size(&view->cells, cell);
    }

    struct moments sum = {.volume = 0};
    for (int64_t piece = cell; piece < end; piece++) {
        const struct moments own = cell_moments(args, piece, mean);
        sum.volume += own.volume;
        for (int a = 0; a < 3; a++) sum.first[a] += own.first[a];
    }
    for (int64_t piece = cell; piece < end; piece++) {
        for (int a = 0; a < view->points.dim; a++)
            args->centroids[piece * view->points.dim + a] =
                mean[a] + (fabs(sum.volume) > 0 ? sum.first[a] / sum.volume : 0);
    }
}
