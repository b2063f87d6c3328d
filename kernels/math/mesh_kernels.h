/* Kernels that check a mesh and find its boundary and tangents. */
#pragma once
#include "kernels/math/array_kernels.h"
#include "kernels/math/cells.h"

/* Checks indices against [0, limit) and copies them to 32 bits. Item: a block. */
struct narrow_indices_args {
    const void *from;
    int32_t *to; /* NULL: only check */
    int32_t bits;
    int64_t count, limit;
    int64_t *fault; /* count minus the place of the first bad index */
};

DEVICE_FUNCTION void narrow_indices(const struct narrow_indices_args *args, int64_t block)
{
    const int64_t first = block * BLOCK;
    const int64_t end = block_end(block, args->count);
    const int32_t *narrow = (const int32_t *)args->from;
    const int64_t *wide = (const int64_t *)args->from;
    const int64_t last = args->limit - 1;
    int32_t *to = args->to;
    int64_t signs = 0; /* negative once an index, or its distance from the last, is */
    if (args->bits == 32) {
        uint32_t bits = 0;
        for (int64_t i = first; i < end; i += 16) READ_AHEAD(narrow + i);
        for (int64_t i = first; i < end; i++) bits |= (uint32_t)narrow[i] | ((uint32_t)last - (uint32_t)narrow[i]);
        for (int64_t i = first; to && i < end; i++) to[i] = narrow[i];
        signs = (int32_t)bits;
    } else {
        for (int64_t i = first; i < end; i++) {
            signs |= wide[i] | (int64_t)((uint64_t)last - (uint64_t)wide[i]);
            to[i] = (int32_t)wide[i];
        }
    }

    for (int64_t i = first; signs < 0 && i < end; i++) {
        const int64_t index = args->bits == 32 ? narrow[i] : wide[i];
        if (index < 0 || index > last) atomic_max(args->fault, args->count - i);
    }
}

/* Item: a block of points. */
struct check_points_args {
    struct coordinates points;
    int64_t count;
    int64_t *fault; /* count minus the first point that is not finite */
    int64_t *axes;  /* one more than the last axis along which the points vary */
};

DEVICE_FUNCTION void check_points(const struct check_points_args *args, int64_t block)
{
    enum { PERIOD = 6 }; /* of the axes, for any stride */
    const int stride = args->points.stride;
    const double *x = args->points.x + block * BLOCK * stride;
    const double *end = args->points.x + block_end(block, args->count) * stride;
    double origin[PERIOD];
    double sums[PERIOD] = {0};
    double d[3];
    double spread[3] = {0, 0, 0};
    for (int k = 0; k < PERIOD; k++) origin[k] = args->points.x[k % stride];

    for (; end - x >= PERIOD; x += PERIOD) {
        READ_AHEAD(x);
        UNROLLED_FOR (int k = 0; k < PERIOD; k++) sums[k] += fabs(x[k] - origin[k]);
    }

    UNROLLED_FOR (int k = 0; k < PERIOD; k++)
        spread[k % stride] += sums[k] + (k < end - x ? fabs(x[k] - origin[k]) : 0);
    atomic_max(args->axes, spread[2] > 0 ? 3 : spread[1] > 0 ? 2 : 1);
    if (is_finite(spread[0] + spread[1] + spread[2])) return;

    for (int64_t i = block * BLOCK; i < block_end(block, args->count); i++) {
        load_point(&args->points, i, d);
        if (!is_finite(d[0]) || !is_finite(d[1]) || !is_finite(d[2])) atomic_max(args->fault, args->count - i);
    }
}

enum place { PLACE_INTERIOR, PLACE_BOUNDARY, PLACE_NOWHERE };

struct topology {
    struct graph cells;      /* of each point, ascending; a collapsed cell may stand twice in a row */
    struct graph neighbours; /* one layer: the other points of those cells */
    uint8_t *place;
};

KERNEL_FUNCTION bool repeats_cell(const struct graph *cells, int64_t point, int64_t at)
{
    return at > row_start(cells, point) && cells->item[at] == cells->item[at - 1];
}

/* Independent of the order of the corners; 0 for a facet that has collapsed. */
KERNEL_FUNCTION uint64_t facet_hash(const int32_t *corner, int count, int dim)
{
    uint64_t sum = 0;
    int distinct = 0;
    for (int k = 0; k < count; k++) {
        if (find_index(corner, k, corner[k]) < 0) {
            sum += mix_bits((uint64_t)corner[k]);
            distinct++;
        }
    }
    return distinct < dim ? 0 : mix_bits(sum);
}

KERNEL_FUNCTION int facet_corners(const struct element *element, const int32_t *node, int facet, int32_t *corner)
{
    int count = 0;
    for (int k = 0; k < element->corners; k++) {
        if (element->on_facets[k] >> facet & 1) corner[count++] = node[k];
    }
    return count;
}

KERNEL_FUNCTION uint64_t hash_facets_at(const struct mesh_view *view, int64_t cell, int32_t point)
{
    const struct element *element = cell_element(view, cell);
    const int32_t *node = row_items(&view->cells, cell);
    const int nodes = row_size(&view->cells, cell);
    uint64_t hash = 0;
    if (element->shape == SHAPE_POLYHEDRON) {
        const int32_t *face = row_items(&view->faces, cell);
        const int32_t *end = face + row_size(&view->faces, cell);
        for (; face < end; face += 1 + face[0]) {
            if (find_index(face + 1, face[0], point) >= 0) hash ^= facet_hash(face + 1, face[0], 3);
        }
    } else if (element->shape == SHAPE_POLYGON) {
        for (int k = 0; k < nodes; k++) {
            const int32_t edge[2] = {node[k], node[(k + 1) % nodes]};
            if (edge[0] == point || edge[1] == point) hash ^= facet_hash(edge, 2, 2);
        }
    } else {
        int32_t corner[4];
        unsigned facets = 0;
        for (int k = 0; k < nodes; k++) facets |= node[k] == point ? element->on_facets[k] : 0;
        for (int f = 0; f < element->facets; f++) {
            if (facets >> f & 1) hash ^= facet_hash(corner, facet_corners(element, node, f, corner), view->dim);
        }
    }
    return hash;
}

/* Round an interior point, twice its neighbours are `per_cell` times its cells plus `excess`. */
struct euler {
    int32_t per_cell, excess; /* 0: no such formula */
};

/* Shared facets cancel in an XOR of hashes, so what remains marks the boundary. Among cells of one common kind,
 * Euler's formula settles nearly all points at once: no closed patch has more neighbours than it says. Item: a point.
 */
struct find_boundary_args {
    struct mesh_view mesh;
    struct topology topology;
    struct euler at_corners, on_edges;
};

DEVICE_FUNCTION void find_boundary(const struct find_boundary_args *args, int64_t point)
{
    const struct topology *topology = &args->topology;
    const int64_t cells = topology->cells.start[point + 1] - topology->cells.start[point];
    const bool on_edge = args->on_edges.per_cell && cells &&
                         find_index(row_items(&args->mesh.cells, row_items(&topology->cells, point)[0]),
                                    args->mesh.dim + 1, (int32_t)point) < 0;
    const struct euler formula = on_edge ? args->on_edges : args->at_corners;
    const int64_t surplus = 2 * (int64_t)topology->neighbours.size[point] - formula.per_cell * cells - formula.excess;
    uint64_t hash = formula.per_cell && surplus > 0;
    if (!hash && (surplus || !formula.per_cell)) {
        FOR_ROW (at, &topology->cells, point) {
            if (!repeats_cell(&topology->cells, point, at))
                hash ^= hash_facets_at(&args->mesh, topology->cells.item[at], (int32_t)point);
        }
    }
    topology->place[point] = (uint8_t)(!cells ? PLACE_NOWHERE : hash ? PLACE_BOUNDARY : PLACE_INTERIOR);
}

/* A bit for each facet of a cell that no other cell has. Item: a cell. */
struct find_boundary_facets_args {
    struct mesh_view mesh;
    struct topology topology;
    uint8_t *facets;
};

DEVICE_FUNCTION void find_boundary_facets(const struct find_boundary_facets_args *args, int64_t cell)
{
    const struct mesh_view *view = &args->mesh;
    const struct element *element = cell_element(view, cell);
    unsigned facets = 0;
    for (int f = 0; f < element->facets; f++) {
        int32_t corner[4] = {0, 0, 0, 0};
        const int count = facet_corners(element, row_items(&view->cells, cell), f, corner);
        bool open = true;
        for (int k = 0; k < count; k++) open = open && args->topology.place[corner[k]] == PLACE_BOUNDARY;
        if (!open || !facet_hash(corner, count, view->dim)) continue;
        FOR_ROW (at, &args->topology.cells, corner[0]) {
            const int32_t other = args->topology.cells.item[at];
            bool shared = other != cell;
            for (int k = 1; k < count && shared; k++)
                shared = find_index(row_items(&view->cells, other), row_size(&view->cells, other), corner[k]) >= 0;
            open = open && !shared;
        }
        facets |= (unsigned)open << f;
    }
    args->facets[cell] = (uint8_t)facets;
}

/* A listed point's coordinates and the distance to its nearest neighbour that does not coincide with it. */
struct describe_points_args {
    struct coordinates points;
    struct graph neighbours;
    const int32_t *list; /* NULL: all */
    double *description; /* 4 per item */
};

DEVICE_FUNCTION void describe_points(const struct describe_points_args *args, int64_t i)
{
    const int64_t point = args->list ? args->list[i] : i;
    double nearest = 0;
    FOR_ROW (at, &args->neighbours, point) {
        const double distance = distance_squared(&args->points, point, args->neighbours.item[at]);
        if (distance > 0 && (distance < nearest || !(nearest > 0))) nearest = distance;
    }
    load_point(&args->points, point, args->description + 4 * i);
    args->description[4 * i + 3] = sqrt(nearest);
}

/* On a surface or curve: the leading axes of the sum of the cells' tangent projectors. Item: a point. */
struct tangent_frames_args {
    struct mesh_view mesh;
    struct graph cells;
    struct reference_points centres;
    double *frames;
};

DEVICE_FUNCTION void tangent_frames(const struct tangent_frames_args *args, int64_t point)
{
    double sum[9] = {0};
    double values[3];
    double axes[3][3] = {{0}};
    FOR_ROW (at, &args->cells, point) {
        struct cell_point place;
        cell_point_at(&args->mesh, &args->centres, args->cells.item[at], 0, &place);
        for (int k = 0; k < place.nodes; k++) { /* sum grad N_k (x_k - x)^T is the projector */
            double gradient[3], origin[3], d[3];
            shape_gradient(&args->mesh, &place, k, gradient);
            load_point(&args->mesh.points, point, origin);
            load_offset(&args->mesh.points, place.node[k], origin, d);
            add_outer(sum, gradient, d);
            add_outer(sum, d, gradient);
        }
    }
    principal_axes(sum, values, axes);
    for (int i = 0; i < 9; i++) args->frames[9 * point + i] = axes[i / 3][i % 3];
}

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
