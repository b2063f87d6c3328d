/* Sizes and metrics for the next mesh. A cell's error goes as h^(order + dim / 2), and the best mesh spreads it evenly.
 */
#include "host/mesh/mesh.h"
#include <string.h>

struct sizer {
    struct job job;
    gradrec_mesh mesh; /* on the host */
    gradrec_sizing goal;
    const double *errors, *volumes;
    double unit_volume; /* of a regular cell with edges of 1 */
};

static bool start_sizer(struct sizer *s, const gradrec_mesh *mesh, const double *errors, const gradrec_sizing *given,
                        const double *result)
{
    struct job *job = &s->job;
    gradrec_sizing *g = &s->goal;
    double low[3], high[3];
    job_start(job, mesh->context, mesh->station);
    s->mesh = mesh_on_host(job, mesh), s->errors = errors;
    job_switch(job, s->mesh.station);
    s->volumes = mesh_cell_volumes(job, &s->mesh);
    s->unit_volume = !mesh_is_simplicial(mesh, false) || mesh->view.dim == 1 ? 1
                     : mesh->view.dim == 2                                   ? sqrt(3) / 4
                                                                             : sqrt(2) / 12;
    if (!REQUIRE(job, errors && given && result, "the errors, the sizing or the array for the result are NULL") ||
        !read_sized(job, "sizing", given, g, sizeof *g))
        return false;
    const double diagonal = mesh_bounds(&s->mesh, low, high);
    if (g->max_size == 0) g->max_size = fmax(diagonal / 4, g->min_size);
    if (g->min_size == 0) g->min_size = fmin(diagonal * 1e-6, g->max_size);
    if (g->gradation == 0) g->gradation = 1.3;
    return REQUIRE(job, (g->target_error > 0) != (g->target_cells > 0),
                   "give either a target error or a target number of cells") &&
           REQUIRE(job, g->min_size > 0 && g->min_size <= g->max_size,
                   "the sizes must satisfy 0 < smallest <= largest") &&
           REQUIRE(job, g->gradation > 1, "the gradation must exceed 1");
}

/* Zero where there is no estimate. */
static double cell_error(const struct sizer *s, int64_t cell)
{
    const double error = s->errors[s->mesh.source ? s->mesh.source[cell] : cell];
    return is_finite(error) ? fabs(error) : 0;
}

/* Lowers each size until it exceeds no neighbour's by more than the gradation allows. */
static void limit_growth(const struct sizer *s, double *sizes)
{
    const struct graph *layer = &s->mesh.topology.neighbours;
    for (bool changed = true, forward = true; changed; forward = !forward) {
        changed = false;
        for (int64_t i = 0; i < layer->rows; i++) {
            const int64_t point = forward ? i : layer->rows - 1 - i;
            FOR_ROW (at, layer, point) {
                const double most =
                    sizes[layer->item[at]] +
                    (s->goal.gradation - 1) * sqrt(distance_squared(&s->mesh.view.points, point, layer->item[at]));
                if (most < sizes[point]) sizes[point] = most, changed = true;
            }
        }
    }
}

/* Returns the number of cells that the sizes predict. */
static double sizes_for(const struct sizer *s, double error_per_cell, double *sizes)
{
    const struct mesh_view *v = &s->mesh.view;
    const double rate = s->mesh.order + v->dim / 2.0;
    double predicted = 0;
    for (int64_t point = 0; point < v->point_count; point++) {
        double wanted = 0, volume = 0; /* new cells, and the room they have */
        FOR_ROW (at, &s->mesh.topology.cells, point) {
            const int32_t cell = s->mesh.topology.cells.item[at];
            wanted += pow(cell_error(s, cell) / error_per_cell, v->dim / rate), volume += s->volumes[cell];
        }
        sizes[point] =
            fmax(s->goal.min_size, fmin(s->goal.max_size, pow(volume / wanted / s->unit_volume, 1.0 / v->dim)));
    }
    limit_growth(s, sizes);
    for (int64_t cell = 0; cell < v->cells.rows; cell++)
        FOR_ROW (at, &v->cells, cell)
            predicted +=
                s->volumes[cell] / row_size(&v->cells, cell) / (s->unit_volume * pow(sizes[v->cells.item[at]], v->dim));
    return predicted;
}

static void find_sizes(const struct sizer *s, double *sizes)
{
    const double power = s->mesh.view.dim / (s->mesh.order + s->mesh.view.dim / 2.0),
                 cells = (double)s->goal.target_cells;
    double sum = 0; /* with an error of e per cell there are sum / e^power cells */
    for (int64_t cell = 0; cell < s->mesh.view.cells.rows; cell++) sum += pow(cell_error(s, cell), power);
    double each = !(sum > 0)  ? 1
                  : cells > 0 ? pow(sum / cells, 1 / power)
                              : pow(s->goal.target_error * s->goal.target_error / sum, 1 / (2 - power));
    for (int round = 0; round < (cells > 0 ? 6 : 1); round++) /* the bounds and the gradation change the count */
        each *= pow(sizes_for(s, each, sizes) / fmax(cells, 1), 1 / power);
}

gradrec_status gradrec_size_field(const gradrec_mesh *mesh, const double *errors, const gradrec_sizing *sizing,
                                  double *sizes)
{
    struct sizer s;
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    if (start_sizer(&s, mesh, errors, sizing, sizes)) find_sizes(&s, sizes);
    return job_finish(&s.job);
}

static double bounded(const struct sizer *s, double eigenvalue)
{
    return fmax(pow(s->goal.max_size, -2), fmin(pow(s->goal.min_size, -2), eigenvalue));
}

/* Cells per unit volume, for a metric with these eigenvalues, of which the largest lie along the mesh. */
static double density(const struct sizer *s, const double *values, double scale)
{
    double product = 1, smallest = INFINITY;
    for (int k = 0; k < s->mesh.view.points.stride; k++)
        product *= bounded(s, scale * values[k]), smallest = fmin(smallest, bounded(s, scale * values[k]));
    return sqrt(product / pow(smallest, s->mesh.view.points.stride - s->mesh.view.dim)) / s->unit_volume;
}

/* Rebuilds a symmetric matrix with its eigenvalues made positive and bounded, and returns its density. With a size, it
 * is first scaled to the density of that size; curvatures below a thousandth of the largest count as that. */
static double reshape(const struct sizer *s, const double *from, double size, double *m)
{
    const int n = s->mesh.view.points.stride, dim = s->mesh.view.dim;
    double copy[9], axes[9], values[3] = {0, 0, 0}, largest = 0, scale = size > 0 ? 1 / (size * size) : 1;
    for (int i = 0; i < n * n; i++) copy[i] = is_finite(from[i]) ? (from[i] + from[i % n * n + i / n]) / 2 : 0;
    symmetric_eigen(n, copy, axes);
    for (int k = 0; k < n; k++) values[k] = fabs(copy[k * (n + 1)]), largest = fmax(largest, values[k]);
    for (int k = 0; k < n && size > 0; k++) values[k] = largest > 0 ? fmax(values[k] / largest, 1e-3) : 1;
    for (int step = 0; step < 12 && size > 0; step++)
        scale /= pow(density(s, values, scale) * s->unit_volume * pow(size, dim),
                     2.0 / dim); /* the bounds make it nonlinear */
    memset(m, 0, (size_t)(n * n) * sizeof *m);
    for (int k = 0; k < n; k++)
        for (int i = 0; i < n * n; i++)
            m[i] += bounded(s, scale * values[k]) * axes[k * n + i / n] * axes[k * n + i % n];
    return density(s, values, scale);
}

/* Along each edge the size may grow only by the gradation; a rank-one term shortens it to that. */
static bool grade_metric(const struct sizer *s, double *metric, int64_t point, int64_t other)
{
    const int n = s->mesh.view.points.stride;
    double x[3], d[3], pulled[3] = {0, 0, 0}, *m = metric + point * n * n, theirs = 0;
    load_point(&s->mesh.view.points, point, x);
    load_offset(&s->mesh.view.points, other, x, d);
    for (int i = 0; i < n * n; i++)
        pulled[i / n] += m[i] * d[i % n], theirs += d[i / n] * metric[other * n * n + i] * d[i % n];
    const double ours = dot3(pulled, d),
                 least = pow(1 / sqrt(theirs) + s->goal.gradation - 1, -2); /* squared lengths of the edge */
    if (!(ours > 0 && ours < 0.99 * least)) return false;
    for (int i = 0; i < n * n; i++) m[i] += (least - ours) / (ours * ours) * pulled[i / n] * pulled[i % n];
    return true;
}

/* The mean of the matrices of a row's points. */
static void mean_matrix(const struct graph *g, int64_t row, int64_t width, const double *matrices, double *mean)
{
    memset(mean, 0, (size_t)width * sizeof *mean);
    FOR_ROW (at, g, row)
        for (int64_t i = 0; i < width; i++) mean[i] += matrices[g->item[at] * width + i] / row_size(g, row);
}

/* Returns the number of cells that the metric predicts. A mesher interpolates between the points, and long cells whose
 * directions disagree then become small ones. So each shape is the mean of its neighbours' `shapes`, which is long only
 * where they agree. */
static double metric_for(const struct sizer *s, const double *shapes, const double *sizes, double factor,
                         double *metric)
{
    const struct mesh_view *v = &s->mesh.view;
    const int64_t width = (int64_t)v->points.stride * v->points.stride;
    double predicted = 0, mean[9];
    for (int64_t point = 0; point < v->point_count; point++) {
        mean_matrix(&s->mesh.topology.neighbours, point, width, shapes, mean);
        reshape(s, mean, factor * sizes[point], metric + point * width);
    }
    for (int sweep = 0, changed = 1; sweep < 100 && changed; sweep++) {
        changed = 0;
        for (int64_t point = 0; point < v->point_count; point++)
            FOR_ROW (at, &s->mesh.topology.neighbours, point)
                changed |= grade_metric(s, metric, point, s->mesh.topology.neighbours.item[at]);
    }
    for (int64_t point = 0; point < v->point_count; point++)
        reshape(s, metric + point * width, 0, metric + point * width);
    for (int64_t cell = 0; cell < v->cells.rows; cell++) {
        mean_matrix(&v->cells, cell, width, metric, mean);
        predicted += s->volumes[cell] * reshape(s, mean, 0, mean);
    }
    return predicted;
}

gradrec_status gradrec_metric_field(const gradrec_mesh *mesh, const double *errors, const double *hessian,
                                    const gradrec_sizing *sizing, double *metric)
{
    struct sizer s;
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    double *sizes = start_sizer(&s, mesh, errors, sizing, metric) ? NEW(&s.job, double, mesh->view.point_count) : NULL,
           factor = 1;
    const int64_t width = (int64_t)mesh->view.points.stride * mesh->view.points.stride;
    double *shapes = NEW(&s.job, double, (mesh->view.point_count * width));
    if (!REQUIRE(&s.job, hessian, "the Hessian is NULL") || !sizes) return job_finish(&s.job);
    find_sizes(&s, sizes);
    for (int64_t point = 0; point < mesh->view.point_count; point++)
        reshape(&s, hessian + point * width, sizes[point], shapes + point * width);
    for (int round = 0; round < (s.goal.target_cells > 0 ? 4 : 1); round++)
        factor *= pow(metric_for(&s, shapes, sizes, factor, metric) / fmax((double)s.goal.target_cells, 1),
                      1.0 / mesh->view.dim);
    return job_finish(&s.job);
}
