/* Kernels that decide which points get which patch, and the small steps around the fits. */
#pragma once
#include "kernels/math/fit.h"
#include "kernels/math/mesh_kernels.h"

/* The weight of each corner of a cell in one of its points: 1 for itself at a corner. Returns how many are nonzero. */
KERNEL_FUNCTION int parents_in(const struct mesh_view *m, int32_t cell, int32_t point, int32_t *parent, double *weight)
{
    const int32_t *node = row_items(&m->cells, cell);
    const struct element *e = cell_element(m, cell);
    const int local = find_index(node, e->nodes, point);
    int count = 0;
    for (int k = 0; k < e->corners && local >= e->corners; k++)
        if (e->corner_weight[local][k] > SMALLEST_CORNER_WEIGHT)
            parent[count] = node[k], weight[count++] = e->corner_weight[local][k];
    if (!count) parent[0] = point, weight[count++] = 1;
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
DEVICE_FUNCTION void start_states(const struct start_states_args *a, int64_t point)
{
    const struct topology *t = &a->topology;
    uint8_t state = t->place[point] == PLACE_INTERIOR ? (uint8_t)STATE_NARROW : a->boundary_state;
    if (a->masked)
        FOR_ROW (at, &t->neighbours, point)
            if (a->masked[t->neighbours.item[at]]) state = STATE_WIDE;
    if (t->place[point] == PLACE_NOWHERE || (a->masked && a->masked[point]) || (a->wanted && !a->wanted[point]))
        state = STATE_NONE;
    if (state != STATE_NONE && a->vertices_only) {
        const int32_t cell = row_items(&t->cells, point)[0];
        const struct element *e = cell_element(&a->mesh, cell);
        if (find_index(row_items(&a->mesh.cells, cell), e->nodes, (int32_t)point) >= e->corners) {
            state = STATE_NONE; /* unless it hangs, and so is a corner of another cell */
            FOR_ROW (at, &t->cells, point)
                if (find_index(row_items(&a->mesh.cells, t->cells.item[at]),
                               cell_element(&a->mesh, t->cells.item[at])->corners, (int32_t)point) >= 0)
                    state = a->boundary_state;
        }
    }
    a->state[point] = state;
}

/* The same without masks or points between vertices. Item: a block. */
struct start_plain_states_args {
    const uint8_t *place;
    uint8_t *state;
    int64_t count;
    uint8_t boundary_state;
};
DEVICE_FUNCTION void start_plain_states(const struct start_plain_states_args *a, int64_t block)
{
    const uint8_t *place = a->place + block * BLOCK, on_boundary = a->boundary_state;
    uint8_t *state = a->state + block * BLOCK;
    const int size = (int)(block_end(block, a->count) - block * BLOCK);
    for (int i = 0; i < size; i++)
        state[i] =
            (uint8_t)((place[i] == PLACE_INTERIOR) * STATE_NARROW | (place[i] == PLACE_BOUNDARY ? on_boundary : 0));
}

/* Item: a block. */
struct change_state_args {
    uint8_t *state;
    int64_t count;
    uint8_t from, to;
};
DEVICE_FUNCTION void change_state(const struct change_state_args *a, int64_t block)
{
    uint8_t *state = a->state + block * BLOCK;
    const uint8_t from = a->from, to = a->to;
    const int size = (int)(block_end(block, a->count) - block * BLOCK);
    for (int i = 0; i < size; i++) state[i] = state[i] == from ? to : state[i];
}

/* A boundary point is thin if its two layers hold no interior point. Item: a listed point. */
struct find_thin_args {
    struct topology topology;
    const int32_t *list;
    uint8_t *state;
};
DEVICE_FUNCTION void find_thin(const struct find_thin_args *a, int64_t i)
{
    const struct graph *layer = &a->topology.neighbours;
    const int32_t point = a->list[i];
    if (a->topology.place[point] == PLACE_INTERIOR) return;
    FOR_ROW (at, layer, point)
        if (a->topology.place[layer->item[at]] == PLACE_INTERIOR) return;
    FOR_ROW (at, layer, point)
        FOR_ROW (next, layer, layer->item[at])
            if (a->topology.place[layer->item[next]] == PLACE_INTERIOR) return;
    a->state[point] = STATE_THIN;
}

/* A patch that lost points to a mask, and cannot carry its fit, should widen rather than drop terms. Marks those of
 * the listed points whose row of `whole` names a masked point. */
struct find_starved_args {
    struct graph whole;
    const int32_t *list;
    const uint8_t *masked;
    uint8_t *state;
};
DEVICE_FUNCTION void find_starved(const struct find_starved_args *a, int64_t i)
{
    FOR_ROW (at, &a->whole, i)
        if (a->masked[a->whole.item[at]]) a->state[a->list[i]] = STATE_STARVED;
}

/* Item: a point. */
struct spread_flags_args {
    struct graph neighbours;
    const uint8_t *from;
    uint8_t *to;
};
DEVICE_FUNCTION void spread_flags(const struct spread_flags_args *a, int64_t point)
{
    uint8_t flag = a->from[point];
    FOR_ROW (at, &a->neighbours, point) flag |= a->from[a->neighbours.item[at]];
    a->to[point] = flag;
}

/* Of the cells around each listed point's neighbours, keeps those that share a facet with one of its own. */
struct keep_facet_cells_args {
    struct mesh_view mesh;
    struct graph point_cells, cells;
    const int32_t *list;
};
DEVICE_FUNCTION void keep_facet_cells(const struct keep_facet_cells_args *a, int64_t i)
{
    const struct mesh_view *m = &a->mesh;
    int32_t *candidates = row_items(&a->cells, i);
    int kept = 0;
    for (int c = 0; c < a->cells.size[i]; c++) {
        const int32_t *node = row_items(&m->cells, candidates[c]);
        const struct element *e = cell_element(m, candidates[c]);
        const int corners = e->nodes ? e->corners : row_size(&m->cells, candidates[c]);
        bool shares = false;
        FOR_ROW (at, &a->point_cells, a->list[i]) {
            const int32_t own = a->point_cells.item[at];
            int common = 0;
            for (int k = 0; k < corners; k++)
                common += find_index(row_items(&m->cells, own), row_size(&m->cells, own), node[k]) >= 0;
            shares = shares || common >= m->dim;
        }
        if (shares) candidates[kept++] = candidates[c];
    }
    a->cells.size[i] = kept;
}

/* Zhang and Naga, section 2: keeps the points within `radii` times the longest edge at each listed vertex. */
struct keep_ball_args {
    struct mesh_view mesh;
    struct graph point_cells, patches;
    const int32_t *list;
    int32_t radii;
};
DEVICE_FUNCTION void keep_ball(const struct keep_ball_args *a, int64_t i)
{
    const struct mesh_view *m = &a->mesh;
    const int32_t point = a->list[i];
    int32_t *patch = row_items(&a->patches, i);
    double longest = 0;
    int kept = 0;
    FOR_ROW (at, &a->point_cells, point)
        FOR_ROW (node, &m->cells, a->point_cells.item[at])
            longest = fmax(longest, distance_squared(&m->points, point, m->cells.item[node]));
    for (int k = 0; k < a->patches.size[i]; k++)
        if (distance_squared(&m->points, point, patch[k]) <= longest * a->radii * a->radii * (1 + 1e-9))
            patch[kept++] = patch[k];
    a->patches.size[i] = kept;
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
DEVICE_FUNCTION void keep_lenders(const struct keep_lenders_args *a, int64_t i)
{
    int32_t *items = row_items(&a->rows, i);
    int kept = 0;
    for (int k = 0; k < a->rows.size[i]; k++)
        if (a->lends[items[k]] == STATE_FITTED) items[kept++] = items[k];
    a->rows.size[i] = kept;
    if (kept) a->borrows[a->list[i]] = a->first + (int32_t)i, a->state[a->list[i]] = STATE_NONE;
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
DEVICE_FUNCTION void list_donors(const struct list_donors_args *a, int64_t point)
{
    int32_t parent[MAX_CORNERS] = {(int32_t)point};
    double share[MAX_CORNERS] = {1};
    const bool nowhere = a->topology.place[point] == PLACE_NOWHERE;
    const bool own = a->own_fits || a->state[point] != STATE_NONE || a->borrows[point] >= 0;
    const int parents =
        nowhere ? 0
        : own   ? 1
                : parents_in(&a->mesh, row_items(&a->topology.cells, point)[0], (int32_t)point, parent, share);
    const int64_t start = a->donors.item ? a->donors.start[point] : 0;
    int64_t count = 0;
    for (int p = 0; p < parents; p++) {
        const int32_t *from = &parent[p];
        int size = a->state[parent[p]] != STATE_NONE, round = 0;
        if (a->borrows[parent[p]] >= 0) {
            int64_t row = a->borrows[parent[p]];
            while (row >= a->lenders[round].rows) row -= a->lenders[round++].rows;
            from = row_items(&a->lenders[round], row), size = row_size(&a->lenders[round], row);
        }
        if (!size) a->unreached[point] = 1;
        for (int k = 0; k < size && a->donors.item; k++)
            a->donors.item[start + count + k] = from[k], a->weight[start + count + k] = share[p] / size;
        count += size;
    }
    if (!a->donors.item) a->donors.start[point] = count;
}

/* The mean over a point's cells of the gradient of the interpolant there, as weights on its neighbours. Item: a row. */
struct average_weights_args {
    struct mesh_view mesh;
    struct graph point_cells;
    struct rule nodes;
    struct slices stencil;
    const double *volumes;        /* per cell; NULL for the plain mean */
    const double *centre_volumes; /* per cell: the Jacobian determinant at its centre */
    struct rule centres;          /* stands in for a node where the cell is singular */
    uint8_t *unreached;
};
DEVICE_FUNCTION void average_weights(const struct average_weights_args *a, int64_t row)
{
    const struct slices *s = &a->stencil;
    const struct mesh_view *m = &a->mesh;
    const int32_t point = s->owner[row], *column = s->column + slice_slot(s, row);
    const int64_t depth = m->points.dim, length = slice_length(s, row) * depth, lanes = s->lanes;
    double *weight = slice_weights(s, row), total = 0;
    struct row_index columns;
    for (int64_t e = 0; e < length; e++) weight[e * lanes] = 0;
    if (point < 0) return;
    index_row(&columns, column, lanes, s->size[row]);
    FOR_ROW (at, &a->point_cells, point) {
        const int32_t cell = a->point_cells.item[at];
        struct cell_point p;
        if (repeats_cell(&a->point_cells, point, at)) continue;
        const int local =
            is_polytope(m, cell) ? 0 : next_place(row_items(&m->cells, cell), row_size(&m->cells, cell), point, -1);
        cell_point_at(m, &a->nodes, cell, local, &p);
        if (!(p.volume / a->centre_volumes[cell] >= SINGULAR_CELL)) cell_point_at(m, &a->centres, cell, 0, &p);
        if (!(fabs(p.volume) > 0)) continue;
        const double share = a->volumes ? a->volumes[cell] : 1;
        total += share;
        for (int k = 0; k < p.nodes; k++) {
            double gradient[3];
            if (p.node[k] == point) continue;
            const int64_t j = search_row(&columns, p.node[k]);
            shape_gradient(m, &p, k, gradient);
            UNROLLED_FOR (int d = 0; d < 3; d++)
                if (d < depth) weight[(j * depth + d) * lanes] += share * gradient[d];
        }
    }
    const double scale = total > 0 ? 1 / total : 0;
    for (int64_t e = 0; e < length; e++) weight[e * lanes] *= scale;
    if (!(total > 0)) a->unreached[point] = 1;
}

/* Sums a rule's weights, or with `signed_volume` gives the Jacobian determinant at its first point. Item: a cell. */
struct cell_volumes_args {
    struct mesh_view mesh;
    struct rule rule;
    bool signed_volume;
    double *volumes;
};
DEVICE_FUNCTION void cell_volumes(const struct cell_volumes_args *a, int64_t cell)
{
    struct cell_point p;
    double sum = 0;
    for (int q = 0; q < rule_points(&a->rule, &a->mesh, cell); q++) {
        next_cell_point(&a->mesh, &a->rule, cell, q, &p);
        sum += a->signed_volume ? p.volume : p.weight;
    }
    a->volumes[cell] = sum;
}

/* On a curved surface, recovery gives J g for the tangential gradient g, where J is what it gives for the coordinates
 * (compare Dong and Guo's parametric recovery). Replaces J^T by the pseudo-inverse of J. Item: a point. */
struct invert_tangents_args {
    int32_t dim, stride;
    double *matrices; /* stride x stride each */
};
DEVICE_FUNCTION void invert_tangents(const struct invert_tangents_args *a, int64_t point)
{
    const int n = a->stride;
    double *m = a->matrices + point * n * n, columns[3][3] = {{0}}, normal[9], inverse[3][3];
    for (int i = 0; i < n * n; i++) columns[i / n][i % n] = m[i];
    for (int i = 0; i < 9; i++) normal[i] = dot3(columns[i / 3], columns[i % 3]);
    pseudo_inverse(normal, a->dim, 1e-6, inverse);
    for (int i = 0; i < n * n; i++)
        m[i] = inverse[i / n][0] * columns[0][i % n] + inverse[i / n][1] * columns[1][i % n] +
               inverse[i / n][2] * columns[2][i % n];
}

/* Widens each component's vector from `depth` to `stride` numbers, then multiplies it by its point's matrix, if
 * there are any. `from` and `to` may be the same if the sizes are. Item: a point. */
struct transform_vectors_args {
    const double *matrices, *from;
    double *to;
    int64_t components;
    int32_t depth, stride;
};
DEVICE_FUNCTION void transform_vectors(const struct transform_vectors_args *a, int64_t point)
{
    const int n = a->stride;
    for (int64_t at = point * a->components; at < (point + 1) * a->components; at++) {
        double v[3] = {0, 0, 0};
        for (int d = 0; d < a->depth; d++) v[d] = a->from[at * a->depth + d];
        for (int d = 0; d < n; d++) {
            double sum = a->matrices ? 0 : v[d];
            for (int k = 0; k < n && a->matrices; k++) sum += a->matrices[(point * n + d) * n + k] * v[k];
            a->to[at * n + d] = sum;
        }
    }
}

/* Item: a matrix. */
struct symmetrise_args {
    double *matrices;
    int32_t size;
};
DEVICE_FUNCTION void symmetrise(const struct symmetrise_args *a, int64_t i)
{
    double *m = a->matrices + i * a->size * a->size;
    for (int r = 0; r < a->size; r++)
        for (int c = 0; c < r; c++)
            m[r * a->size + c] = m[c * a->size + r] = (m[r * a->size + c] + m[c * a->size + r]) / 2;
}
