/* Zienkiewicz and Zhu's patch recovery: at each interior vertex, a least-squares polynomial of the cells' degree
 * through the raw gradient at their sampling points. A boundary vertex takes the mean of the nearest interior
 * polynomials. */
#include "host/recover/methods/zz.h"
#include "host/recover/polynomials.h"
#include "host/recover/reach.h"

struct zz {
    const struct polynomials *polynomials;
    struct reference_points rule;
};

static void zz_gradient(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                        double *result)
{
    const struct zz *zz = map->data;
    const struct mesh_view *view = &map->mesh->view;
    const int64_t width = components * view->points.dim;
    double *samples = NEW(job, double, view->cells.rows * zz->rule.most_points * width);
    double *narrow = view->points.dim < view->points.stride ? NEW(job, double, (view->point_count * width)) : result;
    RUN(job, sample_gradients, view->cells.rows, .mesh = *view, .rule = zz->rule, .components = components,
        .values = values, .gradients = samples);
    polynomials_evaluate(job, zz->polynomials, map->mesh, width, samples, EVALUATE_VALUE, narrow);
    job_release(job, samples);
    if (narrow == result) return;
    RUN(job, transform_vectors, view->point_count, .from = narrow, .to = result, .components = components,
        .depth = view->points.dim, .stride = view->points.stride);
    job_release(job, narrow);
}

static struct graph zz_reach(struct job *job, const struct linear_map *map)
{
    const struct zz *zz = map->data;
    const struct mesh_view *view = &map->mesh->view;
    const struct graph reach =
        polynomials_reach(job, zz->polynomials, map->mesh, view->cells.rows * zz->rule.most_points);
    const struct graph cells = job_download_graph(job, &view->cells);
    if (job_failed(job)) return reach;

    /* From samples to their cells, and from those to their points. */
    for (int64_t row = 0; row < reach.rows; row++) {
        FOR_ROW (at, &reach, row) reach.item[at] /= zz->rule.most_points;
    }
    return compose_on_host(job, &reach, &cells, view->point_count, false);
}

static void build_by_samples(struct job *job, struct build_request *request, const struct fit_setup *setup,
                             struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t cells = mesh->view.cells.rows;
    const int dim = mesh->view.points.dim;
    const struct reference_points rule = mesh_reference_points(job, mesh, RULE_SAMPLES, 0);
    if (cells * rule.most_points > MAX_MESH_COUNT)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many sampling points for zz");
    const struct graph samples = {.rows = cells, .size = NEW(job, int32_t, cells), .width = rule.most_points};
    double *positions = NEW(job, double, (cells * rule.most_points * dim));
    RUN(job, place_samples, cells, .mesh = mesh->view, .rule = rule, .positions = positions, .counts = samples.size);

    struct zz *zz = NEW_HOST(job, struct zz, 1);
    struct fits *fits = fits_start(job, request, setup);
    struct polynomials *polynomials = polynomials_start(job, fits, CELL_SAMPLES);
    if (!polynomials) return;

    fits->samples = (struct coordinates){.x = positions, .stride = dim, .dim = dim};
    map->widened = fit_own_samples(job, fits, &samples);
    for (int layers = 1; layers <= LENDING_ROUNDS; layers++) polynomials_borrow(job, polynomials, layers);
    fit_wider_samples(job, fits, &samples, STATE_WIDENED);
    polynomials_finish(job, polynomials, map);

    *zz = (struct zz){polynomials, rule};
    map->data = zz;
    map->gradient = zz_gradient;
    map->reach = zz_reach;
}

void build_zz(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct basis basis = make_basis(mesh->view.dim, mesh->order);
    const struct fit_setup setup = {
        .rule = {.basis = basis, .constant = true, .whiten = true, .limit = unweighted_limit(&basis)},
        .keeps_polynomials = true,
        .vertices_only = mesh->order > 1,
        .boundary_state = STATE_WIDE};
    const bool is_stencil =
        mesh_has_only_linear_simplices(mesh) && !is_embedded(mesh) && !engine_fits(request->settings->engine);
    if (!is_stencil || !build_zz_on_simplices(job, request, &setup, map)) build_by_samples(job, request, &setup, map);
}
