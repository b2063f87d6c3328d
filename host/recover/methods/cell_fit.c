/* Cell values, taken to lie at the cells' centroids: each point fits a linear function to those around it. */
#include "host/recover/polynomials.h"

static void evaluate(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                     enum evaluation evaluation, double *result)
{
    const gradrec_mesh *mesh = map->mesh;
    double *of_kept_cells = NULL;
    if (mesh->source) {
        of_kept_cells = job_gather(job, values, components, mesh->source, mesh->view.cells.rows);
        values = of_kept_cells;
    }
    polynomials_evaluate(job, map->data, mesh, components, values, evaluation, result);
    job_release(job, of_kept_cells);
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

/* The centres in the order of the caller's cells, as the values come. */
static const double *centres_as_given(struct job *job, const gradrec_mesh *mesh, const double *centres)
{
    if (!mesh->source) return centres;
    const int dim = mesh->view.points.dim;
    double *as_given = FILLED(job, double, (mesh->given_cells * dim), 0);
    RUN(job, copy_runs, mesh->view.cells.rows, .from = centres, .to = as_given, .width = dim, .from_stride = dim,
        .to_stride = dim, .to_index = mesh->source);
    return as_given;
}

static const double *find_centroids(struct job *job, const gradrec_mesh *mesh)
{
    const struct mesh_view *view = &mesh->view;
    const bool centres_suffice = mesh_has_only_linear_simplices(mesh) && !mesh->pieces;
    const int degree = MAX(2, (view->dim + 1) * mesh->order - 1);
    const struct reference_points rule =
        mesh_reference_points(job, mesh, centres_suffice ? RULE_CENTRE : RULE_QUADRATURE, degree);
    double *centroids = NEW(job, double, (view->cells.rows * view->points.dim));
    if (centres_suffice) {
        RUN(job, place_samples, view->cells.rows, .mesh = *view, .rule = rule, .positions = centroids);
    } else {
        RUN(job, cell_centroids, view->cells.rows, .mesh = *view, .rule = rule,
            .source = mesh->pieces ? mesh->source : NULL, .centroids = centroids);
    }
    reference_points_release(job, &rule);
    return centroids;
}

void build_cell_fit(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t cells = mesh->view.cells.rows;
    const int dim = mesh->view.points.dim;
    const double *centres = find_centroids(job, mesh);

    const struct basis basis = make_basis(mesh->view.dim, 1);
    const struct fit_setup setup = {
        .rule = {.basis = basis, .constant = true, .whiten = true, .limit = unweighted_limit(&basis) / 10},
        .keeps_polynomials = true,
        .boundary_state = STATE_WIDE};
    struct fits *fits = fits_start(job, request, &setup);
    struct polynomials *polynomials = polynomials_start(job, fits, CELL_SAMPLES);
    if (!polynomials) return;

    const struct graph one_per_cell = {.rows = cells, .width = 1};
    fits->samples = (struct coordinates){.x = centres, .stride = dim, .dim = dim};
    fit_own_samples(job, fits, &one_per_cell);
    fit_wider_samples(job, fits, &one_per_cell, STATE_FITTED);
    polynomials_finish(job, polynomials, map);

    map->data = polynomials;
    map->gradient = cell_gradient;
    map->value = cell_value;
    if (is_embedded(mesh)) map->input_places = centres_as_given(job, mesh, centres);
}
