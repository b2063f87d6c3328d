/* Reads Lagrange and Bezier cells. */
#include "host/mesh/cell_reader.h"

static const int32_t *given_orders(const struct cell_reader *reader, const struct given_cell *cell)
{
    return reader->arrays.cell_orders ? reader->arrays.cell_orders + 3 * cell->number : NULL;
}

/* Negative for a cell with nodes in the middle of its triangles, which has an element but no grid; or on a failure. */
static int64_t grid_of(struct cell_reader *reader, const struct given_cell *cell)
{
    const enum shape shape = cell->type->shape;
    int order[3];
    if (find_orders(shape, (int)cell->size, given_orders(reader, cell), order))
        return node_grid_find(reader->job, &reader->bezier.grids, shape, order);
    if (is_bezier(cell->type->type) || !has_face_centres(shape, (int)cell->size))
        reader_refuse_size(reader, cell, cell->size);
    return -1;
}

struct cell_room room_for_high_order(struct cell_reader *reader, const struct given_cell *cell)
{
    const int64_t number = grid_of(reader, cell);
    const struct node_grid *grid = number < 0 ? NULL : reader->bezier.grids.item + number;
    if (!grid || orders_have_element(grid->order)) return (struct cell_room){.cells = 1, .entries = cell->size};
    return (struct cell_room){.cells = grid->pieces, .entries = (int64_t)grid->pieces * shape_corners(grid->shape)};
}

/* VTK 9 swapped two edges of the hexahedron, and legacy files do not say which order they have. */
static void mend_hexahedron(const struct coordinates *points, const int *order, int32_t *nodes)
{
    const int per_edge = order[2] - 1;
    if (!per_edge) return;
    int32_t *above_2 = nodes + 8 + 4 * (order[0] - 1) + 4 * (order[1] - 1) + 2 * per_edge;
    int32_t *above_3 = above_2 + per_edge; /* these are the edges that rise from corners 2 and 3 */
    const double as_given = distance_squared(points, nodes[2], *above_2) + distance_squared(points, nodes[3], *above_3);
    const double swapped = distance_squared(points, nodes[3], *above_2) + distance_squared(points, nodes[2], *above_3);
    if (as_given <= swapped) return;

    for (int k = 0; k < per_edge; k++) {
        const int32_t moved = above_2[k];
        above_2[k] = above_3[k];
        above_3[k] = moved;
    }
}

static void keep_bezier_cell(struct bezier_cells *bezier, const struct given_cell *cell, int64_t grid,
                             const int32_t *nodes)
{
    const int64_t row = bezier->points.rows++;
    bezier->points.start[row + 1] = bezier->points.start[row] + cell->size;
    for (int64_t k = 0; k < cell->size; k++) row_items(&bezier->points, row)[k] = nodes[k];
    bezier->grid[row] = (int32_t)grid;
    bezier->source[row] = (int32_t)cell->number;
}

static void append_pieces(struct cell_reader *reader, const struct given_cell *cell, const struct node_grid *grid,
                          const int32_t *nodes)
{
    const struct cell_type *linear = reader->types[lagrange_type(grid->shape, 1)];
    const int16_t *corner = grid->piece_nodes;
    for (int piece = 0; piece < grid->pieces; piece++) {
        for (int k = 0; k < linear->nodes; k++) reader_append(reader, nodes[corner[k]]);
        reader_close_cell(reader, cell, linear);
        corner += linear->nodes;
    }
    reader->subdivided = true;
}

void read_high_order(struct cell_reader *reader, const struct given_cell *cell)
{
    const int64_t number = grid_of(reader, cell);
    const struct node_grid *grid = number < 0 ? NULL : reader->bezier.grids.item + number;
    int32_t nodes[MAX_GIVEN_NODES];
    for (int64_t k = 0; k < cell->size; k++) nodes[k] = reader_point(reader, cell, k);
    if (cell->type->shape == SHAPE_HEX) mend_hexahedron(&reader->points, grid->order, nodes);

    int type = cell->type->type;
    if (is_bezier(type)) {
        keep_bezier_cell(&reader->bezier, cell, number, nodes);
        type += VTK_LAGRANGE_CURVE - VTK_BEZIER_CURVE;
    }
    if (grid && !orders_have_element(grid->order)) {
        append_pieces(reader, cell, grid, nodes);
    } else {
        for (int64_t k = 0; k < cell->size; k++) reader_append(reader, nodes[k]);
        reader_close_cell(reader, cell, reader->types[type]);
    }
}

void bezier_start(struct cell_reader *reader, struct cell_room room)
{
    struct bezier_cells *bezier = &reader->bezier;
    if (!room.cells) return;
    bezier->points.start = FILLED_HOST(reader->job, int64_t, room.cells + 1, 0);
    bezier->points.item = NEW_HOST(reader->job, int32_t, room.entries);
    bezier->grid = NEW_HOST(reader->job, int32_t, room.cells);
    bezier->source = NEW_HOST(reader->job, int32_t, room.cells);
}

static void check_weights(struct job *job, const struct bezier_cells *bezier)
{
    for (int64_t at = 0; at < bezier->points.start[bezier->points.rows]; at++) {
        const int32_t point = bezier->points.item[at];
        const double weight = bezier->weights[point];
        if (weight > 0 && is_finite(weight)) continue;
        job_fail(job, GRADREC_ERROR_MESH, "the rational weight of point %d is %g, and must be positive", point, weight);
        return;
    }
}

void bezier_finish(struct cell_reader *reader, gradrec_mesh *mesh)
{
    struct job *job = reader->job;
    struct bezier_cells *bezier = &reader->bezier;
    if (!bezier->points.rows || job_failed(job)) {
        job_release(job, bezier->grids.item);
        return;
    }
    const int64_t count = mesh->view.point_count;
    const int stride = reader->points.stride;
    bezier->weights = job_duplicate_host(job, reader->arrays.rational_weights, BYTES(double, count));
    if (bezier->weights) check_weights(job, bezier);

    double *nodes = job_duplicate_host(job, reader->points.x, BYTES(double, (count * stride)));
    bezier_evaluate(job, bezier, stride, reader->points.x, nodes);
    if (job_failed(job)) return;

    /* Rounding must not lift a flat mesh off its plane. */
    for (int64_t point = 0; point < count; point++) {
        for (int a = reader->points.dim; a < stride; a++) nodes[point * stride + a] = reader->points.x[a];
    }
    mesh->view.points.x = job_upload(job, nodes, BYTES(double, (count * stride)));
    mesh->bezier = job_duplicate_host(job, bezier, sizeof *bezier);
}
