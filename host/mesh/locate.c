/* Point location by a uniform grid of bins. */
#include "host/mesh/locate.h"

double barycentric(const struct mesh_view *mesh, int64_t cell, const double *x, double *lambda)
{
    const int32_t *nodes = row_items(&mesh->cells, cell);
    double origin[3], dual[3][3];
    double edges[3][3] = {{0}};
    load_point(&mesh->points, nodes[0], origin);
    for (int k = 0; k < mesh->dim; k++) load_offset(&mesh->points, nodes[k + 1], origin, edges[k]);
    const double volume = dual_basis(mesh->dim, edges, dual);

    const double offset[3] = {x[0] - origin[0], x[1] - origin[1], x[2] - origin[2]};
    lambda[0] = 1;
    for (int k = 0; k < 3; k++) {
        lambda[k + 1] = dot3(dual[k], offset);
        lambda[0] -= lambda[k + 1];
    }

    double smallest = INFINITY;
    for (int k = 0; k <= mesh->dim; k++) smallest = MIN(smallest, lambda[k]);
    return fabs(volume) > 0 ? smallest : -INFINITY;
}

static void find_bin(const struct locator *locator, const double *x, int64_t *bin)
{
    for (int a = 0; a < 3; a++) {
        const double place = (x[a] - locator->low[a]) * locator->scale[a];
        bin[a] = (int64_t)fmin(fmax(place, 0), (double)locator->bins[a] - 1);
    }
}

static int64_t bin_number(const struct locator *locator, int64_t i, int64_t j, int64_t k)
{
    return i + locator->bins[0] * (j + locator->bins[1] * k);
}

/* Counts the cell in the bins that its box meets, or once the bins have room for items places it there. */
static void spread_cell(struct locator *locator, int64_t cell)
{
    int64_t from[3] = {INT64_MAX, INT64_MAX, INT64_MAX};
    int64_t to[3] = {0, 0, 0};
    FOR_ROW (at, &locator->mesh.cells, cell) {
        double x[3];
        int64_t bin[3];
        load_point(&locator->mesh.points, locator->mesh.cells.item[at], x);
        find_bin(locator, x, bin);
        for (int a = 0; a < 3; a++) {
            from[a] = MIN(from[a], bin[a]);
            to[a] = MAX(to[a], bin[a]);
        }
    }

    struct graph *cells = &locator->cells;
    for (int64_t k = from[2]; k <= to[2]; k++) {
        for (int64_t j = from[1]; j <= to[1]; j++) {
            for (int64_t i = from[0]; i <= to[0]; i++) {
                const int64_t bin = bin_number(locator, i, j, k);
                if (cells->item)
                    cells->item[cells->start[bin] + cells->size[bin]++] = (int32_t)cell;
                else
                    cells->start[bin]++;
            }
        }
    }
}

static void spread_cells(const struct job *job, struct locator *locator)
{
    if (job_failed(job)) return;
    for (int64_t cell = 0; cell < locator->mesh.cells.rows; cell++) spread_cell(locator, cell);
}

struct locator locator_create(struct job *job, const gradrec_mesh *host)
{
    struct locator locator = {.mesh = host->view};
    if (job_failed(job)) return locator;

    double high[3];
    mesh_bounds(host, locator.low, high);
    const double per_axis = ceil(pow((double)host->view.cells.rows / 2, 1.0 / host->view.points.dim));
    for (int a = 0; a < 3; a++) {
        const double extent = high[a] - locator.low[a];
        locator.bins[a] = extent > 0 ? (int64_t)per_axis : 1;
        locator.scale[a] = extent > 0 ? per_axis / extent : 0;
    }

    struct graph *cells = &locator.cells;
    struct backend_instance *before = job_use_backend(job, &job->context->cpu);
    cells->rows = locator.bins[0] * locator.bins[1] * locator.bins[2];
    cells->start = FILLED(job, int64_t, cells->rows + 1, 0);
    cells->size = FILLED(job, int32_t, cells->rows, 0);
    spread_cells(job, &locator);
    const int64_t entries = job_scan(job, cells->start, cells->rows);
    cells->item = NEW(job, int32_t, entries);
    spread_cells(job, &locator);
    job_use_backend(job, before);
    return locator;
}

int64_t locate(struct locator *locator, const double *x, double slack)
{
    double lambda[4];
    if (barycentric(&locator->mesh, locator->last_found, x, lambda) > 1e-9) return locator->last_found;

    int64_t bin[3];
    find_bin(locator, x, bin);
    double deepest = -slack;
    int64_t found = -1;
    FOR_ROW (at, &locator->cells, bin_number(locator, bin[0], bin[1], bin[2])) {
        const double depth = barycentric(&locator->mesh, locator->cells.item[at], x, lambda);
        if (depth >= deepest) {
            deepest = depth;
            found = locator->cells.item[at];
        }
    }
    if (found >= 0) locator->last_found = found;
    return found;
}
