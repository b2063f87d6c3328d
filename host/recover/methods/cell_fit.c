/* Cell values, taken to lie at the cells' centroids: each point fits a linear function to those around it. */
#include "host/mesh/cell_centres.h"
#include "host/recover/polynomials.h"

static void evaluate(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                     enum evaluation evaluation, double *result)
{
    const double *kept = cells_kept(job, map->mesh, components, values);
    polynomials_evaluate(job, map->data, map->mesh, components, kept, evaluation, result);
    if (kept != values) job_release(job, kept);
}

static void cell_gradient(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                          double *result)
{
    evaluate(job, map, components, values, EVALUATE_GRADIENT, result);
}

static void cell_value(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                       double *result)
{
    evaluate(job, map, components, values, EVALUATE_VALUE, result);
}

void build_cell_fit(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t cells = mesh->view.cells.rows;
    const struct coordinates centroids = cell_centroids_find(job, mesh, NULL);

    const struct basis basis = make_basis(mesh->view.dim, 1);
    const struct fit_setup setup = {
        .rule = {.basis = basis, .constant = true, .whiten = true, .limit = unweighted_limit(&basis) / 10},
        .keeps_polynomials = true,
        .boundary_state = STATE_WIDE};
    struct fits *fits = fits_start(job, request, &setup);
    struct polynomials *polynomials = polynomials_start(job, fits, CELL_SAMPLES);
    if (!polynomials) return;

    const struct graph one_per_cell = {.rows = cells, .width = 1};
    fits->samples = centroids;
    fit_own_samples(job, fits, &one_per_cell);
    fit_wider_samples(job, fits, &one_per_cell, STATE_FITTED);
    polynomials_finish(job, polynomials, map);

    map->data = polynomials;
    map->gradient = cell_gradient;
    map->value = cell_value;
    if (is_embedded(mesh)) map->input_places = given_cell_rows(job, mesh, centroids.dim, centroids.x);
}
