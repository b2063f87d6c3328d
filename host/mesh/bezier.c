/* Evaluates Bezier cells at their nodes. */
#include "host/mesh/bezier.h"

/* The Bernstein polynomial with the indices `own` on a simplex of `dim` axes, at the grid's point `at`. */
static double bernstein(int dim, int order, const uint8_t *own, const uint8_t *at)
{
    double value = 1;
    int own_left = order;
    int at_left = order;
    for (int a = 0; a < dim; a++) {
        for (int k = 0; k < own[a]; k++) value *= (own_left - k) / (k + 1.0) * at[a] / order;
        own_left -= own[a];
        at_left -= at[a];
    }
    for (int k = 0; k < own_left; k++) value *= at_left / (double)order;
    return value;
}

/* A cell is a simplex along its first axes, times a line along each of the others. */
static double basis_value(const struct node_grid *grid, int control, int node)
{
    const uint8_t *own = grid->index[control];
    const uint8_t *at = grid->index[node];
    int simplex_dim = grid->shape == SHAPE_TRIANGLE || grid->shape == SHAPE_WEDGE ? 2 : 1;
    if (grid->shape == SHAPE_TET) simplex_dim = 3;
    double value = bernstein(simplex_dim, grid->order[0], own, at);
    for (int a = simplex_dim; a < 3; a++) value *= bernstein(1, grid->order[a], own + a, at + a);
    return value;
}

/* Control points that have no share in the node are passed over, so that NaN spreads no further than it must. */
static void evaluate_node(const struct bezier_cells *cells, int64_t cell, const double *basis, int64_t width,
                          const double *control, double *value)
{
    const int32_t *points = row_items(&cells->points, cell);
    double total = 0;
    for (int64_t c = 0; c < width; c++) value[c] = 0;
    for (int k = 0; k < row_size(&cells->points, cell); k++) {
        if (basis[k] == 0) continue;
        const double share = cells->weights ? basis[k] * cells->weights[points[k]] : basis[k];
        total += share;
        for (int64_t c = 0; c < width; c++) value[c] += share * control[points[k] * width + c];
    }
    for (int64_t c = 0; c < width; c++) value[c] /= total;
}

static void evaluate_grid(struct job *job, const struct bezier_cells *cells, int64_t number, int64_t width,
                          const double *control, double *nodal)
{
    const struct node_grid *grid = cells->grids.item + number;
    const int nodes = grid->nodes;
    double *basis = NEW_HOST(job, double, (nodes * nodes));
    if (!basis) return;
    for (int node = 0; node < nodes; node++) {
        for (int k = 0; k < nodes; k++) basis[node * nodes + k] = basis_value(grid, k, node);
    }

    for (int64_t cell = 0; cell < cells->points.rows; cell++) {
        if (cells->grid[cell] != number) continue;
        const int32_t *points = row_items(&cells->points, cell);
        for (int node = 0; node < nodes; node++)
            evaluate_node(cells, cell, basis + node * nodes, width, control, nodal + points[node] * width);
    }
    job_release(job, basis);
}

void bezier_evaluate(struct job *job, const struct bezier_cells *cells, int64_t width, const double *control,
                     double *nodal)
{
    if (job_failed(job)) return;
    for (int64_t grid = 0; grid < cells->grids.count; grid++) evaluate_grid(job, cells, grid, width, control, nodal);
}

struct bezier_cells *bezier_copy(struct job *job, const struct bezier_cells *cells, int64_t point_count,
                                 const int32_t *source)
{
    struct bezier_cells *copy = job_duplicate_host(job, cells, sizeof *cells);
    if (!copy) return NULL;
    const int64_t count = cells->points.rows;
    copy->grids.item = job_duplicate_host(job, cells->grids.item, BYTES(struct node_grid, cells->grids.count));
    copy->points.start = job_duplicate_host(job, cells->points.start, BYTES(int64_t, count + 1));
    copy->points.item = job_duplicate_host(job, cells->points.item, BYTES(int32_t, cells->points.start[count]));
    copy->grid = job_duplicate_host(job, cells->grid, BYTES(int32_t, count));
    copy->source = job_duplicate_host(job, cells->source, BYTES(int32_t, count));

    double *weights = cells->weights ? NEW_HOST(job, double, point_count) : NULL;
    if (job_failed(job)) return NULL;
    if (weights) {
        for (int64_t point = 0; point < point_count; point++) weights[point] = cells->weights[source[point]];
    }
    copy->weights = weights;
    return copy;
}
