/* Applies a projection. */
#include "host/recover/projection.h"
#include "host/core/krylov.h"

static double *times(struct job *job, const struct matrix *matrix, int64_t width, double *x)
{
    if (!matrix->pattern.rows) return x;
    double *y = NEW(job, double, (matrix->pattern.rows * width));
    RUN(job, multiply_rows, matrix->pattern.rows, *matrix, width, x, y);
    job_release(job, x);
    return y;
}

static void solve_in_place(struct job *job, const struct projection *p, int64_t width, double *sides)
{
    const int64_t dofs = p->load.pattern.rows;
    double *b = NEW(job, double, dofs * p->block), *x = NEW(job, double, dofs * p->block);
    for (int64_t first = 0; first < width && !job_failed(job); first += p->block) {
        RUN(job, copy_runs, dofs, sides + first, b, p->block, width, p->block, NULL, NULL);
        krylov_solve(job, &p->mass, b, x, &(struct iteration){.symmetric = true, .tolerance = 1e-14, .most = 5000});
        RUN(job, copy_runs, dofs, x, sides + first, p->block, p->block, width, NULL, NULL);
    }
}

void projection_gradient(struct job *job, const struct map *map, int64_t components, const double *values,
                         double *result)
{
    const struct projection *p = map->data;
    const struct mesh_view *v = &map->mesh->view;
    const int64_t since = job->serial, width = components * v->points.dim;
    double *x = NEW(job, double, (p->load.columns * width));
    if (!x) return;
    struct boundary_misfit_args boundary = p->boundary;
    boundary.components = components, boundary.values = values, boundary.samples = x + p->samples * width;
    RUN(job, sample_gradients, v->cells.rows, *v, p->rule, components, values, x);
    job_run(job, KERNEL_boundary_misfit, p->boundary_facets, &boundary);
    x = times(job, &p->load, width, x);
    if (p->mass.pattern.rows) solve_in_place(job, p, width, x);
    x = times(job, &p->output[1], width, times(job, &p->output[0], width, x));
    RUN(job, transform_vectors, p->output[1].pattern.rows, p->inverse, x, result, components, v->points.dim,
        v->points.stride);
    job_release_since(job, since);
}
