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

static void number_polynomials(struct job *job, struct polynomials *p)
{
    p->slot = FILLED(job, int32_t, p->fits->request->mesh->view.point_count, 0);
    for (int state = STATE_FITTED; state <= STATE_LOWERED; state++) {
        const struct list fitted = fits_waiting(job, p->fits, state);
        RUN(job, number_list, fitted.count, fitted.item, p->slot, (int32_t)p->count);
        p->count += fitted.count;
        job_release(job, fitted.item);
    }
}

/* One shot needs the factors no more, and the later steps can have their memory. */
static void fit_at_once(struct job *job, struct polynomials *p, const double *values)
{
    p->fitted = polynomials_fit(job, p, 1, values);
    for (const struct fit_task *part = p->fits->part; part < p->fits->part + p->fits->count; part++)
        job_release(job, part->factors), job_release(job, part->patches.column);
}

void polynomials_finish(struct job *job, struct polynomials *p, bool own_fits)
{
    const struct fits *fits = p->fits;
    const gradrec_mesh *mesh = fits->request->mesh;
    const int64_t points = mesh->view.point_count;
    number_polynomials(job, p);
    if (p->relative && fits->request->values) fit_at_once(job, p, fits->request->values);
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
                              args.weight, 1);
    if (p->corrects)
        p->misfits = (struct cell_misfits_args){mesh->view, mesh_rule(job, mesh, RULE_NODES, 0),
                                                mesh_rule(job, mesh, RULE_CENTRE, 0), args.donors, args.weight};
    else
        job_release_graph(job, &args.donors), job_release(job, args.weight);
    job_release(job, args.lenders), job_release(job, p->borrows);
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

/* A component at a time, since the misfits take several times the room of the gradient. */
static void correct(struct job *job, struct cell_misfits_args args, const gradrec_mesh *mesh, double *gradient)
{
    const int64_t components = args.polynomials.components, stride = mesh->view.points.stride;
    const bool quadratic = mesh->order == 2 && mesh->view.dim > 1;
    args.misfits = NEW(job, double, mesh->entries * mesh->view.points.dim);
    for (; args.component < components; args.component++) {
        job_run(job, quadratic ? KERNEL_quadratic_misfits : KERNEL_general_misfits, mesh->view.cells.rows, &args);
        RUN(job, add_misfits, mesh->view.point_count, mesh->view, mesh->topology, args.misfits,
            gradient + args.component * stride, components * stride);
    }
    job_release(job, args.misfits);
}

void polynomials_evaluate(struct job *job, const struct polynomials *p, const gradrec_mesh *mesh, int64_t components,
                          const double *values, bool gradient, double *result)
{
    const struct basis *basis = &p->fits->rule.basis;
    const struct polynomial_set set = {p->fitted ? p->fitted : polynomials_fit(job, p, components, values), p->slot,
                                       components, basis->degree};
    struct cell_misfits_args misfits = p->misfits;
    misfits.polynomials = set, misfits.values = values;
    BACKEND(job, evaluate, &(struct evaluation_task){*basis, p->donors, mesh->view.points, set, result, gradient});
    if (p->corrects) correct(job, misfits, mesh, result);
    job_release(job, set.stored);
}

static int64_t append_row(struct job *job, struct graph *to, int64_t *capacity, int64_t entries,
                          const struct graph *from, int64_t row)
{
    to->item = job_grow(job, to->item, capacity, entries + row_size(from, row), sizeof *to->item);
    FOR_ROW (at, from, row)
        if (to->item) to->item[entries++] = from->item[at];
    return entries;
}

/* The misfits add a point's neighbours, and its parents' donors, which differ from its own if it hangs. */
static struct graph corrected_donors(struct job *job, const gradrec_mesh *mesh, const struct graph *donors)
{
    const gradrec_mesh host = mesh_on_host(job, mesh);
    const int64_t points = mesh->view.point_count;
    struct graph g = {.rows = points, .start = FILLED_HOST(job, int64_t, points + 1, 0)};
    int64_t capacity = 0, entries = 0;
    for (int64_t point = 0; point < points && !job_failed(job); point++) {
        int32_t parents[MAX_CORNERS];
        double weights[MAX_CORNERS];
        entries = append_row(job, &g, &capacity, entries, donors, point);
        entries = append_row(job, &g, &capacity, entries, &host.topology.neighbours, point);
        FOR_ROW (at, &host.topology.cells, point)
            for (int k = parents_in(&host.view, host.topology.cells.item[at], (int32_t)point, parents, weights); k--;)
                if (parents[k] != point) entries = append_row(job, &g, &capacity, entries, donors, parents[k]);
        g.start[point + 1] = entries;
    }
    return g;
}

struct graph polynomials_reach(struct job *job, const struct polynomials *p, const gradrec_mesh *mesh, int64_t samples)
{
    struct slices parts[MOST_PARTS];
    const int64_t points = mesh->view.point_count;
    for (int i = 0; i < p->fits->count; i++) parts[i] = p->fits->part[i].patches;
    const struct graph patches = slices_on_host(job, parts, p->fits->count, points, p->relative);
    struct graph donors = slices_on_host(job, &p->donors, 1, points, p->relative);
    if (p->corrects) donors = corrected_donors(job, mesh, &donors);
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
