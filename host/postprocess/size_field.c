/* Edge lengths for the next mesh. */
#include "host/core/arguments.h"
#include "host/mesh/submesh.h"
#include "host/postprocess/sizer.h"

enum { COUNT_CORRECTIONS = 6 };

static double regular_cell_volume(const gradrec_mesh *mesh)
{
    if (!mesh_has_only_simplices(mesh) || mesh->view.dim == 1) return 1;
    return mesh->view.dim == 2 ? sqrt(3) / 4 : sqrt(2) / 12;
}

static void fill_in_defaults(const gradrec_mesh *host, gradrec_sizing *goal)
{
    double low[3], high[3];
    const double diagonal = mesh_bounds(host, low, high);
    if (goal->max_size == 0) goal->max_size = fmax(diagonal / 4, goal->min_size);
    if (goal->min_size == 0) goal->min_size = fmin(diagonal * 1e-6, goal->max_size);
    if (goal->gradation == 0) goal->gradation = 1.3;
}

/* Those of ghosts and of cells at hidden points are zero. */
static const double *counted_volumes(struct job *job, const gradrec_mesh *host)
{
    double *volumes = mesh_cell_volumes(job, host);
    if (job_failed(job)) return NULL;
    for (int64_t cell = 0; cell < host->view.cells.rows; cell++) {
        if (is_ghost(host, cell) || (host->hidden && touches_flagged_point(host, cell, host->hidden)))
            volumes[cell] = 0;
    }
    return volumes;
}

static bool has_estimate(const gradrec_mesh *host, const double *errors)
{
    for (int64_t cell = 0; cell < host->view.cells.rows; cell++) {
        if (!is_ghost(host, cell) && is_finite(errors[given_cell(host, cell)])) return true;
    }
    return false;
}

bool sizer_start(struct sizer *sizer, const gradrec_mesh *mesh, const double *errors, const gradrec_sizing *given,
                 const double *result)
{
    struct job *job = &sizer->job;
    gradrec_sizing *goal = &sizer->goal;
    job_start(job, mesh->context, mesh->instance);
    if (mesh->subdivided)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "sizes cannot be found for cells of an order above %d, or of several orders", MAX_ORDER);
    const gradrec_mesh *welded = submesh_weld(job, mesh);
    sizer->mesh = mesh_on_host(job, welded ? welded : mesh);
    sizer->errors = errors;
    job_use_backend(job, sizer->mesh.instance);
    sizer->volumes = counted_volumes(job, &sizer->mesh);
    sizer->unit_volume = regular_cell_volume(mesh);
    if (!REQUIRE(job, errors && given && result, "the errors, the sizing or the array for the result are NULL") ||
        !read_sized(job, "sizing", given, goal, sizeof *goal)) {
        return false;
    }

    fill_in_defaults(&sizer->mesh, goal);
    return REQUIRE(job, has_estimate(&sizer->mesh, errors), "no cell has an error estimate to find sizes from") &&
           REQUIRE(job, (goal->target_error > 0) != (goal->target_cells > 0),
                   "give either a target error or a target number of cells") &&
           REQUIRE(job, goal->min_size > 0 && goal->min_size <= goal->max_size,
                   "the sizes must satisfy 0 < smallest <= largest") &&
           REQUIRE(job, goal->gradation > 1, "the gradation must exceed 1");
}

/* Zero where there is no estimate. */
static double cell_error(const struct sizer *sizer, int64_t cell)
{
    const double error = sizer->errors[given_cell(&sizer->mesh, cell)];
    return is_finite(error) ? fabs(error) : 0;
}

/* Lowers a size until it exceeds no neighbour's by more than the gradation allows. True if it had to. */
static bool limit_growth_at(const struct sizer *sizer, int64_t point, double *sizes)
{
    const struct graph *neighbours = &sizer->mesh.topology.neighbours;
    const double before = sizes[point];
    FOR_ROW (at, neighbours, point) {
        const int32_t other = row_item(neighbours, point, at);
        const double distance = sqrt(distance_squared(&sizer->mesh.view.points, point, other));
        const double most = sizes[other] + (sizer->goal.gradation - 1) * distance;
        if (most < sizes[point]) sizes[point] = most;
    }
    return sizes[point] < before;
}

/* Sweeps back and forth, so that a small size spreads quickly either way. */
static void limit_growth(const struct sizer *sizer, double *sizes)
{
    const int64_t points = sizer->mesh.view.point_count;
    bool changed = true;
    for (int64_t sweep = 0; changed; sweep++) {
        changed = false;
        for (int64_t i = 0; i < points; i++) changed |= limit_growth_at(sizer, sweep % 2 ? points - 1 - i : i, sizes);
    }
}

/* A cell whose error must fall by a factor becomes that factor to this power of cells. */
static double cells_per_error(const struct sizer *sizer)
{
    const int dim = sizer->mesh.view.dim;
    return dim / (sizer->mesh.order + dim / 2.0);
}

/* Returns the number of cells that the sizes predict. */
static double sizes_for(const struct sizer *sizer, double error_per_cell, double *sizes)
{
    const struct mesh_view *view = &sizer->mesh.view;
    const struct graph *point_cells = &sizer->mesh.topology.cells;
    for (int64_t point = 0; point < view->point_count; point++) {
        double new_cells = 0;
        double volume = 0;
        FOR_ROW (at, point_cells, point) {
            const int32_t cell = point_cells->item[at];
            new_cells += pow(cell_error(sizer, cell) / error_per_cell, cells_per_error(sizer));
            volume += sizer->volumes[cell];
        }
        const double size = pow(volume / new_cells / sizer->unit_volume, 1.0 / view->dim);
        sizes[point] = fmax(sizer->goal.min_size, fmin(sizer->goal.max_size, size));
    }
    limit_growth(sizer, sizes);

    double predicted = 0;
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        const double share = sizer->volumes[cell] / row_size(&view->cells, cell);
        FOR_ROW (at, &view->cells, cell)
            predicted += share / (sizer->unit_volume * pow(sizes[view->cells.item[at]], view->dim));
    }
    return predicted;
}

/* With an error of e in each cell there are sum / e^power of them. */
static double even_error(const struct sizer *sizer)
{
    const gradrec_sizing *goal = &sizer->goal;
    const double power = cells_per_error(sizer);
    double sum = 0;
    for (int64_t cell = 0; cell < sizer->mesh.view.cells.rows; cell++) sum += pow(cell_error(sizer, cell), power);
    if (!(sum > 0)) return 1;
    if (goal->target_cells > 0) return pow(sum / (double)goal->target_cells, 1 / power);
    return pow(goal->target_error * goal->target_error / sum, 1 / (2 - power));
}

void sizer_find_sizes(const struct sizer *sizer, double *sizes)
{
    /* The bounds and the gradation change the number of cells. */
    const double target_cells = (double)sizer->goal.target_cells;
    double error_per_cell = even_error(sizer);
    for (int round = 0; round < COUNT_CORRECTIONS; round++) {
        const double predicted = sizes_for(sizer, error_per_cell, sizes);
        if (!(target_cells > 0)) break;
        error_per_cell *= pow(predicted / target_cells, 1 / cells_per_error(sizer));
    }
    sizer_fill_joined(sizer, 1, sizes);
}

void sizer_fill_joined(const struct sizer *sizer, int64_t width, double *values)
{
    for (int64_t point = 0; point < sizer->mesh.view.point_count; point++) {
        const int64_t representative = mesh_representative(&sizer->mesh, point);
        for (int64_t i = 0; i < width; i++) values[point * width + i] = values[representative * width + i];
    }
}

static gradrec_status size_field(const gradrec_mesh *mesh, const double *errors, const gradrec_sizing *sizing,
                                 double *sizes)
{
    struct sizer sizer;
    if (sizer_start(&sizer, mesh, errors, sizing, sizes)) sizer_find_sizes(&sizer, sizes);
    return job_finish(&sizer.job);
}

gradrec_status gradrec_size_field(const gradrec_mesh *mesh, const double *errors, const gradrec_sizing *sizing,
                                  double *sizes)
{
    RETURN_WITH_FALLBACK(size_field, mesh, errors, sizing, sizes);
}
