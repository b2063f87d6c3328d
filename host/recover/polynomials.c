/* Maps that fit a whole polynomial at each vertex and evaluate it at the points around. The plan keeps M^-1, which is
 * far smaller than the weights of every point would be. */
#include "host/recover/patches.h"

struct polynomials *polynomials_start(struct job *job, const struct fits *fits, bool relative)
{
    int32_t *borrows = fits ? FILLED(job, int32_t, fits->request->mesh->view.point_count, 0xff) : NULL;
    struct polynomials *p = NEW_HOST(job, struct polynomials, 1);
    if (!p || !fits) return NULL;
    *p = (struct polynomials){
        .fits = fits, .engine = fits->request->settings->engine, .relative = relative, .borrows = borrows};
    return p;
}

void polynomials_borrow(struct job *job, struct polynomials *p, int layers)
{
    const struct list list = fits_waiting(job, p->fits, STATE_WIDE);
    const uint8_t *lends = job_duplicate(job, p->fits->state, p->fits->request->mesh->view.point_count);
    int64_t first = 0;
    for (int round = 0; round < p->rounds; round++) first += p->lenders[round].rows;
    p->lenders[p->rounds] = point_layers(job, p->fits->request->mesh, list, layers, NULL);
    RUN(job, keep_lenders, list.count, p->lenders[p->rounds], list.item, lends, p->fits->state, p->borrows,
        (int32_t)first);
    p->rounds++;
    job_release(job, lends), job_release(job, list.item);
}

void polynomials_finish(struct job *job, struct polynomials *p, bool own_fits)
{
    const struct fits *fits = p->fits;
    const gradrec_mesh *mesh = fits->request->mesh;
    const int64_t points = mesh->view.point_count;
    p->slot = FILLED(job, int32_t, points, 0);
    for (int state = STATE_FITTED; state <= STATE_LOWERED; state++) {
        const struct list fitted = fits_waiting(job, fits, state);
        RUN(job, number_list, fitted.count, fitted.item, p->slot, (int32_t)p->count);
        p->count += fitted.count;
        job_release(job, fitted.item);
    }
    struct list_donors_args args = {mesh->view,
                                    mesh->topology,
                                    job_duplicate(job, p->lenders, sizeof p->lenders),
                                    p->borrows,
                                    fits->state,
                                    own_fits,
                                    {.rows = points, .start = NEW(job, int64_t, points + 1)},
                                    NULL,
                                    request_unreached(job, fits->request)};
    job_run(job, KERNEL_list_donors, points, &args);
    const int64_t entries = job_scan(job, args.donors.start, points);
    args.donors.item = NEW(job, int32_t, entries), args.weight = NEW(job, double, entries);
    job_run(job, KERNEL_list_donors, points, &args);
    p->donors = slices_create(job, &(struct slice_source){.graph = args.donors, .count = points, .by_owner = true},
                              p->stencil.rows ? &p->stencil : NULL, args.weight, 1);
    job_release_graph(job, &args.donors), job_release(job, args.weight), job_release(job, args.lenders),
        job_release(job, p->borrows);
    for (int round = 0; round < p->rounds; round++) job_release_graph(job, &p->lenders[round]);
}

double *polynomials_fit(struct job *job, const struct polynomials *p, int64_t components, const double *values)
{
    double *polynomials = NEW(job, double, MAX(p->count, 1) * polynomial_size(p->fits->rule.basis.terms, components));
    for (int i = 0; i < p->fits->count; i++) {
        const struct coefficient_task task = {p->fits->part[i], components, values, p->relative, p->slot, polynomials};
        if ((p->engine == ENGINE_CUSOLVER || p->engine == ENGINE_CUBLAS) && task.fit.rule.remedy == REMEDY_NONE)
            BACKEND(job, batched_qr, &task, p->engine == ENGINE_CUSOLVER ? BATCH_CUSOLVER : BATCH_CUBLAS);
        else
            BACKEND(job, coefficients, &task);
    }
    return polynomials;
}

void polynomials_evaluate(struct job *job, const struct polynomials *p, const gradrec_mesh *mesh, int64_t components,
                          const double *values, bool gradient, double *result)
{
    double *polynomials = polynomials_fit(job, p, components, values);
    BACKEND(job, evaluate,
            &(struct evaluation_task){p->fits->rule.basis, p->donors, p->stencil, mesh->topology.place,
                                      mesh->view.points, p->slot, polynomials, components, values, result, gradient});
    job_release(job, polynomials);
}

struct graph polynomials_reach(struct job *job, const struct polynomials *p, const gradrec_mesh *mesh, int64_t samples)
{
    struct slices parts[MOST_PARTS];
    const int64_t points = mesh->view.point_count;
    for (int i = 0; i < p->fits->count; i++) parts[i] = p->fits->part[i].patches;
    const struct graph patches = slices_on_host(job, parts, p->fits->count, points, p->relative);
    parts[0] = p->donors, parts[1] = p->stencil;
    const struct graph donors = slices_on_host(job, parts, p->stencil.rows ? 2 : 1, points, p->relative);
    return compose_on_host(job, &donors, &patches, samples, p->relative);
}

static void point_gradient(struct job *job, const struct map *map, int64_t components, const double *values,
                           double *result)
{
    polynomials_evaluate(job, map->data, map->mesh, components, values, true, result);
}

static struct graph point_reach(struct job *job, const struct map *map)
{
    return polynomials_reach(job, map->data, map->mesh, map->mesh->view.point_count);
}

void map_from_polynomials(struct map *map, const struct polynomials *p)
{
    map->data = p, map->gradient = point_gradient, map->reach = point_reach;
}
