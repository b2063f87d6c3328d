/* Point location by a uniform grid of bins. */
#include "host/mesh/locate.h"

double barycentric(const struct mesh_view *view, int64_t cell, const double *x, double *lambda)
{
    const int32_t *node = row_items(&view->cells, cell);
    double origin[3];
    double edges[3][3] = {{0}};
    double dual[3][3];
    double smallest = INFINITY;
    load_point(&view->points, node[0], origin);
    for (int k = 0; k < view->dim; k++) load_offset(&view->points, node[k + 1], origin, edges[k]);
    const bool flat = !(fabs(dual_basis(view->dim, edges, dual)) > 0);
    const double d[3] = {x[0] - origin[0], x[1] - origin[1], x[2] - origin[2]};
    lambda[0] = 1;
    for (int k = 0; k < 3; k++) lambda[0] -= lambda[k + 1] = dot3(dual[k], d);
    for (int k = 0; k <= view->dim; k++) smallest = MIN(smallest, lambda[k]);
    return flat ? -INFINITY : smallest;
}

static int64_t bin_along(const struct locator *locator, int axis, double x)
{
    return (int64_t)fmin(fmax((x - locator->low[axis]) * locator->scale[axis], 0), (double)locator->bins[axis] - 1);
}

/* Counts the cell in the bins that its box meets, or once there are items places it there. */
static void spread_cell(struct locator *locator, int64_t cell)
{
    int64_t from[3] = {INT64_MAX, INT64_MAX, INT64_MAX};
    int64_t to[3] = {0, 0, 0};
    double x[3];
    FOR_ROW (at, &locator->mesh.cells, cell) {
        load_point(&locator->mesh.points, locator->mesh.cells.item[at], x);
        for (int a = 0; a < 3; a++) {
            from[a] = MIN(from[a], bin_along(locator, a, x[a]));
            to[a] = MAX(to[a], bin_along(locator, a, x[a]));
        }
    }

    for (int64_t k = from[2]; k <= to[2]; k++) {
        for (int64_t j = from[1]; j <= to[1]; j++) {
            for (int64_t i = from[0]; i <= to[0]; i++) {
                const int64_t bin = i + locator->bins[0] * (j + locator->bins[1] * k);
                if (locator->cells.item)
                    locator->cells.item[locator->cells.start[bin] + locator->cells.size[bin]++] = (int32_t)cell;
                if (!locator->cells.item) locator->cells.start[bin]++;
            }
        }
    }
}

struct locator locator_create(struct job *job, const gradrec_mesh *host)
{
    struct locator locator = {.mesh = host->view};
    double high[3];
    if (job_failed(job)) return locator;
    mesh_bounds(host, locator.low, high);

    for (int a = 0; a < 3; a++) {
        locator.bins[a] = high[a] > locator.low[a]
                              ? (int64_t)ceil(pow((double)locator.mesh.cells.rows / 2, 1.0 / locator.mesh.points.dim))
                              : 1;
        locator.scale[a] = high[a] > locator.low[a] ? (double)locator.bins[a] / (high[a] - locator.low[a]) : 0;
    }

    locator.cells.rows = locator.bins[0] * locator.bins[1] * locator.bins[2];
    locator.cells.start = FILLED_HOST(job, int64_t, locator.cells.rows + 1, 0);
    locator.cells.size = FILLED_HOST(job, int32_t, locator.cells.rows, 0);
    for (int64_t cell = 0; cell < locator.mesh.cells.rows && !job_failed(job); cell++) spread_cell(&locator, cell);

    struct station *before = job_switch(job, &job->context->cpu);
    locator.cells.item = NEW(job, int32_t, job_scan(job, locator.cells.start, locator.cells.rows));
    job_switch(job, before);
    for (int64_t cell = 0; cell < locator.mesh.cells.rows && !job_failed(job); cell++) spread_cell(&locator, cell);
    return locator;
}

int64_t locate(struct locator *locator, const double *x, double slack)
{
    double lambda[4];
    double best = -slack;
    int64_t found = -1;
    if (barycentric(&locator->mesh, locator->last, x, lambda) > 1e-9) return locator->last;
    FOR_ROW (at, &locator->cells,
             bin_along(locator, 0, x[0]) +
                 locator->bins[0] * (bin_along(locator, 1, x[1]) + locator->bins[1] * bin_along(locator, 2, x[2]))) {
        const double smallest = barycentric(&locator->mesh, locator->cells.item[at], x, lambda);
        if (smallest >= best) {
            best = smallest;
            found = locator->last = locator->cells.item[at];
        }
    }
    return found;
}
