/* Maps that fit a whole polynomial at each vertex and evaluate it at the points around. The plan keeps M^-1, which is
 * far smaller than the weights of every point would be. */
#include "host/recover/patches.h"

/* Rows whose factors one shot holds at a time: enough to keep a thread, or a device, busy. */
enum { THREAD_BATCH = 1024, DEVICE_BATCH = 1 << 17 };

/* Gives a slot to each point whose state is from `first` to `last`. */
static void number_polynomials(struct job *job, struct polynomials *p, int first, int last)
{
    p->slot = FILLED(job, int32_t, p->fits->request->mesh->view.point_count, 0);
    for (int state = first; state <= last; state++) {
        const struct list list = fits_waiting(job, p->fits, state);
        RUN(job, number_list, list.count, list.item, p->slot, (int32_t)p->count);
        p->count += list.count;
        job_release(job, list.item);
    }
}

static int64_t stored_size(const struct polynomials *p, int64_t components)
{
    return MAX(p->count, 1) * polynomial_size(p->fits->rule.basis.terms, components);
}

struct polynomials *polynomials_start(struct job *job, struct fits *fits, bool relative)
{
    int32_t *borrows = fits ? FILLED(job, int32_t, fits->request->mesh->view.point_count, 0xff) : NULL;
    struct polynomials *p = NEW_HOST(job, struct polynomials, 1);
    if (!p || !fits) return NULL;
    *p = (struct polynomials){
        .fits = fits, .engine = fits->request->settings->engine, .relative = relative, .borrows = borrows};
    if (relative && fits->request->values) {
        number_polynomials(job, p, STATE_NARROW, STATE_WIDE);
        p->fitted = FILLED(job, double, stored_size(p, 1), 0); /* a slot that stays unused is read with weight 0 */
        fits->at_once = p;
    }
    return p;
}

static void find_coefficients(struct job *job, enum engine engine, const struct coefficient_task *task)
{
    if ((engine == ENGINE_CUSOLVER || engine == ENGINE_CUBLAS) && task->fit.rule.remedy == REMEDY_NONE)
        BACKEND(job, batched_qr, task, engine == ENGINE_CUSOLVER ? BATCH_CUSOLVER : BATCH_CUBLAS);
    else
        BACKEND(job, coefficients, task);
}

void polynomials_fit_at_once(struct job *job, const struct polynomials *p, const struct fit_task *part)
{
    const int64_t rows = part->patches.rows;
    const int64_t batch =
        MIN(rows, job->backend->on_device ? DEVICE_BATCH : THREAD_BATCH * (int64_t)job->queue.threads);
    struct coefficient_task task = {*part, 1, p->fits->request->values, p->relative, p->slot, p->fitted};
    task.fit.factors = NEW(job, double, (batch * factor_size(part->rule.basis.terms)));
    for (int64_t first = 0; first < rows && !job_failed(job); first += batch) {
        task.fit.patches = slices_part(&part->patches, first, MIN(batch, rows - first));
        BACKEND(job, fit, &task.fit);
        find_coefficients(job, p->engine, &task);
    }
    job_release(job, task.fit.factors), job_release(job, part->patches.column);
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
    if (!p->fitted) number_polynomials(job, p, STATE_FITTED, STATE_LOWERED);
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
    double *polynomials = NEW(job, double, stored_size(p, components));
    for (int i = 0; i < p->fits->count; i++) {
        const struct coefficient_task task = {p->fits->part[i], components, values, p->relative, p->slot, polynomials};
        find_coefficients(job, p->engine, &task);
    }
    return polynomials;
}

static void add_batch(struct job *job, struct add_misfits_args args)
{
    const int64_t points = args.mesh.point_count;
    uint8_t *flags = NEW(job, uint8_t, points);
    RUN(job, find_batch_points, points, args.topology.cells, args.batch, flags);
    const struct list list = job_select(job, flags, points, 1);
    args.points = list.item;
    job_run(job, KERNEL_add_misfits, list.count, &args);
    job_release(job, list.item), job_release(job, flags);
}

/* A component and a batch of cells at a time, since all their misfits take several times the room of the gradient. */
static void correct(struct job *job, struct cell_misfits_args args, const gradrec_mesh *mesh, double *gradient)
{
    enum { MOST_BATCHES = 8, LEAST_CELLS = 256 }; /* each batch takes a look at every point */
    const int64_t components = args.polynomials.components, stride = mesh->view.points.stride;
    const int64_t cells = mesh->view.cells.rows, size = MAX(divide_up(cells, MOST_BATCHES), LEAST_CELLS);
    const bool quadratic = mesh->order == 2 && mesh->view.dim > 1;
    int nodes = 0;
    for (int kind = 0; kind < mesh->kinds; kind++) nodes = MAX(nodes, mesh->elements[kind].nodes);
    double *misfits = NEW(job, double, (size * nodes * mesh->view.points.dim));
    double *carried = NEW(job, double, 4 * mesh->view.point_count);
    for (; args.component < components; args.component++)
        for (int64_t first = 0; first < cells; first += size) {
            args.batch = (struct misfit_batch){first, MIN(first + size, cells), misfits};
            job_run(job, quadratic ? KERNEL_quadratic_misfits : KERNEL_general_misfits, args.batch.end - first, &args);
            add_batch(job, (struct add_misfits_args){mesh->view, mesh->topology, args.batch, NULL, carried,
                                                     gradient + args.component * stride, components * stride});
        }
    job_release(job, misfits), job_release(job, carried);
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
