/* Cell values, taken to lie at the cells' centres: each point fits a linear function to those around it. */
#include "host/recover/patches.h"

static void evaluate(struct job *job, const struct map *map, int64_t components, const double *values, bool gradient,
                     double *result)
{
    const gradrec_mesh *mesh = map->mesh;
    double *own = mesh->source ? NEW(job, double, (mesh->view.cells.rows * components)) : NULL;
    if (own) {
        RUN(job, copy_runs, mesh->view.cells.rows, .from = values, .to = own, .width = components,
            .from_stride = components, .to_stride = components, .from_index = mesh->source);
    }
    polynomials_evaluate(job, map->data, mesh, components, own ? own : values, gradient, result);
    job_release(job, own);
}

static void cell_gradient(struct job *job, const struct map *map, int64_t components, const double *values,
                          double *result)
{
    evaluate(job, map, components, values, true, result);
}

static void cell_value(struct job *job, const struct map *map, int64_t components, const double *values, double *result)
{
    evaluate(job, map, components, values, false, result);
}

BUILDER(build_cell_fit)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t cells = mesh->view.cells.rows;
    const int dim = mesh->view.points.dim;
    struct fit_rule rule = {.basis = make_basis(mesh->view.dim, 1), .constant = true, .whiten = true};
    rule.limit = unweighted_limit(&rule.basis) / 10;

    double *centres = NEW(job, double, (cells * dim));
    struct fits *fits = fits_start(job, request, rule, true, false, STATE_WIDE);
    struct polynomials *polynomials = polynomials_start(job, fits, false);
    if (!polynomials) return;
    RUN(job, place_samples, cells, .mesh = mesh->view, .rule = mesh_rule(job, mesh, RULE_CENTRE, 0),
        .positions = centres);
    fits->samples = (struct coordinates){.x = centres, .stride = dim, .dim = dim};

    const struct graph samples = {.rows = cells, .width = 1};
    fit_own_samples(job, fits, &samples);
    fit_wider_samples(job, fits, &samples, STATE_FITTED);
    polynomials_finish(job, polynomials, true);
    fits_count(job, fits, map);
    map->data = polynomials;
    map->gradient = cell_gradient;
    map->value = cell_value;
    map->input_places = centres;
    if (!mesh->source || !is_embedded(mesh)) return;

    double *by_source = FILLED(job, double, (mesh->given_cells * dim), 0);
    RUN(job, copy_runs, cells, .from = centres, .to = by_source, .width = dim, .from_stride = dim, .to_stride = dim,
        .to_index = mesh->source);
    map->input_places = by_source;
}
