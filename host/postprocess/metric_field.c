/* Metrics for the next mesh: the sizes of size_field.c, stretched as a Hessian says. */
#include "host/postprocess/sizer.h"
#include <string.h>

#define FLATTEST_CURVATURE 1e-3 /* as a share of the largest, which bounds the stretching near 30 */
enum { SCALING_STEPS = 12, MOST_GRADING_SWEEPS = 100, COUNT_CORRECTIONS = 4 };

/* A symmetric matrix by its axes and the sizes of its eigenvalues. */
struct spectrum {
    int size;
    double values[3], axes[9];
};

/* Entries that are not finite count as zero. */
static struct spectrum decompose(int size, const double *matrix)
{
    struct spectrum spectrum = {.size = size};
    double symmetric[9];
    for (int row = 0; row < size; row++) {
        for (int column = 0; column < size; column++) {
            const double entry = matrix[row * size + column];
            symmetric[row * size + column] = is_finite(entry) ? (entry + matrix[column * size + row]) / 2 : 0;
        }
    }
    symmetric_eigen(size, symmetric, spectrum.axes);
    for (int k = 0; k < size; k++) spectrum.values[k] = fabs(symmetric[k * size + k]);
    return spectrum;
}

/* An eigenvalue of a metric is one over the square of a size. */
static double bounded(const struct sizer *sizer, double eigenvalue)
{
    return fmax(pow(sizer->goal.max_size, -2), fmin(pow(sizer->goal.min_size, -2), eigenvalue));
}

/* Cells per unit volume, for `scale` times this metric. Its largest eigenvalues lie along the mesh. */
static double density(const struct sizer *sizer, const struct spectrum *spectrum, double scale)
{
    double product = 1;
    double smallest = INFINITY;
    for (int k = 0; k < spectrum->size; k++) {
        const double value = bounded(sizer, scale * spectrum->values[k]);
        product *= value;
        smallest = fmin(smallest, value);
    }
    return sqrt(product / pow(smallest, spectrum->size - sizer->mesh.view.dim)) / sizer->unit_volume;
}

/* Writes `scale` times the metric, within the bounds. */
static void compose(const struct sizer *sizer, const struct spectrum *spectrum, double scale, double *metric)
{
    const int size = spectrum->size;
    memset(metric, 0, (size_t)(size * size) * sizeof *metric);
    for (int k = 0; k < size; k++) {
        const double value = bounded(sizer, scale * spectrum->values[k]);
        const double *axis = spectrum->axes + k * size;
        for (int row = 0; row < size; row++) {
            for (int column = 0; column < size; column++)
                metric[row * size + column] += value * axis[row] * axis[column];
        }
    }
}

/* Writes the metric with the shape of a matrix and the density of cells of this size. */
static void scale_to_size(const struct sizer *sizer, const double *shape, double size, double *metric)
{
    const int dim = sizer->mesh.view.dim;
    struct spectrum spectrum = decompose(sizer->mesh.view.points.stride, shape);
    double largest = 0;
    for (int k = 0; k < spectrum.size; k++) largest = fmax(largest, spectrum.values[k]);
    for (int k = 0; k < spectrum.size; k++)
        spectrum.values[k] = largest > 0 ? fmax(spectrum.values[k] / largest, FLATTEST_CURVATURE) : 1;

    /* The bounds make the density nonlinear in the scale. */
    double scale = 1 / (size * size);
    for (int step = 0; step < SCALING_STEPS; step++) {
        const double too_dense = density(sizer, &spectrum, scale) * sizer->unit_volume * pow(size, dim);
        scale /= pow(too_dense, 2.0 / dim);
    }
    compose(sizer, &spectrum, scale, metric);
}

/* Along each edge the size may grow only by the gradation; a rank-one term shortens it to that. True if it had to. */
static bool grade_edge(const struct sizer *sizer, double *metrics, int64_t point, int64_t other)
{
    const int size = sizer->mesh.view.points.stride;
    double *own = metrics + point * size * size;
    const double *others = metrics + other * size * size;
    double x[3], edge[3];
    load_point(&sizer->mesh.view.points, point, x);
    load_offset(&sizer->mesh.view.points, other, x, edge);

    /* The edge's squared length in each metric. */
    double pulled[3] = {0, 0, 0};
    double theirs = 0;
    for (int row = 0; row < size; row++) {
        for (int column = 0; column < size; column++) {
            pulled[row] += own[row * size + column] * edge[column];
            theirs += edge[row] * others[row * size + column] * edge[column];
        }
    }
    const double ours = dot3(pulled, edge);
    const double least = pow(1 / sqrt(theirs) + sizer->goal.gradation - 1, -2);
    if (!(ours > 0 && ours < 0.99 * least)) return false;

    for (int row = 0; row < size; row++) {
        for (int column = 0; column < size; column++)
            own[row * size + column] += (least - ours) / (ours * ours) * pulled[row] * pulled[column];
    }
    return true;
}

static void grade(const struct sizer *sizer, double *metrics)
{
    const struct graph *neighbours = &sizer->mesh.topology.neighbours;
    bool changed = true;
    for (int sweep = 0; sweep < MOST_GRADING_SWEEPS && changed; sweep++) {
        changed = false;
        for (int64_t point = 0; point < sizer->mesh.view.point_count; point++) {
            FOR_ROW (at, neighbours, point)
                changed |= grade_edge(sizer, metrics, point, row_item(neighbours, point, at));
        }
    }
}

/* The mean of the matrices of a row's points. */
static void mean_matrix(const struct graph *graph, int64_t row, int64_t width, const double *matrices, double *mean)
{
    memset(mean, 0, (size_t)width * sizeof *mean);
    FOR_ROW (at, graph, row) {
        const double *matrix = matrices + row_item(graph, row, at) * width;
        for (int64_t i = 0; i < width; i++) mean[i] += matrix[i] / row_size(graph, row);
    }
}

/* Returns the number of cells that the metric predicts. A mesher interpolates between the points, and long cells whose
 * directions disagree then become small ones. So each shape is the mean of its neighbours' `shapes`, which is long only
 * where they agree. */
static double metric_for(const struct sizer *sizer, const double *shapes, const double *sizes, double factor,
                         double *metrics)
{
    const struct mesh_view *view = &sizer->mesh.view;
    const int size = view->points.stride;
    const int64_t width = (int64_t)size * size;
    double mean[9];
    for (int64_t point = 0; point < view->point_count; point++) {
        mean_matrix(&sizer->mesh.topology.neighbours, point, width, shapes, mean);
        scale_to_size(sizer, mean, factor * sizes[point], metrics + point * width);
    }

    grade(sizer, metrics);
    for (int64_t point = 0; point < view->point_count; point++) {
        const struct spectrum graded = decompose(size, metrics + point * width);
        compose(sizer, &graded, 1, metrics + point * width);
    }

    double predicted = 0;
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        mean_matrix(&view->cells, cell, width, metrics, mean);
        const struct spectrum in_cell = decompose(size, mean);
        predicted += sizer->volumes[cell] * density(sizer, &in_cell, 1);
    }
    return predicted;
}

static gradrec_status metric_field(const gradrec_mesh *mesh, const double *errors, const double *hessian,
                                   const gradrec_sizing *sizing, double *metric)
{
    const int64_t points = mesh->view.point_count;
    const int64_t width = (int64_t)mesh->view.points.stride * mesh->view.points.stride;
    struct sizer sizer;
    sizer_start(&sizer, mesh, errors, sizing, metric);
    double *sizes = NEW(&sizer.job, double, points);
    double *shapes = NEW(&sizer.job, double, (points * width));
    if (!REQUIRE(&sizer.job, hessian, "the Hessian is NULL")) return job_finish(&sizer.job);

    sizer_find_sizes(&sizer, sizes);
    for (int64_t point = 0; point < points; point++)
        scale_to_size(&sizer, hessian + point * width, sizes[point], shapes + point * width);

    /* Averaging and grading change the number of cells, so all sizes are scaled until it is met again. */
    const double target_cells = (double)sizer.goal.target_cells;
    double factor = 1;
    for (int round = 0; round < COUNT_CORRECTIONS; round++) {
        const double predicted = metric_for(&sizer, shapes, sizes, factor, metric);
        if (!(target_cells > 0)) break;
        factor *= pow(predicted / target_cells, 1.0 / mesh->view.dim);
    }
    sizer_fill_joined(&sizer, width, metric);
    return job_finish(&sizer.job);
}

gradrec_status gradrec_metric_field(const gradrec_mesh *mesh, const double *errors, const double *hessian,
                                    const gradrec_sizing *sizing, double *metric)
{
    RETURN_WITH_FALLBACK(metric_field, mesh, errors, hessian, sizing, metric);
}
