/* Kernels that decide which points get which patch. */
#pragma once
#include "kernels/math/fit.h"
#include "kernels/math/mesh_kernels.h"

/* Interior points start on one layer; `boundary_state` is for the others. Item: a point. */
struct start_states_args {
    struct mesh_view mesh;
    struct topology topology;
    const uint8_t *masked, *wanted; /* may be NULL */
    bool vertices_only;
    uint8_t boundary_state;
    uint8_t *state;
};

/* The first state of a point that takes a fit. */
DEVICE_FUNCTION uint8_t first_state(const struct start_states_args *args, int32_t point)
{
    const struct topology *topology = &args->topology;
    if (args->masked) {
        FOR_ROW (at, &topology->neighbours, point) {
            if (args->masked[row_item(&topology->neighbours, point, at)]) return STATE_WIDE;
        }
    }
    return topology->place[point] == PLACE_INTERIOR ? (uint8_t)STATE_NARROW : args->boundary_state;
}

DEVICE_FUNCTION bool is_corner_of(const struct mesh_view *view, int32_t cell, int32_t point)
{
    return find_index(row_items(&view->cells, cell), cell_element(view, cell)->corners, point) >= 0;
}

DEVICE_FUNCTION uint8_t starting_state(const struct start_states_args *args, int32_t point)
{
    const struct graph *point_cells = &args->topology.cells;
    if (args->topology.place[point] == PLACE_NOWHERE) return STATE_NONE;
    if (args->masked && args->masked[point]) return STATE_NONE;
    if (args->wanted && !args->wanted[point]) return STATE_NONE;
    if (!args->vertices_only) return first_state(args, point);

    const int32_t first_cell = row_items(point_cells, point)[0];
    if (is_polytope(&args->mesh, first_cell) || is_corner_of(&args->mesh, first_cell, point))
        return first_state(args, point);
    FOR_ROW (at, point_cells, point) { /* a hanging node is a corner of some cells only */
        if (is_corner_of(&args->mesh, point_cells->item[at], point)) return args->boundary_state;
    }
    return STATE_NONE;
}

DEVICE_FUNCTION void start_states(const struct start_states_args *args, int64_t point)
{
    args->state[point] = starting_state(args, (int32_t)point);
}

/* The same without masks or points between vertices. Item: a run. */
struct start_plain_states_args {
    const uint8_t *place;
    uint8_t *state;
    int64_t count;
    uint8_t boundary_state;
};

DEVICE_FUNCTION void start_plain_states(const struct start_plain_states_args *args, int64_t run)
{
    const uint8_t *place = args->place + run * RUN_LENGTH;
    const uint8_t on_boundary = args->boundary_state;
    uint8_t *state = args->state + run * RUN_LENGTH;
    const int size = (int)(run_end(run, args->count) - run * RUN_LENGTH);
    for (int i = 0; i < size; i++) {
        state[i] =
            (uint8_t)((place[i] == PLACE_INTERIOR) * STATE_NARROW | (place[i] == PLACE_BOUNDARY ? on_boundary : 0));
    }
}

/* Moves the points in one state to another. Item: a run. */
struct change_state_args {
    uint8_t *state;
    int64_t count;
    uint8_t from, to;
};

DEVICE_FUNCTION void change_state(const struct change_state_args *args, int64_t run)
{
    uint8_t *state = args->state + run * RUN_LENGTH;
    const uint8_t from = args->from;
    const uint8_t to = args->to;
    const int size = (int)(run_end(run, args->count) - run * RUN_LENGTH);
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
    const struct graph *layer = patch_layer(&args->topology);
    const int32_t point = args->list[i];
    if (args->topology.place[point] == PLACE_INTERIOR) return;
    FOR_ROW (at, layer, point) {
        if (args->topology.place[row_item(layer, point, at)] == PLACE_INTERIOR) return;
    }
    FOR_ROW (at, layer, point) {
        const int32_t near = row_item(layer, point, at);
        const int size = MIN(row_size(layer, near), HUB_SIZE);
        for (int k = 0; k < size; k++) {
            if (args->topology.place[row_item(layer, near, row_start(layer, near) + k)] == PLACE_INTERIOR) return;
        }
    }
    args->state[point] = STATE_THIN;
}

/* A patch that lost points to a mask, and cannot carry its fit, should widen rather than drop terms. Marks those of
 * the listed points whose row of `unmasked` names a masked point. */
struct find_starved_args {
    struct graph unmasked;
    const int32_t *list;
    const uint8_t *masked;
    uint8_t *state;
};

DEVICE_FUNCTION void find_starved(const struct find_starved_args *args, int64_t i)
{
    FOR_ROW (at, &args->unmasked, i) {
        if (args->masked[args->unmasked.item[at]]) args->state[args->list[i]] = STATE_STARVED;
    }
}

/* In a thin layer on a curved wall, the points straight above and below a point lie closer to it than the rest of the
 * patch lies to any plane. Marks such points, of those listed that are in the state `waiting`. Item: a listed point. */
struct find_bent_args {
    struct mesh_view mesh;
    struct graph patches;
    const int32_t *list;
    const uint8_t *place; /* if given, only interior points are looked at */
    uint8_t waiting;
    uint8_t *state;
};

/* The mean squared distance of a patch from the best plane through its centre, within the cells' own dimensions. */
DEVICE_FUNCTION double patch_thickness_squared(const struct find_bent_args *args, int64_t i)
{
    double centre[3], moment[9] = {0}, spread[3], axes[3][3];
    load_point(&args->mesh.points, args->list[i], centre);
    FOR_ROW (at, &args->patches, i) {
        double x[3];
        load_point(&args->mesh.points, args->patches.item[at], x);
        for (int e = 0; e < 9; e++) moment[e] += (x[e / 3] - centre[e / 3]) * (x[e % 3] - centre[e % 3]);
    }
    principal_axes(moment, spread, axes);
    return spread[args->mesh.dim - 1] / row_size(&args->patches, i);
}

DEVICE_FUNCTION void find_bent(const struct find_bent_args *args, int64_t i)
{
    const double column_share = 0.1; /* of the patch's radius */
    const int32_t point = args->list[i];
    if (args->state[point] != args->waiting || args->mesh.dim < 2) return;
    if (args->place && args->place[point] != PLACE_INTERIOR) return;

    double radius_squared = 0;
    double height_squared = 0;
    FOR_ROW (at, &args->patches, i)
        radius_squared = fmax(radius_squared, distance_squared(&args->mesh.points, point, args->patches.item[at]));
    FOR_ROW (at, &args->patches, i) {
        const double square = distance_squared(&args->mesh.points, point, args->patches.item[at]);
        if (square < column_share * column_share * radius_squared) height_squared = fmax(height_squared, square);
    }
    if (!(height_squared > 0)) return;
    const double thickness_squared = patch_thickness_squared(args, i);
    const bool is_slender = 16 * thickness_squared < radius_squared; /* and not merely graded */
    if (is_slender && thickness_squared > height_squared) args->state[point] = STATE_BENT;
}

/* Flags the flagged points and their neighbours. Item: a point. */
struct spread_flags_args {
    struct graph neighbours;
    const uint8_t *from;
    uint8_t *to;
};

DEVICE_FUNCTION void spread_flags(const struct spread_flags_args *args, int64_t point)
{
    uint8_t flag = args->from[point];
    FOR_ROW (at, &args->neighbours, point) flag |= args->from[row_item(&args->neighbours, point, at)];
    args->to[point] = flag;
}

/* Item: a listed point. */
struct flag_listed_args {
    const int32_t *list;
    uint8_t *flags;
};

DEVICE_FUNCTION void flag_listed(const struct flag_listed_args *args, int64_t i)
{
    args->flags[args->list[i]] = 1;
}

/* Flags the items of a graph, which several rows may name. Item: a row. */
struct flag_items_args {
    struct graph graph;
    uint8_t *flags;
};

DEVICE_FUNCTION void flag_items(const struct flag_items_args *args, int64_t row)
{
    FOR_ROW (at, &args->graph, row) raise_flag(args->flags + args->graph.item[at]);
}

/* Of the cells around each listed point's neighbours, keeps those that share a facet with one of its own.
 * Item: one of the `sharers` of a listed point. */
struct keep_facet_cells_args {
    struct mesh_view mesh;
    struct graph point_cells, cells;
    const int32_t *list;
    int32_t sharers; /* several cannot close a row's gaps, and repeat one of the point's own cells in them */
};

DEVICE_FUNCTION bool shares_facet(const struct keep_facet_cells_args *args, int32_t point, int32_t cell)
{
    const struct mesh_view *view = &args->mesh;
    const int32_t *node = row_items(&view->cells, cell);
    const struct element *element = cell_element(view, cell);
    const int corners = element->nodes ? element->corners : row_size(&view->cells, cell);
    FOR_ROW (at, &args->point_cells, point) {
        const int32_t own = args->point_cells.item[at];
        int common = 0;
        for (int k = 0; k < corners && common + corners - k >= view->dim; k++)
            common += find_index(row_items(&view->cells, own), row_size(&view->cells, own), node[k]) >= 0;
        if (common >= view->dim) return true;
    }
    return false;
}

DEVICE_FUNCTION void keep_facet_cells(const struct keep_facet_cells_args *args, int64_t item)
{
    const int64_t i = item / args->sharers;
    const int32_t point = args->list[i];
    int32_t *candidates = row_items(&args->cells, i);
    int kept = 0;
    if (row_size(&args->point_cells, point) > HUB_SIZE) return; /* a hub keeps them all */
    for (int c = (int)(item % args->sharers); c < args->cells.size[i]; c += args->sharers) {
        const bool stays = shares_facet(args, point, candidates[c]);
        if (args->sharers == 1 && stays) candidates[kept++] = candidates[c];
        if (args->sharers > 1 && !stays) candidates[c] = row_items(&args->point_cells, point)[0];
    }
    if (args->sharers == 1) args->cells.size[i] = kept;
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
    const double radius_squared = longest * args->radii * args->radii * (1 + 1e-9); /* points on the sphere count */
    for (int k = 0; k < args->patches.size[i]; k++) {
        if (distance_squared(&view->points, point, patch[k]) <= radius_squared) patch[kept++] = patch[k];
    }
    args->patches.size[i] = kept;
}
