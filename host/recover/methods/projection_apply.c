/* Applies a projection. */
#include "host/recover/methods/projection.h"
#include "host/core/krylov.h"

/* Returns the product with `width` interleaved vectors, and frees those. */
static double *times(struct job *job, const struct matrix *matrix, int64_t width, double *x)
{
    if (!matrix->pattern.rows) return x;
    double *y = NEW(job, double, (matrix->pattern.rows * width));
    RUN(job, multiply_rows, matrix->pattern.rows, .matrix = *matrix, .width = width, .x = x, .y = y);
    job_release(job, x);
    return y;
}

static void solve_in_place(struct job *job, const struct projection *projection, int64_t width, double *sides)
{
    const int64_t dofs = projection->load.pattern.rows;
    const int block = projection->block;
    double *side = NEW(job, double, (dofs * block));
    double *solution = NEW(job, double, (dofs * block));
    if (job_failed(job)) return;
    for (int64_t first = 0; first < width; first += block) {
        RUN(job, copy_runs, dofs, .from = sides + first, .to = side, .width = block, .from_stride = width,
            .to_stride = block);
        krylov_solve_mass(job, &projection->mass, side, solution);
        RUN(job, copy_runs, dofs, .from = solution, .to = sides + first, .width = block, .from_stride = block,
            .to_stride = width);
    }
}

void projection_gradient(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                         double *result)
{
    const struct projection *projection = map->data;
    const struct mesh_view *view = &map->mesh->view;
    const int64_t mark = job_mark(job);
    const int64_t width = components * view->points.dim;
    double *samples = NEW(job, double, (projection->load.columns * width));
    if (!samples) return;

    struct boundary_misfit_args boundary = projection->boundary;
    boundary.components = components;
    boundary.values = values;
    boundary.samples = samples + projection->samples * width;
    RUN(job, sample_gradients, view->cells.rows, .mesh = *view, .rule = projection->rule, .components = components,
        .values = values, .gradients = samples);
    job_run(job, KERNEL_boundary_misfit, projection->boundary_facets, &boundary);

    double *unknowns = times(job, &projection->load, width, samples);
    if (projection->mass.pattern.rows) solve_in_place(job, projection, width, unknowns);
    double *averaged = times(job, &projection->averaging, width, unknowns);
    const double *flux = times(job, &projection->output, width, averaged);
    RUN(job, transform_vectors, projection->output.pattern.rows, .matrices = projection->inverse, .from = flux,
        .to = result, .components = components, .depth = view->points.dim, .stride = view->points.stride);
    job_release_to_mark(job, mark);
}
