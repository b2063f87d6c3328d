/* Zienkiewicz and Zhu's patch recovery: at each interior vertex, a least-squares polynomial of the cells' degree
 * through the raw gradient at their sampling points. A boundary vertex takes the mean of the nearest interior
 * polynomials. */
#include "host/recover/patches.h"

struct zz {
    const struct polynomials *polynomials;
    struct rule rule;
};

static void zz_gradient(struct job *job, const struct map *map, int64_t components, const double *values,
                        double *result)
{
    const struct zz *zz = map->data;
    const struct mesh_view *view = &map->mesh->view;
    const int64_t width = components * view->points.dim;
    double *samples = NEW(job, double, view->cells.rows * zz->rule.most_points * width);
    double *narrow = view->points.dim < view->points.stride ? NEW(job, double, (view->point_count * width)) : result;
    RUN(job, sample_gradients, view->cells.rows, .mesh = *view, .rule = zz->rule, .components = components,
        .values = values, .gradients = samples);
    polynomials_evaluate(job, zz->polynomials, map->mesh, width, samples, false, narrow);
    job_release(job, samples);
    if (narrow == result) return;
    RUN(job, transform_vectors, view->point_count, .from = narrow, .to = result, .components = components,
        .depth = view->points.dim, .stride = view->points.stride);
    job_release(job, narrow);
}

static struct graph zz_reach(struct job *job, const struct map *map)
{
    const struct zz *zz = map->data;
    const struct mesh_view *view = &map->mesh->view;
    const struct graph cells =
        polynomials_reach(job, zz->polynomials, map->mesh, view->cells.rows * zz->rule.most_points);
    const struct graph nodes = job_download_graph(job, &view->cells);
    for (int64_t row = 0; row < cells.rows && !job_failed(job); row++) {
        FOR_ROW (at, &cells, row) cells.item[at] /= zz->rule.most_points;
    }
    return compose_on_host(job, &cells, &nodes, view->point_count, false);
}

BUILDER(build_zz)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t cells = mesh->view.cells.rows;
    const int dim = mesh->view.points.dim;
    struct fit_rule rule = {.basis = make_basis(mesh->view.dim, mesh->order), .constant = true, .whiten = true};
    rule.limit = unweighted_limit(&rule.basis);
    const struct rule points = mesh_rule(job, mesh, RULE_SAMPLES, 0);
    if (cells * points.most_points > MAX_MESH_COUNT)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many sampling points for zz");
    const struct graph samples = {.rows = cells, .size = NEW(job, int32_t, cells), .width = points.most_points};
    double *positions = NEW(job, double, (cells * points.most_points * dim));
    struct zz *zz = NEW_HOST(job, struct zz, 1);
    struct fits *fits = fits_start(job, request, rule, true, mesh->order > 1, STATE_WIDE);
    struct polynomials *polynomials = polynomials_start(job, fits, false);
    if (!polynomials) return;
    RUN(job, place_samples, cells, .mesh = mesh->view, .rule = points, .positions = positions, .counts = samples.size);
    fits->samples = (struct coordinates){.x = positions, .stride = dim, .dim = dim};

    map->widened = fit_own_samples(job, fits, &samples);
    for (int layers = 1; layers <= LENDING_ROUNDS; layers++) polynomials_borrow(job, polynomials, layers);
    fit_wider_samples(job, fits, &samples, STATE_WIDENED);
    polynomials_finish(job, polynomials, mesh->order == 1);
    fits_count(job, fits, map);
    *zz = (struct zz){polynomials, points};
    map->data = zz;
    map->gradient = zz_gradient;
    map->reach = zz_reach;
}
