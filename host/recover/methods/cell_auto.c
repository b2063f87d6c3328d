/* "auto" for cell values: its fit and its second sweep, on the graph of the cells' centroids. A point takes a mean of
 * its cells' quadratics. docs/methods.md states the rule. */
#include "host/mesh/cell_centres.h"
#include "host/recover/methods/cell_fit.h"

struct cell_auto {
    struct polynomials polynomials; /* first, as map_from_cell_polynomials() expects */
    bool second_sweep;
};

/* gradient = keep gradient + share (the slope of each cell's polynomial at its centroid). Frees the polynomials. */
static void take_slopes(struct job *job, const struct polynomials *polynomials, int64_t components, double *stored,
                        struct add_slopes_args args)
{
    args.polynomials = stored;
    args.components = components;
    args.dim = polynomials->fits->rule.basis.dim;
    args.depth = polynomials->centres.dim;
    job_run(job, KERNEL_add_slopes, polynomials->count, &args);
    job_release(job, stored);
}

static void gradient_at_cells(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                              double *result)
{
    const struct cell_auto *fit = map->data;
    const struct polynomials *polynomials = &fit->polynomials;
    const int64_t cells = polynomials->count;
    const int depth = polynomials->centres.dim;
    const int stride = map->mesh->view.points.stride;
    const int64_t mark = job_mark(job);

    double *gradient = NEW(job, double, (cells * components * depth));
    double *stored = polynomials_fit(job, polynomials, components, cells_kept(job, map->mesh, components, values));
    take_slopes(job, polynomials, components, stored, (struct add_slopes_args){.gradient = gradient, .share = 1});
    if (fit->second_sweep) {
        stored = polynomials_fit_steps(job, polynomials, components, gradient);
        take_slopes(
            job, polynomials, components, stored,
            (struct add_slopes_args){.gradient = gradient, .keep = 1 + SWEEP_SHARE / 2, .share = -SWEEP_SHARE / 2});
    }

    double *wide = depth < stride ? NEW(job, double, (cells * components * stride)) : gradient;
    if (depth < stride)
        RUN(job, transform_vectors, cells, .from = gradient, .to = wide, .components = components, .depth = depth,
            .stride = stride);
    cells_as_given(job, map->mesh, components * stride, wide, result);
    job_release_to_mark(job, mark);
}

/* A mesh whose points are the centroids, and all interior. A cell's neighbours are those that share a point with it. */
static gradrec_mesh graph_of_centroids(struct job *job, const gradrec_mesh *mesh, struct coordinates centroids)
{
    const int64_t cells = mesh->view.cells.rows;
    gradrec_mesh graph = {.view = {.point_count = cells, .points = centroids, .dim = mesh->view.dim}, .order = 1};
    graph.topology.place = FILLED(job, uint8_t, cells, PLACE_INTERIOR);
    graph.topology.neighbours = job_expand(job, &(struct expansion){.rows = cells,
                                                                    .first = mesh->view.cells,
                                                                    .second = mesh->topology.cells,
                                                                    .item_count = cells,
                                                                    .drop_owner = true,
                                                                    .hub_size = HUB_SIZE});
    return graph;
}

/* One layer where that determines the quadratic; else two, trimmed if need be. */
static void fit_cells(struct job *job, struct fits *fits)
{
    fits_add_layer(job, fits, STATE_NARROW);
    fits_retry(job, fits, STATE_NARROW, STATE_WIDE);

    const struct index_list list = fits_waiting(job, fits, STATE_WIDE);
    const struct graph patches = point_layers(job, fits->request->mesh, list, 2, NULL);
    fits_add(job, fits, list, &patches, STATE_WIDE, STATE_FITTED);
    fits_retry(job, fits, STATE_WIDE, STATE_WIDE);
    fits_add_trimmed(job, fits, list, &patches, fits->rule.limit);
    job_release_graph(job, &patches);
    job_release(job, list.item);
}

/* Each point's cells, weighted by 1 / distance. */
static struct slices list_donors_of_points(struct job *job, const gradrec_mesh *mesh, struct coordinates centroids)
{
    const struct graph *cells = &mesh->topology.cells;
    double *weights = NEW(job, double, mesh->entries);
    RUN(job, weigh_by_distance, mesh->view.point_count, .cells = *cells, .points = mesh->view.points,
        .centroids = centroids, .weights = weights);
    const struct slice_source by_point = {.graph = *cells, .count = mesh->view.point_count, .by_owner = true};
    const struct slices donors = slices_create(job, &by_point, weights, 1);
    job_release(job, weights);
    return donors;
}

void build_cell_auto(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t cells = mesh->view.cells.rows;
    struct fit_setup setup = {
        .rule = {.basis = make_basis(mesh->view.dim, 2), .whiten = true, .limit = weighted_limit(2)},
        .keeps_polynomials = true,
        .frames = cell_frames_find(job, mesh)};
    const struct coordinates centroids = cell_centroids_find(job, mesh, &setup.extents);
    const gradrec_mesh graph = graph_of_centroids(job, mesh, centroids);
    struct build_request on_graph = {.mesh = &graph, .settings = request->settings};
    struct cell_auto *fit = NEW_HOST(job, struct cell_auto, 1);
    struct fits *fits = fits_start(job, &on_graph, &setup);
    if (!fits) return;

    fit_cells(job, fits);
    fits_report(job, fits, map);
    map->widened = MIN(map->widened, mesh->view.point_count); /* they count cells */
    map->lowered = MIN(map->lowered, mesh->view.point_count);
    job_release_graph(job, &graph.topology.neighbours);
    job_release(job, setup.extents);
    job_release(job, setup.frames);

    *fit = (struct cell_auto){.polynomials = {.fits = fits, .relative = true, .count = cells, .centres = centroids},
                              .second_sweep = !request->settings->options.single_sweep};
    fit->polynomials.slot = NEW(job, int32_t, cells);
    RUN(job, number_list, cells, .to = fit->polynomials.slot);
    fit->polynomials.donors = list_donors_of_points(job, mesh, centroids);
    map_from_cell_polynomials(job, map, &fit->polynomials, centroids);
    map->gradient_at_cells = gradient_at_cells;
}
