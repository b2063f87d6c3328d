/* "auto" for cell values: its fit and its second sweep, on the graph of the cells' centroids. A point takes a mean of
 * its cells' quadratics. docs/methods.md states the rule.
 *
 * Lanes repeat a fit about as quickly as its factors could be read, so only the fits that they cannot make keep any. */
#include "host/mesh/cell_centres.h"
#include "host/recover/patch_fits.h"

struct cell_auto {
    const struct fits *fits;
    struct coordinates centroids;
    bool second_sweep;
    struct index_list factored; /* the cells whose fits keep factors */
    int32_t *slot;              /* of each of those, in that list */
    const double *expansions;   /* in one shot, those of each component in turn */
};

static struct sweep expanding_sweep(const struct cell_auto *fit, const double *values, double *expansions)
{
    return (struct sweep){.components = 1,
                          .values = values,
                          .result = expansions,
                          .result_stride = expansion_size(fit->centroids.dim),
                          .expands = true};
}

static void sweep_factored(struct job *job, const struct cell_auto *fit, struct sweep sweep)
{
    const struct basis *basis = &fit->fits->rule.basis;
    struct coefficient_task task = {
        .components = 1, .values = sweep.values, .relative = true, .steps = sweep.second, .slot = fit->slot};
    task.polynomials = NEW(job, double, fit->factored.count *polynomial_size(basis->terms, 1));
    for (int i = 0; i < fit->fits->count; i++) {
        task.fit = fit->fits->part[i];
        if (task.fit.factors) BACKEND(job, coefficients, &task);
    }
    RUN(job, expand_polynomials, fit->factored.count, .list = fit->factored.item, .polynomials = task.polynomials,
        .dim = basis->dim, .depth = fit->centroids.dim, .sweep = sweep);
    job_release(job, task.polynomials);
}

/* For one component. */
static void sweep_cells(struct job *job, const struct cell_auto *fit, struct sweep sweep)
{
    for (int i = 0; i < fit->fits->count; i++) {
        struct fit_task task = fit->fits->part[i];
        task.sweep = sweep;
        if (!task.factors) BACKEND(job, fit, &task);
    }
    sweep_factored(job, fit, sweep);
}

/* One component of the caller's values, at the cells that the mesh kept. */
static const double *component_of(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values,
                                  int64_t component)
{
    if (components == 1 && !mesh->source) return values;
    double *own = NEW(job, double, mesh->view.cells.rows);
    RUN(job, copy_runs, mesh->view.cells.rows, .from = values + component, .to = own, .width = 1,
        .from_stride = components, .to_stride = 1, .from_index = mesh->source);
    return own;
}

static const double *expansions_of(struct job *job, const struct linear_map *map, const double *own, int64_t component)
{
    const struct cell_auto *fit = map->data;
    const int64_t size = map->mesh->view.cells.rows * expansion_size(fit->centroids.dim);
    if (fit->expansions) return fit->expansions + component * size;
    double *expansions = NEW(job, double, size);
    sweep_cells(job, fit, expanding_sweep(fit, own, expansions));
    return expansions;
}

static void mean_at_points(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                           bool of_values, double *result)
{
    const struct cell_auto *fit = map->data;
    const gradrec_mesh *mesh = map->mesh;
    const int width = of_values ? 1 : mesh->view.points.stride;
    for (int64_t c = 0; c < components; c++) {
        const int64_t mark = job_mark(job);
        const double *own = component_of(job, mesh, components, values, c);
        RUN(job, mean_of_expansions, mesh->view.point_count, .cells = mesh->topology.cells, .points = mesh->view.points,
            .centroids = fit->centroids, .values = of_values ? own : NULL,
            .expansions = expansions_of(job, map, own, c), .result = result + c * width,
            .result_stride = components * width);
        job_release_to_mark(job, mark);
    }
}

static void value_at_points(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                            double *result)
{
    mean_at_points(job, map, components, values, true, result);
}

static void gradient_at_points(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                               double *result)
{
    mean_at_points(job, map, components, values, false, result);
}

/* Returns the gradients of one component, as deep as the centroids. */
static const double *sweep_twice(struct job *job, const struct linear_map *map, const double *own, int64_t component)
{
    const struct cell_auto *fit = map->data;
    const int64_t cells = map->mesh->view.cells.rows;
    const int depth = fit->centroids.dim;
    double *first = NEW(job, double, (cells * depth));
    RUN(job, copy_runs, cells, .from = expansions_of(job, map, own, component), .to = first, .width = depth,
        .from_stride = expansion_size(depth), .to_stride = depth);
    if (!fit->second_sweep) return first;
    double *second = NEW(job, double, (cells * depth));
    sweep_cells(
        job, fit,
        (struct sweep){.components = 1, .values = first, .result = second, .result_stride = depth, .second = true});
    return second;
}

static void gradient_at_cells(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                              double *result)
{
    const gradrec_mesh *mesh = map->mesh;
    const int64_t cells = mesh->view.cells.rows;
    const int depth = mesh->view.points.dim;
    const int stride = mesh->view.points.stride;
    double *kept = FILLED(job, double, (cells * components * stride), 0);
    for (int64_t c = 0; c < components && !job_failed(job); c++) {
        const int64_t mark = job_mark(job);
        const double *gradient = sweep_twice(job, map, component_of(job, mesh, components, values, c), c);
        RUN(job, copy_runs, cells, .from = gradient, .to = kept + c * stride, .width = depth, .from_stride = depth,
            .to_stride = components * stride);
        job_release_to_mark(job, mark);
    }
    cells_as_given(job, mesh, components * stride, kept, result);
    job_release(job, kept);
}

/* ---- Building ---- */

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
                                                                    .may_be_relative = true,
                                                                    .hub_size = HUB_SIZE});
    return graph;
}

/* One layer where that determines the quadratic; else two, trimmed if need be. Returns the cells that keep factors. */
static struct index_list fit_cells(struct job *job, struct fits *fits)
{
    const bool all_factored = fits->keeps_polynomials;
    const struct index_list all = {.count = fits->request->mesh->view.point_count};
    fits_add_layer(job, fits, STATE_NARROW);
    fits_retry(job, fits, STATE_NARROW, STATE_WIDE);
    if (fits->count && !fits->part[0].patches.column) {
        fits->part[0].unsliced.state = fits->states.flags;
        fits->part[0].unsliced.wanted = STATE_FITTED;
    }

    const struct index_list wide = fits_waiting(job, fits, STATE_WIDE);
    const struct graph patches = point_layers(job, fits->request->mesh, wide, 2, NULL);
    if (!all_factored) fits_add(job, fits, wide, &patches, STATE_WIDE, STATE_WIDENED);
    fits_retry(job, fits, STATE_WIDE, STATE_WIDE);
    const struct index_list factored = all_factored ? all : fits_waiting(job, fits, STATE_WIDE);

    fits->keeps_polynomials = true;
    fits->fused = (struct sweep){0};
    fits_add_trimmed(job, fits, wide, &patches, fits->rule.limit);
    job_release_graph(job, &patches);
    job_release(job, wide.item);
    return factored;
}

/* The fits that judge the patches expand one component on the way: the one shot's first, or else anything. */
static void fit_and_expand(struct job *job, struct linear_map *map, struct cell_auto *fit, struct fits *fits,
                           struct one_shot shot)
{
    const int64_t cells = map->mesh->view.cells.rows;
    const int64_t size = cells * expansion_size(fit->centroids.dim);
    double *expansions = NEW(job, double, (size * MAX(shot.components, 1)));
    const double *own = shot.values ? component_of(job, map->mesh, shot.components, shot.values, 0) : fit->centroids.x;
    if (!fits->keeps_polynomials) fits->fused = expanding_sweep(fit, own, expansions);
    fit->factored = fit_cells(job, fits);
    fit->slot = fit->factored.count ? NEW(job, int32_t, cells) : NULL;
    RUN(job, number_list, fit->factored.count, .list = fit->factored.item, .to = fit->slot);
    if (!shot.values || job_failed(job)) {
        job_release(job, expansions);
        return;
    }

    sweep_factored(job, fit, expanding_sweep(fit, own, expansions));
    for (int64_t c = 1; c < shot.components; c++) {
        const int64_t mark = job_mark(job);
        own = component_of(job, map->mesh, shot.components, shot.values, c);
        sweep_cells(job, fit, expanding_sweep(fit, own, expansions + c * size));
        job_release_to_mark(job, mark);
    }
    fit->expansions = expansions;
}

void build_cell_auto(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    struct fit_setup setup = {
        .rule = {.basis = make_basis(mesh->view.dim, 2), .whiten = true, .limit = weighted_limit(2)},
        .keeps_polynomials = is_embedded(mesh) || mesh->view.dim == 1,
        .directions = directions_find(job, mesh, &(struct graph){.rows = mesh->view.cells.rows, .width = 1})};
    const struct coordinates centroids = cell_centroids_find(job, mesh, &setup.extents);
    const gradrec_mesh graph = graph_of_centroids(job, mesh, centroids);
    struct build_request on_graph = {.mesh = &graph, .settings = request->settings};
    struct cell_auto *fit = NEW_HOST(job, struct cell_auto, 1);
    struct fits *fits = fits_start(job, &on_graph, &setup);
    if (!fits) return;

    *fit = (struct cell_auto){
        .fits = fits, .centroids = centroids, .second_sweep = !request->settings->options.single_sweep};
    map->data = fit;
    fit_and_expand(job, map, fit, fits, request->shot);
    fits_report(job, fits, map);
    map->widened = MIN(map->widened, mesh->view.point_count); /* they count cells */
    map->lowered = MIN(map->lowered, mesh->view.point_count);
    job_release(job, setup.directions);

    map->gradient = gradient_at_points;
    map->value = value_at_points;
    map->gradient_at_cells = gradient_at_cells;
    if (is_embedded(mesh)) map->input_places = given_cell_rows(job, mesh, centroids.dim, centroids.x);
}
