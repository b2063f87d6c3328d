/* Point location by a uniform grid of bins. */
#include "host/mesh/locate.h"

double barycentric(const struct mesh_view *m, int64_t cell, const double *x, double *lambda)
{
    const int32_t *node = row_items(&m->cells, cell);
    double origin[3], edges[3][3] = {{0}}, dual[3][3], smallest = INFINITY;
    load_point(&m->points, node[0], origin);
    for (int k = 0; k < m->dim; k++) load_offset(&m->points, node[k + 1], origin, edges[k]);
    const bool flat = !(fabs(dual_basis(m->dim, edges, dual)) > 0);
    const double d[3] = {x[0] - origin[0], x[1] - origin[1], x[2] - origin[2]};
    lambda[0] = 1;
    for (int k = 0; k < 3; k++) lambda[0] -= lambda[k + 1] = dot3(dual[k], d);
    for (int k = 0; k <= m->dim; k++) smallest = MIN(smallest, lambda[k]);
    return flat ? -INFINITY : smallest;
}

static int64_t bin_along(const struct locator *l, int axis, double x)
{
    return (int64_t)fmin(fmax((x - l->low[axis]) * l->scale[axis], 0), (double)l->bins[axis] - 1);
}

/* Counts the cell in the bins that its box meets, or once there are items places it there. */
static void spread_cell(struct locator *l, int64_t cell)
{
    int64_t from[3] = {INT64_MAX, INT64_MAX, INT64_MAX}, to[3] = {0, 0, 0};
    double x[3];
    FOR_ROW (at, &l->mesh.cells, cell) {
        load_point(&l->mesh.points, l->mesh.cells.item[at], x);
        for (int a = 0; a < 3; a++)
            from[a] = MIN(from[a], bin_along(l, a, x[a])), to[a] = MAX(to[a], bin_along(l, a, x[a]));
    }
    for (int64_t k = from[2]; k <= to[2]; k++)
        for (int64_t j = from[1]; j <= to[1]; j++)
            for (int64_t i = from[0]; i <= to[0]; i++) {
                const int64_t bin = i + l->bins[0] * (j + l->bins[1] * k);
                if (l->cells.item) l->cells.item[l->cells.start[bin] + l->cells.size[bin]++] = (int32_t)cell;
                if (!l->cells.item) l->cells.start[bin]++;
            }
}

struct locator locator_create(struct job *job, const gradrec_mesh *host)
{
    struct locator l = {.mesh = host->view};
    double high[3];
    if (job_failed(job)) return l;
    mesh_bounds(host, l.low, high);
    for (int a = 0; a < 3; a++) {
        l.bins[a] = high[a] > l.low[a] ? (int64_t)ceil(pow((double)l.mesh.cells.rows / 2, 1.0 / l.mesh.points.dim)) : 1;
        l.scale[a] = high[a] > l.low[a] ? (double)l.bins[a] / (high[a] - l.low[a]) : 0;
    }
    l.cells.rows = l.bins[0] * l.bins[1] * l.bins[2];
    l.cells.start = FILLED_HOST(job, int64_t, l.cells.rows + 1, 0),
    l.cells.size = FILLED_HOST(job, int32_t, l.cells.rows, 0);
    for (int64_t cell = 0; cell < l.mesh.cells.rows && !job_failed(job); cell++) spread_cell(&l, cell);
    struct station *before = job_switch(job, &job->context->cpu);
    l.cells.item = NEW(job, int32_t, job_scan(job, l.cells.start, l.cells.rows));
    job_switch(job, before);
    for (int64_t cell = 0; cell < l.mesh.cells.rows && !job_failed(job); cell++) spread_cell(&l, cell);
    return l;
}

int64_t locate(struct locator *l, const double *x, double slack)
{
    double lambda[4], best = -slack;
    int64_t found = -1;
    if (barycentric(&l->mesh, l->last, x, lambda) > 1e-9) return l->last;
    FOR_ROW (at, &l->cells,
             bin_along(l, 0, x[0]) + l->bins[0] * (bin_along(l, 1, x[1]) + l->bins[1] * bin_along(l, 2, x[2]))) {
        const double smallest = barycentric(&l->mesh, l->cells.item[at], x, lambda);
        if (smallest >= best) best = smallest, found = l->last = l->cells.item[at];
    }
    return found;
}
