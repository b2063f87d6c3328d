/* Maps that fit a whole polynomial at each vertex and evaluate it at the points around. The plan keeps M^-1, which is
 * far smaller than the weights of every point would be. */
#include "host/recover/patches.h"

/* Rows whose factors one shot holds at a time: enough to keep a thread, or a device, busy. */
enum { THREAD_BATCH = 1024, DEVICE_BATCH = 1 << 17 };

/* Gives a slot to each point whose state is from `first` to `last`. */
static void number_polynomials(struct job *job, struct polynomials *polynomials, int first, int last)
{
    polynomials->slot = FILLED(job, int32_t, polynomials->fits->request->mesh->view.point_count, 0);
    for (int state = first; state <= last; state++) {
        const struct list list = fits_waiting(job, polynomials->fits, state);
        RUN(job, number_list, list.count, .list = list.item, .to = polynomials->slot,
            .first = (int32_t)polynomials->count);
        polynomials->count += list.count;
        job_release(job, list.item);
    }
}

static int64_t stored_size(const struct polynomials *polynomials, int64_t components)
{
    return MAX(polynomials->count, 1) * polynomial_size(polynomials->fits->rule.basis.terms, components);
}

struct polynomials *polynomials_start(struct job *job, struct fits *fits, bool relative)
{
    int32_t *borrows = fits ? FILLED(job, int32_t, fits->request->mesh->view.point_count, 0xff) : NULL;
    struct polynomials *polynomials = NEW_HOST(job, struct polynomials, 1);
    if (!polynomials || !fits) return NULL;
    *polynomials = (struct polynomials){
        .fits = fits, .engine = fits->request->settings->engine, .relative = relative, .borrows = borrows};
    if (relative && fits->request->values) {
        number_polynomials(job, polynomials, STATE_NARROW, STATE_WIDE);
        polynomials->fitted =
            FILLED(job, double, stored_size(polynomials, 1), 0); /* a slot that stays unused is read with weight 0 */
        fits->at_once = polynomials;
    }
    return polynomials;
}

static void find_coefficients(struct job *job, enum engine engine, const struct coefficient_task *task)
{
    if ((engine == ENGINE_CUSOLVER || engine == ENGINE_CUBLAS) && task->fit.rule.remedy == REMEDY_NONE)
        BACKEND(job, batched_qr, task, engine == ENGINE_CUSOLVER ? BATCH_CUSOLVER : BATCH_CUBLAS);
    else
        BACKEND(job, coefficients, task);
}

void polynomials_fit_at_once(struct job *job, const struct polynomials *polynomials, const struct fit_task *part)
{
    const int64_t rows = part->patches.rows;
    const int64_t batch =
        MIN(rows, job->backend->on_device ? DEVICE_BATCH : THREAD_BATCH * (int64_t)job->queue.threads);
    struct coefficient_task task = {.fit = *part,
                                    .components = 1,
                                    .values = polynomials->fits->request->values,
                                    .relative = polynomials->relative,
                                    .slot = polynomials->slot,
                                    .polynomials = polynomials->fitted};
    task.fit.factors = NEW(job, double, (batch * factor_size(part->rule.basis.terms)));

    for (int64_t first = 0; first < rows && !job_failed(job); first += batch) {
        task.fit.patches = slices_part(&part->patches, first, MIN(batch, rows - first));
        BACKEND(job, fit, &task.fit);
        find_coefficients(job, polynomials->engine, &task);
    }
    job_release(job, task.fit.factors);
    job_release(job, part->patches.column);
}

void polynomials_borrow(struct job *job, struct polynomials *polynomials, int layers)
{
    const struct list list = fits_waiting(job, polynomials->fits, STATE_WIDE);
    const uint8_t *lends =
        job_duplicate(job, polynomials->fits->state, polynomials->fits->request->mesh->view.point_count);
    int64_t first = 0;
    for (int round = 0; round < polynomials->rounds; round++) first += polynomials->lenders[round].rows;
    polynomials->lenders[polynomials->rounds] = point_layers(job, polynomials->fits->request->mesh, list, layers, NULL);
    RUN(job, keep_lenders, list.count, .rows = polynomials->lenders[polynomials->rounds], .list = list.item,
        .lends = lends, .state = polynomials->fits->state, .borrows = polynomials->borrows, .first = (int32_t)first);
    polynomials->rounds++;
    job_release(job, lends);
    job_release(job, list.item);
}

void polynomials_finish(struct job *job, struct polynomials *polynomials, bool own_fits)
{
    const struct fits *fits = polynomials->fits;
    const gradrec_mesh *mesh = fits->request->mesh;
    const int64_t points = mesh->view.point_count;
    if (!polynomials->fitted) number_polynomials(job, polynomials, STATE_FITTED, STATE_LOWERED);

    struct list_donors_args args = {.mesh = mesh->view,
                                    .topology = mesh->topology,
                                    .lenders = job_duplicate(job, polynomials->lenders, sizeof polynomials->lenders),
                                    .borrows = polynomials->borrows,
                                    .state = fits->state,
                                    .own_fits = own_fits,
                                    .donors = {.rows = points, .start = NEW(job, int64_t, points + 1)},
                                    .unreached = request_unreached(job, fits->request)};
    job_run(job, KERNEL_list_donors, points, &args);

    const int64_t entries = job_scan(job, args.donors.start, points);
    args.donors.item = NEW(job, int32_t, entries);
    args.weight = NEW(job, double, entries);
    job_run(job, KERNEL_list_donors, points, &args);
    polynomials->donors = slices_create(
        job, &(struct slice_source){.graph = args.donors, .count = points, .by_owner = true}, args.weight, 1);

    if (polynomials->corrects) {
        polynomials->misfits = (struct cell_misfits_args){.mesh = mesh->view,
                                                          .nodes = mesh_rule(job, mesh, RULE_NODES, 0),
                                                          .centres = mesh_rule(job, mesh, RULE_CENTRE, 0),
                                                          .donors = args.donors,
                                                          .donor_weights = args.weight};
    } else {
        job_release_graph(job, &args.donors);
        job_release(job, args.weight);
    }

    job_release(job, args.lenders);
    job_release(job, polynomials->borrows);
    for (int round = 0; round < polynomials->rounds; round++) job_release_graph(job, &polynomials->lenders[round]);
}

double *polynomials_fit(struct job *job, const struct polynomials *set, int64_t components, const double *values)
{
    double *polynomials = NEW(job, double, stored_size(set, components));
    for (int i = 0; i < set->fits->count; i++) {
        const struct coefficient_task task = {.fit = set->fits->part[i],
                                              .components = components,
                                              .values = values,
                                              .relative = set->relative,
                                              .slot = set->slot,
                                              .polynomials = polynomials};
        find_coefficients(job, set->engine, &task);
    }
    return polynomials;
}

static void add_batch(struct job *job, struct add_misfits_args args)
{
    const int64_t points = args.mesh.point_count;
    uint8_t *flags = NEW(job, uint8_t, points);
    RUN(job, find_batch_points, points, .point_cells = args.topology.cells, .batch = args.batch, .flags = flags);
    const struct list list = job_select(job, flags, points, 1);
    args.points = list.item;
    job_run(job, KERNEL_add_misfits, list.count, &args);
    job_release(job, list.item);
    job_release(job, flags);
}

/* A component and a batch of cells at a time, since all their misfits take several times the room of the gradient. */
static void correct(struct job *job, struct cell_misfits_args args, const gradrec_mesh *mesh, double *gradient)
{
    enum { MOST_BATCHES = 8, LEAST_CELLS = 256 }; /* each batch takes a look at every point */
    const int64_t components = args.polynomials.components;
    const int64_t stride = mesh->view.points.stride;
    const int64_t cells = mesh->view.cells.rows;
    const int64_t size = MAX(divide_up(cells, MOST_BATCHES), LEAST_CELLS);
    const bool quadratic = mesh->order == 2 && mesh->view.dim > 1;
    int nodes = 0;
    for (int kind = 0; kind < mesh->kinds; kind++) nodes = MAX(nodes, mesh->elements[kind].nodes);

    double *misfits = NEW(job, double, (size * nodes * mesh->view.points.dim));
    double *carried = NEW(job, double, 4 * mesh->view.point_count);
    for (; args.component < components; args.component++) {
        for (int64_t first = 0; first < cells; first += size) {
            args.batch = (struct misfit_batch){.first = first, .end = MIN(first + size, cells), .misfits = misfits};
            job_run(job, quadratic ? KERNEL_quadratic_misfits : KERNEL_general_misfits, args.batch.end - first, &args);
            add_batch(job, (struct add_misfits_args){.mesh = mesh->view,
                                                     .topology = mesh->topology,
                                                     .batch = args.batch,
                                                     .carried = carried,
                                                     .gradient = gradient + args.component * stride,
                                                     .stride = components * stride});
        }
    }
    job_release(job, misfits);
    job_release(job, carried);
}

void polynomials_evaluate(struct job *job, const struct polynomials *polynomials, const gradrec_mesh *mesh,
                          int64_t components, const double *values, bool gradient, double *result)
{
    const struct basis *basis = &polynomials->fits->rule.basis;
    const struct polynomial_set set = {
        .stored = polynomials->fitted ? polynomials->fitted : polynomials_fit(job, polynomials, components, values),
        .slot = polynomials->slot,
        .components = components,
        .degree = basis->degree};
    struct cell_misfits_args misfits = polynomials->misfits;
    misfits.polynomials = set;
    misfits.values = values;
    BACKEND(job, evaluate,
            &(struct evaluation_task){.basis = *basis,
                                      .donors = polynomials->donors,
                                      .points = mesh->view.points,
                                      .polynomials = set,
                                      .result = result,
                                      .gradient = gradient});
    if (polynomials->corrects) correct(job, misfits, mesh, result);
    job_release(job, set.stored);
}

static int64_t append_row(struct job *job, struct graph *to, int64_t *capacity, int64_t entries,
                          const struct graph *from, int64_t row)
{
    to->item = job_grow(job, to->item, capacity, entries + row_size(from, row), sizeof *to->item);
    FOR_ROW (at, from, row) {
        if (to->item) to->item[entries++] = from->item[at];
    }
    return entries;
}

/* The misfits add a point's neighbours, and its parents' donors, which differ from its own if it hangs. */
static struct graph corrected_donors(struct job *job, const gradrec_mesh *mesh, const struct graph *donors)
{
    const gradrec_mesh host = mesh_on_host(job, mesh);
    const int64_t points = mesh->view.point_count;
    struct graph graph = {.rows = points, .start = FILLED_HOST(job, int64_t, points + 1, 0)};
    int64_t capacity = 0;
    int64_t entries = 0;
    for (int64_t point = 0; point < points && !job_failed(job); point++) {
        int32_t parents[MAX_CORNERS];
        double weights[MAX_CORNERS];
        entries = append_row(job, &graph, &capacity, entries, donors, point);
        entries = append_row(job, &graph, &capacity, entries, &host.topology.neighbours, point);
        FOR_ROW (at, &host.topology.cells, point) {
            for (int k = parents_in(&host.view, host.topology.cells.item[at], (int32_t)point, parents, weights); k--;) {
                if (parents[k] != point) entries = append_row(job, &graph, &capacity, entries, donors, parents[k]);
            }
        }
        graph.start[point + 1] = entries;
    }
    return graph;
}

struct graph polynomials_reach(struct job *job, const struct polynomials *polynomials, const gradrec_mesh *mesh,
                               int64_t samples)
{
    struct slices parts[MOST_PARTS];
    const int64_t points = mesh->view.point_count;
    for (int i = 0; i < polynomials->fits->count; i++) parts[i] = polynomials->fits->part[i].patches;
    const struct graph patches = slices_on_host(job, parts, polynomials->fits->count, points, polynomials->relative);
    struct graph donors = slices_on_host(job, &polynomials->donors, 1, points, polynomials->relative);
    if (polynomials->corrects) donors = corrected_donors(job, mesh, &donors);
    return compose_on_host(job, &donors, &patches, samples, polynomials->relative);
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

void map_from_polynomials(struct map *map, const struct polynomials *polynomials)
{
    map->data = polynomials;
    map->gradient = point_gradient;
    map->reach = point_reach;
}
