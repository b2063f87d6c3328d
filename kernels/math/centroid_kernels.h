/* The centroids of cells, and values that lie at them. */
#pragma once
#include "kernels/math/fit.h"
#include "kernels/math/mesh_kernels.h"

/* A volume, and its first and second moments about some origin. */
struct moments {
    double volume, first[3], second[EXTENT_SIZE];
};

DEVICE_FUNCTION void add_second_moment(struct moments *sum, double weight, const double *x)
{
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        UNROLLED_FOR (int b = 0; b <= a; b++) sum->second[packed(a, b)] += weight * x[a] * x[b];
    }
}

/* The simplex of the origin and `dim` more corners. */
DEVICE_FUNCTION void add_simplex(struct moments *sum, double volume, int dim, double corners[3][3])
{
    const double weight = volume / ((dim + 1) * (dim + 2));
    double total[3] = {0, 0, 0};
    for (int k = 0; k < dim; k++) {
        add_second_moment(sum, weight, corners[k]);
        for (int a = 0; a < 3; a++) total[a] += corners[k][a];
    }
    add_second_moment(sum, weight, total);
    sum->volume += volume;
    for (int a = 0; a < 3; a++) sum->first[a] += volume * total[a] / (dim + 1);
}

DEVICE_FUNCTION void add_moments(struct moments *sum, double sign, const struct moments *part)
{
    sum->volume += sign * part->volume;
    for (int a = 0; a < 3; a++) sum->first[a] += sign * part->first[a];
    for (int e = 0; e < EXTENT_SIZE; e++) sum->second[e] += sign * part->second[e];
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
        double corners[3][3], area[3];
        load_offset(&view->points, node[k], origin, corners[0]);
        load_offset(&view->points, node[(k + 1) % count], origin, corners[1]);
        cross3(corners[0], corners[1], area);
        add_simplex(&sum, dot3(area, whole) / sqrt(dot3(whole, whole)) / 2, 2, corners);
    }
    return sum;
}

/* By tetrahedra from `origin`, the face's mean and an edge. Their sign is the face's own. */
DEVICE_FUNCTION struct moments face_moments(const struct coordinates *points, const int32_t *loop, int count,
                                            const double *origin)
{
    double corners[3][3] = {{0}};
    double *mean = corners[2];
    for (int k = 0; k < count; k++) {
        load_offset(points, loop[k], origin, corners[0]);
        for (int a = 0; a < 3; a++) mean[a] += corners[0][a] / count;
    }
    struct moments sum = {.volume = 0};
    for (int k = 0; k < count; k++) {
        double area[3];
        load_offset(points, loop[k], origin, corners[0]);
        load_offset(points, loop[(k + 1) % count], origin, corners[1]);
        cross3(corners[0], corners[1], area);
        add_simplex(&sum, dot3(area, mean) / 6, 3, corners);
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
        add_moments(&sum, balance && cone.volume < 0 ? -1 : 1, &cone);
    }
    return sum;
}

/* The centre of each cell's volume; of a flat one, the mean of its points. Item: a cell. */
struct cell_centroids_args {
    struct mesh_view mesh;
    struct reference_points rule; /* exact for a coordinate times the Jacobian */
    const int32_t *source;        /* if cells are pieces of larger ones, which one; else NULL */
    double *centroids;            /* points.dim per cell */
    double *extents;              /* the second moment about it per volume, packed; may be NULL */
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
        const double volume = at.volume * at.record[0];
        for (int a = 0; a < 3; a++) {
            x[a] -= origin[a];
            sum.first[a] += volume * x[a];
        }
        sum.volume += volume;
        add_second_moment(&sum, volume, x);
    }
    return sum;
}

DEVICE_FUNCTION void store_centroid(const struct cell_centroids_args *args, int64_t cell, const double *origin,
                                    struct moments sum)
{
    const int dim = args->mesh.points.dim;
    const double per_volume = fabs(sum.volume) > 0 ? 1 / sum.volume : 0;
    for (int a = 0; a < dim; a++) args->centroids[cell * dim + a] = origin[a] + sum.first[a] * per_volume;
    if (!args->extents) return;
    for (int a = 0; a < 3; a++) sum.first[a] *= per_volume;
    add_second_moment(&sum, -sum.volume, sum.first);
    for (int e = 0; e < EXTENT_SIZE; e++)
        args->extents[cell * EXTENT_SIZE + e] = per_volume != 0 ? sum.second[e] * per_volume : 0;
}

/* The first piece of a given cell works for them all. Returns where those end; for another piece, itself. */
KERNEL_FUNCTION int64_t end_of_pieces(const int32_t *source, int64_t cells, int64_t cell)
{
    if (source && cell && source[cell - 1] == source[cell]) return cell;
    int64_t end = cell + 1;
    while (source && end < cells && source[end] == source[cell]) end++;
    return end;
}

DEVICE_FUNCTION void cell_centroids(const struct cell_centroids_args *args, int64_t cell)
{
    const struct mesh_view *view = &args->mesh;
    const int64_t end = end_of_pieces(args->source, view->cells.rows, cell);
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
        add_moments(&sum, 1, &own);
    }
    for (int64_t piece = cell; piece < end; piece++) store_centroid(args, piece, mean, sum);
}

/* Of values at the cells that a mesh kept, the mean for each given cell. Item: a kept cell. */
struct mean_over_pieces_args {
    const int32_t *source; /* NULL: its own number */
    int64_t cells, width;
    const double *from;
    double *to;
};

DEVICE_FUNCTION void mean_over_pieces(const struct mean_over_pieces_args *args, int64_t cell)
{
    const int64_t end = end_of_pieces(args->source, args->cells, cell);
    const int64_t given = args->source ? args->source[cell] : cell;
    for (int64_t k = 0; k < args->width && end > cell; k++) {
        double sum = 0;
        for (int64_t piece = cell; piece < end; piece++) sum += args->from[piece * args->width + k];
        args->to[given * args->width + k] = sum / (double)(end - cell);
    }
}

/* Item: a cell. */
struct interpolate_at_centres_args {
    struct mesh_view mesh;
    struct reference_points centres;
    int64_t width;
    const double *from;
    double *to;
};

DEVICE_FUNCTION void interpolate_at_centres(const struct interpolate_at_centres_args *args, int64_t cell)
{
    struct cell_point at;
    cell_point_at(&args->mesh, &args->centres, cell, 0, &at);
    for (int64_t k = 0; k < args->width; k++)
        args->to[cell * args->width + k] = interpolate(&at, args->from + k, args->width);
}

/* A cell's quadratic is kept as its expansion about the centroid, in the mesh's axes: the gradient, then the Hessian,
 * packed. */
FOLDED_FUNCTION int expansion_size(int depth)
{
    return depth + packed(depth, 0);
}

/* From fitted polynomials of one component to expansions, or to the result of a second sweep. Item: a listed cell. */
struct expand_polynomials_args {
    const int32_t *list; /* NULL: all */
    const double *polynomials;
    int32_t dim, depth; /* of the polynomials, and of the mesh's points */
    struct sweep sweep;
};

DEVICE_FUNCTION void expand_polynomials(const struct expand_polynomials_args *args, int64_t item)
{
    const int64_t cell = args->list ? args->list[item] : item;
    const double *transform = args->polynomials + item * polynomial_size(term_count(args->dim, 2), 1);
    const double *linear = transform + TRANSFORM_SIZE + 1;
    double *result = args->sweep.result + cell * args->sweep.result_stride;
    for (int a = 0; a < args->depth; a++) {
        result[a] = 0;
        for (int r = 0; r < args->dim; r++) result[a] += linear[r] * transform[3 * r + a];
        if (args->sweep.second)
            result[a] =
                (1 + SWEEP_SHARE / 2) * args->sweep.values[cell * args->depth + a] - SWEEP_SHARE / 2 * result[a];
    }
    if (args->sweep.second) return;

    for (int a = 0; a < args->depth; a++) {
        for (int b = 0; b <= a; b++) {
            const double *coefficient = linear + args->dim;
            double sum = 0;
            for (int r = 0; r < args->dim; r++) {
                for (int s = r; s < args->dim; s++)
                    sum += *coefficient++ *
                           (transform[3 * r + a] * transform[3 * s + b] + transform[3 * s + a] * transform[3 * r + b]);
            }
            result[args->depth + packed(a, b)] = sum;
        }
    }
}

/* The mean of the quadratics of a point's cells, or of their gradients, weighted by 1 / distance. It is for one
 * component. Item: a point. */
struct mean_of_expansions_args {
    struct graph cells;
    struct coordinates points, centroids;
    const double *values; /* NULL for the gradient */
    const double *expansions;
    double *result;
    int64_t result_stride;
};
