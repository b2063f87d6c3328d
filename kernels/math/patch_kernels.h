/* Kernels that decide which points get which patch, and the small steps around the fits. */
#pragma once
#include "kernels/math/fit.h"
#include "kernels/math/mesh_kernels.h"

/* The weight of each corner of a cell in one of its points: 1 for itself at a corner. Returns how many are nonzero. */
KERNEL_FUNCTION int parents_in(const struct mesh_view *view, int32_t cell, int32_t point, int32_t *parent,
                               double *weight)
{
    const int32_t *node = row_items(&view->cells, cell);
    const struct element *element = cell_element(view, cell);
    const int local = find_index(node, element->nodes, point);
    int count = 0;
    for (int k = 0; k < element->corners && local >= element->corners; k++) {
        if (element->corner_weight[local][k] > SMALLEST_CORNER_WEIGHT) {
            parent[count] = node[k];
            weight[count++] = element->corner_weight[local][k];
        }
    }

    if (!count) {
        parent[0] = point;
        weight[count++] = 1;
    }
    return count;
}

/* Interior points start on one layer; `boundary_state` is for the others. Item: a point. */
struct start_states_args {
    struct mesh_view mesh;
    struct topology topology;
    const uint8_t *masked, *wanted; /* may be NULL */
    bool vertices_only;
    uint8_t boundary_state;
    uint8_t *state;
};

DEVICE_FUNCTION void start_states(const struct start_states_args *args, int64_t point)
{
    const struct topology *topology = &args->topology;
    uint8_t state = topology->place[point] == PLACE_INTERIOR ? (uint8_t)STATE_NARROW : args->boundary_state;
    if (args->masked) {
        FOR_ROW (at, &topology->neighbours, point) {
            if (args->masked[topology->neighbours.item[at]]) state = STATE_WIDE;
        }
    }

    if (topology->place[point] == PLACE_NOWHERE || (args->masked && args->masked[point]) ||
        (args->wanted && !args->wanted[point])) {
        state = STATE_NONE;
    }

    if (state != STATE_NONE && args->vertices_only) {
        const int32_t cell = row_items(&topology->cells, point)[0];
        const struct element *element = cell_element(&args->mesh, cell);
        if (find_index(row_items(&args->mesh.cells, cell), element->nodes, (int32_t)point) >= element->corners) {
            state = STATE_NONE; /* unless it hangs, and so is a corner of another cell */
            FOR_ROW (at, &topology->cells, point) {
                if (find_index(row_items(&args->mesh.cells, topology->cells.item[at]),
                               cell_element(&args->mesh, topology->cells.item[at])->corners, (int32_t)point) >= 0) {
                    state = args->boundary_state;
                }
            }
        }
    }
    args->state[point] = state;
}

/* The same without masks or points between vertices. Item: a block. */
struct start_plain_states_args {
    const uint8_t *place;
    uint8_t *state;
    int64_t count;
    uint8_t boundary_state;
};

DEVICE_FUNCTION void start_plain_states(const struct start_plain_states_args *args, int64_t block)
{
    const uint8_t *place = args->place + block * BLOCK;
    const uint8_t on_boundary = args->boundary_state;
    uint8_t *state = args->state + block * BLOCK;
    const int size = (int)(block_end(block, args->count) - block * BLOCK);
    for (int i = 0; i < size; i++) {
        state[i] =
            (uint8_t)((place[i] == PLACE_INTERIOR) * STATE_NARROW | (place[i] == PLACE_BOUNDARY ? on_boundary : 0));
    }
}

/* Item: a block. */
struct change_state_args {
    uint8_t *state;
    int64_t count;
    uint8_t from, to;
};

DEVICE_FUNCTION void change_state(const struct change_state_args *args, int64_t block)
{
    uint8_t *state = args->state + block * BLOCK;
    const uint8_t from = args->from;
    const uint8_t to = args->to;
    const int size = (int)(block_end(block, args->count) - block * BLOCK);
    for (int i = 0; i < size; i++) state[i] = state[i] == from ? to : state[i];
}

/* A boundary point is thin if its two layers hold no interior point. Item: a listed point. */
struct find_thin_args {
    struct topology topology;
    const int32_t *list;
    uint8_t *state;
};

DEVICE_FUNCTION void find_thin(const struct find_thin_args *args, int64_t i)
{
    const struct graph *layer = &args->topology.neighbours;
    const int32_t point = args->list[i];
    if (args->topology.place[point] == PLACE_INTERIOR) return;
    FOR_ROW (at, layer, point) {
        if (args->topology.place[layer->item[at]] == PLACE_INTERIOR) return;
    }
    FOR_ROW (at, layer, point) {
        FOR_ROW (next, layer, layer->item[at]) {
            if (args->topology.place[layer->item[next]] == PLACE_INTERIOR) return;
        }
    }
    args->state[point] = STATE_THIN;
}

/* A patch that lost points to a mask, and cannot carry its fit, should widen rather than drop terms. Marks those of
 * the listed points whose row of `whole` names a masked point. */
struct find_starved_args {
    struct graph whole;
    const int32_t *list;
    const uint8_t *masked;
    uint8_t *state;
};

DEVICE_FUNCTION void find_starved(const struct find_starved_args *args, int64_t i)
{
    FOR_ROW (at, &args->whole, i) {
        if (args->masked[args->whole.item[at]]) args->state[args->list[i]] = STATE_STARVED;
    }
}

/* Item: a point. */
struct spread_flags_args {
    struct graph neighbours;
    const uint8_t *from;
    uint8_t *to;
};

DEVICE_FUNCTION void spread_flags(const struct spread_flags_args *args, int64_t point)
{
    uint8_t flag = args->from[point];
    FOR_ROW (at, &args->neighbours, point) flag |= args->from[args->neighbours.item[at]];
    args->to[point] = flag;
}

/* Of the cells around each listed point's neighbours, keeps those that share a facet with one of its own. */
struct keep_facet_cells_args {
    struct mesh_view mesh;
    struct graph point_cells, cells;
    const int32_t *list;
};

DEVICE_FUNCTION void keep_facet_cells(const struct keep_facet_cells_args *args, int64_t i)
{
    const struct mesh_view *view = &args->mesh;
    int32_t *candidates = row_items(&args->cells, i);
    int kept = 0;
    for (int c = 0; c < args->cells.size[i]; c++) {
        const int32_t *node = row_items(&view->cells, candidates[c]);
        const struct element *element = cell_element(view, candidates[c]);
        const int corners = element->nodes ? element->corners : row_size(&view->cells, candidates[c]);
        bool shares = false;
        FOR_ROW (at, &args->point_cells, args->list[i]) {
            const int32_t own = args->point_cells.item[at];
            int common = 0;
            for (int k = 0; k < corners; k++)
                common += find_index(row_items(&view->cells, own), row_size(&view->cells, own), node[k]) >= 0;
            shares = shares || common >= view->dim;
        }
        if (shares) candidates[kept++] = candidates[c];
    }
    args->cells.size[i] = kept;
}

/* Zhang and Naga, section 2: keeps the points within `radii` times the longest edge at each listed vertex. */
struct keep_ball_args {
    struct mesh_view mesh;
    struct graph point_cells, patches;
    const int32_t *list;
    int32_t radii;
};

DEVICE_FUNCTION void keep_ball(const struct keep_ball_args *args, int64_t i)
{
    const struct mesh_view *view = &args->mesh;
    const int32_t point = args->list[i];
    int32_t *patch = row_items(&args->patches, i);
    double longest = 0;
    int kept = 0;
    FOR_ROW (at, &args->point_cells, point) {
        FOR_ROW (node, &view->cells, args->point_cells.item[at])
            longest = fmax(longest, distance_squared(&view->points, point, view->cells.item[node]));
    }
    for (int k = 0; k < args->patches.size[i]; k++) {
        if (distance_squared(&view->points, point, patch[k]) <= longest * args->radii * args->radii * (1 + 1e-9))
            patch[kept++] = patch[k];
    }
    args->patches.size[i] = kept;
}

/* Keeps in each row the points that are in the state `wanted`. If any are, and `lends` is given, the row's owner
 * borrows their polynomials and needs no fit of its own. */
struct keep_lenders_args {
    struct graph rows;
    const int32_t *list;
    const uint8_t *lends;
    uint8_t *state;
    int32_t *borrows; /* per point: its row, plus `first` */
    int32_t first;
};

DEVICE_FUNCTION void keep_lenders(const struct keep_lenders_args *args, int64_t i)
{
    int32_t *items = row_items(&args->rows, i);
    int kept = 0;
    for (int k = 0; k < args->rows.size[i]; k++) {
        if (args->lends[items[k]] == STATE_FITTED) items[kept++] = items[k];
    }
    args->rows.size[i] = kept;
    if (kept) {
        args->borrows[args->list[i]] = args->first + (int32_t)i;
        args->state[args->list[i]] = STATE_NONE;
    }
}

/* A point takes the polynomials of its parents, or of those that they borrow from. Writes each row's size to
 * donors.start, or once `donors` has items the rows. Item: a point. */
enum { LENDING_ROUNDS = 3 };
struct list_donors_args {
    struct mesh_view mesh;
    struct topology topology;
    const struct graph *lenders; /* one for each round */
    const int32_t *borrows;      /* negative: no; else a row of the lenders, counted through the rounds */
    const uint8_t *state;
    bool own_fits; /* every point has one */
    struct graph donors;
    double *weight;
    uint8_t *unreached;
};

DEVICE_FUNCTION void list_donors(const struct list_donors_args *args, int64_t point)
{
    int32_t parent[MAX_CORNERS] = {(int32_t)point};
    double share[MAX_CORNERS] = {1};
    const bool nowhere = args->topology.place[point] == PLACE_NOWHERE;
    const bool own = args->own_fits || args->state[point] != STATE_NONE || args->borrows[point] >= 0;
    const int parents =
        nowhere ? 0
        : own   ? 1
                : parents_in(&args->mesh, row_items(&args->topology.cells, point)[0], (int32_t)point, parent, share);
    const int64_t start = args->donors.item ? args->donors.start[point] : 0;
    int64_t count = 0;
    for (int p = 0; p < parents; p++) {
        const int32_t *from = &parent[p];
        int size = args->state[parent[p]] != STATE_NONE;
        int round = 0;
        if (args->borrows[parent[p]] >= 0) {
            int64_t row = args->borrows[parent[p]];
            while (row >= args->lenders[round].rows) row -= args->lenders[round++].rows;
            from = row_items(&args->lenders[round], row);
            size = row_size(&args->lenders[round], row);
        }
        if (!size) args->unreached[point] = 1;
        for (int k = 0; k < size && args->donors.item; k++) {
            args->donors.item[start + count + k] = from[k];
            args->weight[start + count + k] = share[p] / size;
        }
        count += size;
    }
    if (!args->donors.item) args->donors.start[point] = count;
}

/* The mean over a point's cells of the gradient of the interpolant there, as weights on its neighbours. Item: a row. */
struct average_weights_args {
    struct mesh_view mesh;
    struct graph point_cells;
    struct reference_points nodes;
    struct slices stencil;
    const double *volumes;           /* per cell; NULL for the plain mean */
    const double *centre_volumes;    /* per cell: the Jacobian determinant at its centre */
    struct reference_points centres; /* stands in for a node where the cell is singular */
    uint8_t *unreached;
};

DEVICE_FUNCTION void average_weights(const struct average_weights_args *args, int64_t row)
{
    const struct slices *slices = &args->stencil;
    const struct mesh_view *view = &args->mesh;
    const int32_t point = slices->owner[row];
    const int32_t *column = slices->column + slice_slot(slices, row);
    const int64_t depth = view->points.dim;
    const int64_t length = slice_length(slices, row) * depth;
    const int64_t lanes = slices->lanes;
    double *weight = slice_weights(slices, row);
    double total = 0;
    struct row_index columns;
    for (int64_t e = 0; e < length; e++) weight[e * lanes] = 0;
    if (point < 0) return;
    index_row(&columns, column, lanes, slices->size[row]);

    FOR_ROW (at, &args->point_cells, point) {
        const int32_t cell = args->point_cells.item[at];
        struct cell_point place;
        if (repeats_cell(&args->point_cells, point, at)) continue;
        const int local = is_polytope(view, cell)
                              ? 0
                              : next_place(row_items(&view->cells, cell), row_size(&view->cells, cell), point, -1);
        cell_point_at(view, &args->nodes, cell, local, &place);
        if (!(place.volume / args->centre_volumes[cell] >= SINGULAR_CELL))
            cell_point_at(view, &args->centres, cell, 0, &place);
        if (!(fabs(place.volume) > 0)) continue;
        const double share = args->volumes ? args->volumes[cell] : 1;
        total += share;
        for (int k = 0; k < place.nodes; k++) {
            double gradient[3];
            if (place.node[k] == point) continue;
            const int64_t j = search_row(&columns, place.node[k]);
            shape_gradient(view, &place, k, gradient);
            UNROLLED_FOR (int d = 0; d < 3; d++) {
                if (d < depth) weight[(j * depth + d) * lanes] += share * gradient[d];
            }
        }
    }

    const double scale = total > 0 ? 1 / total : 0;
    for (int64_t e = 0; e < length; e++) weight[e * lanes] *= scale;
    if (!(total > 0)) args->unreached[point] = 1;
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

/* On a curved surface, recovery gives J g for the tangential gradient g, where J is what it gives for the coordinates
 * (compare Dong and Guo's parametric recovery). Replaces J^T by the pseudo-inverse of J. Item: a point. */
struct invert_tangents_args {
    int32_t dim, stride;
    double *matrices; /* stride x stride each */
};

DEVICE_FUNCTION void invert_tangents(const struct invert_tangents_args *args, int64_t point)
{
    const int n = args->stride;
    double *m = args->matrices + point * n * n;
    double columns[3][3] = {{0}};
    double normal[9];
    double inverse[3][3];
    for (int i = 0; i < n * n; i++) columns[i / n][i % n] = m[i];
    for (int i = 0; i < 9; i++) normal[i] = dot3(columns[i / 3], columns[i % 3]);
    pseudo_inverse(normal, args->dim, 1e-6, inverse);
    for (int i = 0; i < n * n; i++) {
        m[i] = inverse[i / n][0] * columns[0][i % n] + inverse[i / n][1] * columns[1][i % n] +
               inverse[i / n][2] * columns[2][i % n];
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
        double v[3] = {0, 0, 0};
        for (int d = 0; d < args->depth; d++) v[d] = args->from[at * args->depth + d];
        for (int d = 0; d < n; d++) {
            double sum = args->matrices ? 0 : v[d];
            for (int k = 0; k < n && args->matrices; k++) sum += args->matrices[(point * n + d) * n + k] * v[k];
            args->to[at * n + d] = sum;
        }
    }
}

/* Item: a matrix. */
struct symmetrise_args {
    double *matrices;
    int32_t size;
};

DEVICE_FUNCTION void symmetrise(const struct symmetrise_args *args, int64_t i)
{
    double *m = args->matrices + i * args->size * args->size;
    for (int r = 0; r < args->size; r++) {
        for (int c = 0; c < r; c++)
            m[r * args->size + c] = m[c * args->size + r] = (m[r * args->size + c] + m[c * args->size + r]) / 2;
    }
}
