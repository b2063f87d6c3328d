/* Applies a projection. */
#include "host/recover/projection.h"
#include "host/core/krylov.h"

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
    double *b = NEW(job, double, dofs * projection->block);
    double *x = NEW(job, double, dofs * projection->block);
    for (int64_t first = 0; first < width && !job_failed(job); first += projection->block) {
        RUN(job, copy_runs, dofs, .from = sides + first, .to = b, .width = projection->block, .from_stride = width,
            .to_stride = projection->block);
        krylov_solve(job, &projection->mass, b, x,
                     &(struct iteration){.symmetric = true, .tolerance = 1e-14, .most = 5000});
        RUN(job, copy_runs, dofs, .from = x, .to = sides + first, .width = projection->block,
            .from_stride = projection->block, .to_stride = width);
    }
}

void projection_gradient(struct job *job, const struct map *map, int64_t components, const double *values,
                         double *result)
{
    const struct projection *projection = map->data;
    const struct mesh_view *view = &map->mesh->view;
    const int64_t since = job->serial;
    const int64_t width = components * view->points.dim;
    double *x = NEW(job, double, (projection->load.columns * width));
    if (!x) return;

    struct boundary_misfit_args boundary = projection->boundary;
    boundary.components = components;
    boundary.values = values;
    boundary.samples = x + projection->samples * width;
    RUN(job, sample_gradients, view->cells.rows, .mesh = *view, .rule = projection->rule, .components = components,
        .values = values, .gradients = x);
    job_run(job, KERNEL_boundary_misfit, projection->boundary_facets, &boundary);
    x = times(job, &projection->load, width, x);
    if (projection->mass.pattern.rows) solve_in_place(job, projection, width, x);
    x = times(job, &projection->output[1], width, times(job, &projection->output[0], width, x));
    RUN(job, transform_vectors, projection->output[1].pattern.rows, .matrices = projection->inverse, .from = x,
        .to = result, .components = components, .depth = view->points.dim, .stride = view->points.stride);
    job_release_since(job, since);
}
