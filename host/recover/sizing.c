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

static bool start_sizer(struct sizer *sizer, const gradrec_mesh *mesh, const double *errors,
                        const gradrec_sizing *given, const double *result)
{
    struct job *job = &sizer->job;
    gradrec_sizing *sizing = &sizer->goal;
    double low[3], high[3];
    job_start(job, mesh->context, mesh->station);
    sizer->mesh = mesh_on_host(job, mesh);
    sizer->errors = errors;
    job_switch(job, sizer->mesh.station);
    sizer->volumes = mesh_cell_volumes(job, &sizer->mesh);
    sizer->unit_volume = !mesh_is_simplicial(mesh, false) || mesh->view.dim == 1 ? 1
                         : mesh->view.dim == 2                                   ? sqrt(3) / 4
                                                                                 : sqrt(2) / 12;

    if (!REQUIRE(job, errors && given && result, "the errors, the sizing or the array for the result are NULL") ||
        !read_sized(job, "sizing", given, sizing, sizeof *sizing)) {
        return false;
    }

    const double diagonal = mesh_bounds(&sizer->mesh, low, high);
    if (sizing->max_size == 0) sizing->max_size = fmax(diagonal / 4, sizing->min_size);
    if (sizing->min_size == 0) sizing->min_size = fmin(diagonal * 1e-6, sizing->max_size);
    if (sizing->gradation == 0) sizing->gradation = 1.3;
    return REQUIRE(job, (sizing->target_error > 0) != (sizing->target_cells > 0),
                   "give either a target error or a target number of cells") &&
           REQUIRE(job, sizing->min_size > 0 && sizing->min_size <= sizing->max_size,
                   "the sizes must satisfy 0 < smallest <= largest") &&
           REQUIRE(job, sizing->gradation > 1, "the gradation must exceed 1");
}

/* Zero where there is no estimate. */
static double cell_error(const struct sizer *sizer, int64_t cell)
{
    const double error = sizer->errors[sizer->mesh.source ? sizer->mesh.source[cell] : cell];
    return is_finite(error) ? fabs(error) : 0;
}

/* Lowers each size until it exceeds no neighbour's by more than the gradation allows. */
static void limit_growth(const struct sizer *sizer, double *sizes)
{
    const struct graph *layer = &sizer->mesh.topology.neighbours;
    for (bool changed = true, forward = true; changed; forward = !forward) {
        changed = false;
        for (int64_t i = 0; i < layer->rows; i++) {
            const int64_t point = forward ? i : layer->rows - 1 - i;
            FOR_ROW (at, layer, point) {
                const double most = sizes[layer->item[at]] +
                                    (sizer->goal.gradation - 1) *
                                        sqrt(distance_squared(&sizer->mesh.view.points, point, layer->item[at]));
                if (most < sizes[point]) {
                    sizes[point] = most;
                    changed = true;
                }
            }
        }
    }
}

/* Returns the number of cells that the sizes predict. */
static double sizes_for(const struct sizer *sizer, double error_per_cell, double *sizes)
{
    const struct mesh_view *view = &sizer->mesh.view;
    const double rate = sizer->mesh.order + view->dim / 2.0;
    double predicted = 0;
    for (int64_t point = 0; point < view->point_count; point++) {
        double wanted = 0;
        double volume = 0; /* new cells, and the room they have */
        FOR_ROW (at, &sizer->mesh.topology.cells, point) {
            const int32_t cell = sizer->mesh.topology.cells.item[at];
            wanted += pow(cell_error(sizer, cell) / error_per_cell, view->dim / rate);
            volume += sizer->volumes[cell];
        }
        sizes[point] = fmax(sizer->goal.min_size,
                            fmin(sizer->goal.max_size, pow(volume / wanted / sizer->unit_volume, 1.0 / view->dim)));
    }

    limit_growth(sizer, sizes);
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        FOR_ROW (at, &view->cells, cell) {
            predicted += sizer->volumes[cell] / row_size(&view->cells, cell) /
                         (sizer->unit_volume * pow(sizes[view->cells.item[at]], view->dim));
        }
    }
    return predicted;
}

static void find_sizes(const struct sizer *sizer, double *sizes)
{
    const double power = sizer->mesh.view.dim / (sizer->mesh.order + sizer->mesh.view.dim / 2.0);
    const double cells = (double)sizer->goal.target_cells;
    double sum = 0; /* with an error of e per cell there are sum / e^power cells */
    for (int64_t cell = 0; cell < sizer->mesh.view.cells.rows; cell++) sum += pow(cell_error(sizer, cell), power);
    double each = !(sum > 0)  ? 1
                  : cells > 0 ? pow(sum / cells, 1 / power)
                              : pow(sizer->goal.target_error * sizer->goal.target_error / sum, 1 / (2 - power));
    for (int round = 0; round < (cells > 0 ? 6 : 1); round++) /* the bounds and the gradation change the count */
        each *= pow(sizes_for(sizer, each, sizes) / fmax(cells, 1), 1 / power);
}

gradrec_status gradrec_size_field(const gradrec_mesh *mesh, const double *errors, const gradrec_sizing *sizing,
                                  double *sizes)
{
    struct sizer sizer;
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    if (start_sizer(&sizer, mesh, errors, sizing, sizes)) find_sizes(&sizer, sizes);
    return job_finish(&sizer.job);
}

static double bounded(const struct sizer *sizer, double eigenvalue)
{
    return fmax(pow(sizer->goal.max_size, -2), fmin(pow(sizer->goal.min_size, -2), eigenvalue));
}

/* Cells per unit volume, for a metric with these eigenvalues, of which the largest lie along the mesh. */
static double density(const struct sizer *sizer, const double *values, double scale)
{
    double product = 1;
    double smallest = INFINITY;
    for (int k = 0; k < sizer->mesh.view.points.stride; k++) {
        product *= bounded(sizer, scale * values[k]);
        smallest = fmin(smallest, bounded(sizer, scale * values[k]));
    }
    return sqrt(product / pow(smallest, sizer->mesh.view.points.stride - sizer->mesh.view.dim)) / sizer->unit_volume;
}

/* Rebuilds a symmetric matrix with its eigenvalues made positive and bounded, and returns its density. With a size, it
 * is first scaled to the density of that size; curvatures below a thousandth of the largest count as that. */
static double reshape(const struct sizer *sizer, const double *from, double size, double *m)
{
    const int n = sizer->mesh.view.points.stride;
    const int dim = sizer->mesh.view.dim;
    double copy[9];
    double axes[9];
    double values[3] = {0, 0, 0};
    double largest = 0;
    double scale = size > 0 ? 1 / (size * size) : 1;
    for (int i = 0; i < n * n; i++) copy[i] = is_finite(from[i]) ? (from[i] + from[i % n * n + i / n]) / 2 : 0;
    symmetric_eigen(n, copy, axes);

    for (int k = 0; k < n; k++) {
        values[k] = fabs(copy[k * (n + 1)]);
        largest = fmax(largest, values[k]);
    }

    for (int k = 0; k < n && size > 0; k++) values[k] = largest > 0 ? fmax(values[k] / largest, 1e-3) : 1;
    for (int step = 0; step < 12 && size > 0; step++) {
        scale /= pow(density(sizer, values, scale) * sizer->unit_volume * pow(size, dim),
                     2.0 / dim); /* the bounds make it nonlinear */
    }

    memset(m, 0, (size_t)(n * n) * sizeof *m);
    for (int k = 0; k < n; k++) {
        for (int i = 0; i < n * n; i++)
            m[i] += bounded(sizer, scale * values[k]) * axes[k * n + i / n] * axes[k * n + i % n];
    }
    return density(sizer, values, scale);
}

/* Along each edge the size may grow only by the gradation; a rank-one term shortens it to that. */
static bool grade_metric(const struct sizer *sizer, double *metric, int64_t point, int64_t other)
{
    const int n = sizer->mesh.view.points.stride;
    double x[3];
    double d[3];
    double pulled[3] = {0, 0, 0};
    double *m = metric + point * n * n;
    double theirs = 0;
    load_point(&sizer->mesh.view.points, point, x);
    load_offset(&sizer->mesh.view.points, other, x, d);

    for (int i = 0; i < n * n; i++) {
        pulled[i / n] += m[i] * d[i % n];
        theirs += d[i / n] * metric[other * n * n + i] * d[i % n];
    }

    const double ours = dot3(pulled, d);
    const double least = pow(1 / sqrt(theirs) + sizer->goal.gradation - 1, -2); /* squared lengths of the edge */
    if (!(ours > 0 && ours < 0.99 * least)) return false;
    for (int i = 0; i < n * n; i++) m[i] += (least - ours) / (ours * ours) * pulled[i / n] * pulled[i % n];
    return true;
}

/* The mean of the matrices of a row's points. */
static void mean_matrix(const struct graph *graph, int64_t row, int64_t width, const double *matrices, double *mean)
{
    memset(mean, 0, (size_t)width * sizeof *mean);
    FOR_ROW (at, graph, row) {
        for (int64_t i = 0; i < width; i++) mean[i] += matrices[graph->item[at] * width + i] / row_size(graph, row);
    }
}

/* Returns the number of cells that the metric predicts. A mesher interpolates between the points, and long cells whose
 * directions disagree then become small ones. So each shape is the mean of its neighbours' `shapes`, which is long only
 * where they agree. */
static double metric_for(const struct sizer *sizer, const double *shapes, const double *sizes, double factor,
                         double *metric)
{
    const struct mesh_view *view = &sizer->mesh.view;
    const int64_t width = (int64_t)view->points.stride * view->points.stride;
    double predicted = 0;
    double mean[9];
    for (int64_t point = 0; point < view->point_count; point++) {
        mean_matrix(&sizer->mesh.topology.neighbours, point, width, shapes, mean);
        reshape(sizer, mean, factor * sizes[point], metric + point * width);
    }

    for (int sweep = 0, changed = 1; sweep < 100 && changed; sweep++) {
        changed = 0;
        for (int64_t point = 0; point < view->point_count; point++) {
            FOR_ROW (at, &sizer->mesh.topology.neighbours, point)
                changed |= grade_metric(sizer, metric, point, sizer->mesh.topology.neighbours.item[at]);
        }
    }

    for (int64_t point = 0; point < view->point_count; point++)
        reshape(sizer, metric + point * width, 0, metric + point * width);
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        mean_matrix(&view->cells, cell, width, metric, mean);
        predicted += sizer->volumes[cell] * reshape(sizer, mean, 0, mean);
    }
    return predicted;
}

gradrec_status gradrec_metric_field(const gradrec_mesh *mesh, const double *errors, const double *hessian,
                                    const gradrec_sizing *sizing, double *metric)
{
    struct sizer sizer;
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    double *sizes =
        start_sizer(&sizer, mesh, errors, sizing, metric) ? NEW(&sizer.job, double, mesh->view.point_count) : NULL;
    double factor = 1;
    const int64_t width = (int64_t)mesh->view.points.stride * mesh->view.points.stride;
    double *shapes = NEW(&sizer.job, double, (mesh->view.point_count * width));
    if (!REQUIRE(&sizer.job, hessian, "the Hessian is NULL") || !sizes) return job_finish(&sizer.job);
    find_sizes(&sizer, sizes);
    for (int64_t point = 0; point < mesh->view.point_count; point++)
        reshape(&sizer, hessian + point * width, sizes[point], shapes + point * width);

    for (int round = 0; round < (sizer.goal.target_cells > 0 ? 4 : 1); round++) {
        factor *= pow(metric_for(&sizer, shapes, sizes, factor, metric) / fmax((double)sizer.goal.target_cells, 1),
                      1.0 / mesh->view.dim);
    }
    return job_finish(&sizer.job);
}
