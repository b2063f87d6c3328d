/* Equation (14) of Heimsund, Tai and Wang (2002) on the mesh's own linear simplices. Divided by the mass matrix's
 * diagonal, its right side is a multiple of "average", and its spectrum is known (Wathen, 1987). */
#include "host/recover/methods/projection.h"
#include "host/recover/patch_fits.h"

#define ERROR_LEFT 1e-14 /* of that of the average, from which the iteration starts */

static void project(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                    double *result)
{
    const struct mesh_view *view = &map->mesh->view;
    const struct slices *couplings = map->data;
    const int64_t mark = job_mark(job);
    const int64_t count = view->point_count * components * view->points.stride;
    double *mean = NEW(job, double, count);
    double *const iterates[] = {result, NEW(job, double, count)};
    RUN(job, simplex_mean_gradients, view->point_count, .mesh = *view, .point_cells = map->mesh->topology.cells,
        .by_volume = true, .components = components, .values = values, .gradient = mean);

    const double lowest = 0.5;
    const double highest = (view->dim + 2) / 2.0;
    const double radius = (highest - lowest) / (highest + lowest);
    const int steps = (int)ceil(acosh(1 / ERROR_LEFT) / acosh(1 / radius));
    struct mass_step_args args = {.couplings = *couplings,
                                  .dim = view->points.dim,
                                  .stride = view->points.stride,
                                  .components = components,
                                  .load_share = highest,
                                  .damping = 2 / (highest + lowest),
                                  .momentum = 1,
                                  .mean = mean,
                                  .present = mean,
                                  .earlier = mean};
    for (int step = 1; step <= steps; step++) {
        args.next = iterates[(steps - step) % 2];
        job_run(job, KERNEL_mass_step, couplings->rows, &args);
        args.earlier = args.present;
        args.present = args.next;
        args.momentum = 1 / (1 - radius * radius * (step == 1 ? 0.5 : args.momentum / 4));
    }
    job_release_to_mark(job, mark);
}

void build_projection_on_simplices(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct slice_source neighbours = {
        .graph = mesh->topology.neighbours, .count = mesh->view.point_count, .by_owner = true};
    uint8_t *unreached = request_unreached(job, request);
    struct slices couplings = slices_create(job, &neighbours, NULL, 1);
    couplings.weight = NEW(job, double, couplings.entries);
    RUN(job, sort_long_rows, couplings.rows, .stencil = couplings);

    const int64_t mark = job_mark(job);
    job_progress(job, "projection", 0.5);
    RUN(job, mass_couplings, couplings.rows, .mesh = mesh->view, .point_cells = mesh->topology.cells,
        .volumes = mesh_cell_volumes(job, mesh), .couplings = couplings, .unreached = unreached);
    job_release_to_mark(job, mark);
    map->data = job_duplicate_host(job, &couplings, sizeof couplings);
    map->gradient = project;
}
