/* Gathers cells into the patches of mzz: the connected pieces of a grid of boxes. */
#include "host/core/hash_table.h"
#include "host/recover/methods/projection_spaces.h"

/* Heimsund, Tai and Wang (2002), section 5: tau = h^alpha balances the two errors. It is at least two cells. */
static double balanced_size(const gradrec_mesh *host, const struct samples *samples, int degree)
{
    const int dim = host->view.dim;
    double volume = 0;
    for (int64_t i = 0; i < host->view.cells.rows * samples->rule.most_points; i++) volume += samples->weights[i];

    const double cells_per_cube = mesh_has_only_simplices(host) ? factorial(dim) : 1;
    const double cubes = (double)host->view.cells.rows / cells_per_cube;
    const double alpha = (host->order + 0.5) / (degree + 1.5);
    return pow(volume, 1.0 / dim) * fmax(pow(cubes, -alpha / dim), 2 * pow(cubes, -1.0 / dim));
}

/* Writes a key for the box that holds each cell's centre. */
static void find_boxes(const gradrec_mesh *host, double size, uint64_t *box)
{
    const struct mesh_view *view = &host->view;
    double low[3], high[3], boxes[3];
    mesh_bounds(host, low, high);
    const double tie_breaker =
        1 + 1e-9; /* an odd number of regular cells makes a half, which rounding must not decide */
    for (int a = 0; a < 3; a++) boxes[a] = fmin(fmax(1, round(tie_breaker * (high[a] - low[a]) / size)), 1e15);
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        double centre[3] = {0, 0, 0};
        FOR_ROW (at, &view->cells, cell) {
            double x[3];
            load_offset(&view->points, view->cells.item[at], low, x);
            for (int a = 0; a < 3; a++) centre[a] += x[a] / row_size(&view->cells, cell);
        }

        int64_t index[3] = {0, 0, 0};
        for (int a = 0; a < 3; a++) {
            const double extent = high[a] - low[a];
            if (extent > 0) index[a] = (int64_t)(centre[a] / extent * boxes[a]);
        }
        box[cell] = triple_key(index);
    }
}

/* Joins the cells that share a point and a box. A patch is then named by its first cell. */
static void connect_within_boxes(const struct graph *point_cells, const uint64_t *box, int64_t cells, int32_t *patch)
{
    for (int32_t cell = 0; cell < cells; cell++) patch[cell] = cell;
    for (int64_t point = 0; point < point_cells->rows; point++) {
        const int32_t *around = row_items(point_cells, point);
        for (int k = 1; k < row_size(point_cells, point); k++) {
            int other = k - 1;
            while (other >= 0 && box[around[other]] != box[around[k]]) other--;
            if (other >= 0) set_join(patch, around[k], around[other]);
        }
    }
    for (int32_t cell = 0; cell < cells; cell++) patch[cell] = set_root(patch, cell);
}

/* A sliver of a box joins a neighbour that has over four times its cells. */
static void absorb_slivers(const struct graph *point_cells, const int32_t *patch, const int32_t *members,
                           int32_t *joins)
{
    for (int64_t point = 0; point < point_cells->rows; point++) {
        int32_t largest = -1;
        FOR_ROW (at, point_cells, point) {
            const int32_t own = patch[point_cells->item[at]];
            if (largest < 0 || members[own] > members[largest]) largest = own;
        }
        FOR_ROW (at, point_cells, point) {
            const int32_t own = patch[point_cells->item[at]];
            if (4 * members[own] < members[largest] && joins[own] == own) joins[own] = largest;
        }
    }
}

int64_t agglomerate(struct job *job, const gradrec_mesh *host, const struct samples *samples, double size, int degree,
                    int32_t *patch)
{
    const int64_t mark = job_mark(job);
    const int64_t cells = host->view.cells.rows;
    uint64_t *box = NEW_HOST(job, uint64_t, cells);
    int32_t *members = FILLED_HOST(job, int32_t, cells, 0);
    int32_t *joins = NEW_HOST(job, int32_t, cells);
    int32_t *number = NEW_HOST(job, int32_t, cells);
    if (job_failed(job)) return 0;

    find_boxes(host, size > 0 ? size : balanced_size(host, samples, degree), box);
    connect_within_boxes(&host->topology.cells, box, cells, patch);
    for (int32_t cell = 0; cell < cells; cell++) {
        members[patch[cell]]++;
        joins[cell] = cell;
    }
    absorb_slivers(&host->topology.cells, patch, members, joins);

    int32_t count = 0;
    for (int32_t cell = 0; cell < cells; cell++) {
        if (patch[cell] == cell && joins[cell] == cell) number[cell] = count++;
    }
    for (int32_t cell = 0; cell < cells; cell++) patch[cell] = number[set_root(joins, patch[cell])];
    job_release_to_mark(job, mark);
    return count;
}
