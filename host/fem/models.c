/* The model problems by name. kernels/math/models.h has their formulas. */
#include "host/fem/fem.h"
#include <string.h>

const char *const model_names[] = {"sine",   "bubble",     "linear", "quadratic", "wave",
                                   "tensor", "convection", "front",  "corner",    NULL};
const char *const model_summaries[] = {"u = sin(pi x) sin(pi y) sin(pi z)",
                                       "u = x(1-x) y(1-y) z(1-z)",
                                       "u = 1 + s, with s = x + 2y - 1.5z",
                                       "u = s + s^2",
                                       "u = exp(x) sin(2y+1) sin(3z+1)",
                                       "the wave, with a variable tensor A and a reaction c",
                                       "the same with convection b: not symmetric",
                                       "u = tanh(10 (s - 0.7))",
                                       "u = r^(2/3) sin(2 theta / 3), for the L-shaped domain",
                                       NULL};

gradrec_problem model_problem(int model, int dim)
{
    gradrec_problem problem = {.size = sizeof problem,
                               .source = model_field(model, PART_SOURCE, dim),
                               .boundary_values = model_field(model, PART_SOLUTION, dim)};
    if (model == MODEL_TENSOR || model == MODEL_CONVECTION) {
        problem.diffusion = model_field(model, PART_DIFFUSION, dim);
        problem.reaction = model_field(model, PART_REACTION, dim);
    }
    if (model == MODEL_CONVECTION) problem.convection = model_field(model, PART_CONVECTION, dim);
    return problem;
}

gradrec_norms model_norms(int model, int dim)
{
    return (gradrec_norms){.size = sizeof(gradrec_norms),
                           .exact = model_field(model, PART_SOLUTION, dim),
                           .exact_gradient = model_field(model, PART_GRADIENT, dim)};
}

gradrec_status model_sample(const gradrec_mesh *mesh, int model, enum model_part part, double *values)
{
    struct job job;
    const struct mesh_view *view = &mesh->view;
    const int width = model_field(model, part, view->points.stride).components;
    job_start(&job, mesh->context, mesh->station);
    RUN(&job, sample_model, view->point_count, .points = view->points, .model = model, .part = (int32_t)part,
        .width = width, .values = job_output(&job, values, BYTES(double, (view->point_count * width))));
    return job_finish(&job);
}

gradrec_status l_shaped_mesh(gradrec_context *context, const gradrec_grid *grid, gradrec_mesh **out)
{
    gradrec_mesh *box = NULL;
    gradrec_status status = gradrec_mesh_generate(context, grid, &box);
    if (status) return status;

    struct job job;
    job_start(&job, context, box->station);
    const gradrec_mesh host = mesh_on_host(&job, box);
    const struct mesh_view *view = &host.view;
    const int dim = view->dim;
    const int nodes = view->cells.width;
    int32_t *number = FILLED_HOST(&job, int32_t, view->point_count, 0xff);
    int32_t *cells = NEW_HOST(&job, int32_t, host.entries);
    double *x = NEW_HOST(&job, double, (view->point_count * dim));
    gradrec_mesh_arrays arrays = {.size = sizeof arrays,
                                  .points = x,
                                  .connectivity = cells,
                                  .space_dim = dim,
                                  .index_bits = 32,
                                  .cell_type = host.elements->type,
                                  .points_per_cell = nodes};
    if (REQUIRE(&job, dim > 1 && grid->divisions % 2 == 0 && !(grid->perturbation > 0),
                "the L shape needs a square or cube, an even number of divisions and no perturbation")) {
        for (int64_t cell = 0; cell < view->cells.rows; cell++) {
            double centre[2] = {0, 0};
            for (int i = 0; i < 2 * nodes; i++)
                centre[i % 2] += view->points.x[(int64_t)row_items(&view->cells, cell)[i / 2] * dim + i % 2] - 0.5;
            if (centre[0] > 0 && centre[1] < 0) continue;
            FOR_ROW (at, &view->cells, cell) {
                const int64_t point = view->cells.item[at];
                if (number[point] < 0) number[point] = (int32_t)arrays.point_count++;
                for (int d = 0; d < dim; d++)
                    x[(int64_t)number[point] * dim + d] = 2 * view->points.x[point * dim + d] - 1;
                *cells++ = number[point];
            }
            arrays.cell_count++;
        }
        status = gradrec_mesh_create(context, &arrays, out);
    }

    gradrec_mesh_destroy(box);
    const gradrec_status own = job_finish(&job);
    return own ? own : status;
}
