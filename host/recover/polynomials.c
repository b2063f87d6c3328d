/* Fits, stores and evaluates whole polynomials. */
#include "host/recover/polynomials.h"
#include "host/recover/misfits.h"
#include "host/recover/reach.h"

/* Rows whose factors one shot holds at a time: enough to keep a thread, or a device, busy. */
enum { THREAD_BATCH = 1024, DEVICE_BATCH = 1 << 17 };

/* Gives a slot to each point whose state is from `first` to `last`. */
static void number_polynomials(struct job *job, struct polynomials *polynomials, int first, int last)
{
    polynomials->slot = FILLED(job, int32_t, polynomials->fits->request->mesh->view.point_count, 0);
    for (int state = first; state <= last; state++) {
        const struct index_list list = fits_waiting(job, polynomials->fits, state);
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

static void find_coefficients(struct job *job, enum engine engine, const struct coefficient_task *task)
{
    if (engine_fits(engine) && task->fit.rule.remedy == REMEDY_NONE)
        BACKEND(job, batched_qr, task, engine == ENGINE_CUSOLVER ? BATCH_CUSOLVER : BATCH_CUBLAS);
    else
        BACKEND(job, coefficients, task);
}

/* Fits a part, and turns its factors into one shot's polynomials batch by batch: they take several times the room. */
static void fit_at_once(struct job *job, const void *consumer, const struct fit_task *part)
{
    const struct polynomials *polynomials = consumer;
    const int64_t rows = part->patches.rows;
    const int64_t enough = job->backend->on_device ? DEVICE_BATCH : THREAD_BATCH * (int64_t)job->call.threads;
    const int64_t batch = MIN(rows, enough);
    struct coefficient_task task = {.fit = *part,
                                    .components = polynomials->fits->request->shot.components,
                                    .values = polynomials->fits->request->shot.values,
                                    .relative = polynomials->relative,
                                    .slot = polynomials->slot,
                                    .polynomials = polynomials->fitted};
    task.fit.factors = NEW(job, double, (batch * factor_size(part->rule.basis.terms)));
    if (job_failed(job)) return;

    for (int64_t first = 0; first < rows; first += batch) {
        task.fit.patches = slices_part(&part->patches, first, MIN(batch, rows - first));
        BACKEND(job, fit, &task.fit);
        find_coefficients(job, polynomials->engine, &task);
    }
    job_release(job, task.fit.factors);
    job_release(job, part->patches.column);
}

struct polynomials *polynomials_start(struct job *job, struct fits *fits, enum fitted_values fitted)
{
    struct polynomials *polynomials = NEW_HOST(job, struct polynomials, 1);
    if (!polynomials) return NULL;
    const struct build_request *request = fits->request;
    *polynomials =
        (struct polynomials){.fits = fits, .engine = request->settings->engine, .relative = fitted == POINT_VALUES};
    polynomials->borrows = FILLED(job, int32_t, request->mesh->view.point_count, ALL_ONES);

    if (polynomials->relative && request->shot.values) {
        number_polynomials(job, polynomials, STATE_NARROW, STATE_WIDE);
        /* A slot that stays unused is read with weight 0. */
        polynomials->fitted = FILLED(job, double, stored_size(polynomials, request->shot.components), 0);
        fits->fit_at_once = fit_at_once;
        fits->consumer = polynomials;
    }
    return job_failed(job) ? NULL : polynomials;
}

void polynomials_borrow(struct job *job, struct polynomials *polynomials, int layers)
{
    int64_t first_row = 0;
    for (int round = 0; round < polynomials->rounds; round++) first_row += polynomials->lenders[round].rows;
    const struct borrowers found = fits_borrow(job, polynomials->fits, layers, polynomials->borrows, first_row);
    polynomials->lenders[polynomials->rounds++] = found.lenders;
    job_release(job, found.list.item);
}

/* The kernel runs twice: to count each point's donors, and to list them with their weights. */
static struct graph find_donors(struct job *job, const struct polynomials *polynomials, double **weights)
{
    const struct fits *fits = polynomials->fits;
    const gradrec_mesh *mesh = fits->request->mesh;
    const int64_t points = mesh->view.point_count;
    struct list_donors_args args = {.mesh = mesh->view,
                                    .topology = mesh->topology,
                                    .borrows = polynomials->borrows,
                                    .state = fits->states.flags,
                                    .own_fits = !fits->vertices_only};
    args.lenders = job_duplicate(job, polynomials->lenders, sizeof polynomials->lenders);
    args.donors = (struct graph){.rows = points, .start = NEW(job, int64_t, points + 1)};
    args.unreached = request_unreached(job, fits->request);
    job_run(job, KERNEL_list_donors, points, &args);

    const int64_t entries = job_scan(job, args.donors.start, points);
    args.donors.item = NEW(job, int32_t, entries);
    args.weight = NEW(job, double, entries);
    job_run(job, KERNEL_list_donors, points, &args);
    job_release(job, args.lenders);
    *weights = args.weight;
    return args.donors;
}

void polynomials_finish(struct job *job, struct polynomials *polynomials, struct linear_map *map)
{
    const gradrec_mesh *mesh = polynomials->fits->request->mesh;
    if (!polynomials->fitted) number_polynomials(job, polynomials, STATE_FITTED, STATE_LOWERED);
    double *weights;
    const struct graph donors = find_donors(job, polynomials, &weights);
    const struct slice_source by_point = {.graph = donors, .count = mesh->view.point_count, .by_owner = true};
    polynomials->donors = slices_create(job, &by_point, weights, 1);

    if (polynomials->adds_misfits) {
        polynomials->misfits = misfits_create(job, mesh, donors, weights);
    } else {
        job_release_graph(job, &donors);
        job_release(job, weights);
    }

    job_release(job, polynomials->borrows);
    for (int round = 0; round < polynomials->rounds; round++) job_release_graph(job, &polynomials->lenders[round]);
    fits_report(job, polynomials->fits, map);
}

double *polynomials_fit(struct job *job, const struct polynomials *polynomials, int64_t components,
                        const double *values)
{
    double *stored = NEW(job, double, stored_size(polynomials, components));
    for (int i = 0; i < polynomials->fits->count; i++) {
        const struct coefficient_task task = {.fit = polynomials->fits->part[i],
                                              .components = components,
                                              .values = values,
                                              .relative = polynomials->relative,
                                              .slot = polynomials->slot,
                                              .polynomials = stored};
        find_coefficients(job, polynomials->engine, &task);
    }
    return stored;
}

void polynomials_evaluate(struct job *job, const struct polynomials *polynomials, const gradrec_mesh *mesh,
                          int64_t components, const double *values, enum evaluation evaluation, double *result)
{
    const struct basis *basis = &polynomials->fits->rule.basis;
    const double *stored =
        polynomials->fitted ? polynomials->fitted : polynomials_fit(job, polynomials, components, values);
    const struct polynomial_set set = {
        .stored = stored, .slot = polynomials->slot, .components = components, .degree = basis->degree};
    const struct evaluation_task task = {.basis = *basis,
                                         .donors = polynomials->donors,
                                         .points = mesh->view.points,
                                         .polynomials = set,
                                         .result = result,
                                         .gradient = evaluation == EVALUATE_GRADIENT,
                                         .adds = polynomials->adds_misfits};
    if (polynomials->adds_misfits) {
        struct cell_misfits_args misfits = polynomials->misfits;
        misfits.polynomials = set;
        misfits.values = values;
        misfits_find(job, misfits, mesh, result);
    }
    BACKEND(job, evaluate, &task);
    job_release(job, stored);
}

/* A host graph whose last row grows. */
struct growing_graph {
    struct graph graph;
    int64_t entries, capacity;
};

static void append_row(struct job *job, struct growing_graph *to, const struct graph *from, int64_t row)
{
    to->graph.item = job_grow(job, to->graph.item, &to->capacity, to->entries + row_size(from, row), sizeof(int32_t));
    if (job_failed(job)) return;
    FOR_ROW (at, from, row) to->graph.item[to->entries++] = row_item(from, row, at);
}

/* The misfits add a point's neighbours, and its parents' donors, which differ from its own if it hangs. */
static struct graph corrected_donors(struct job *job, const gradrec_mesh *mesh, const struct graph *donors)
{
    const gradrec_mesh host = mesh_on_host(job, mesh);
    const int64_t points = mesh->view.point_count;
    struct growing_graph wider = {.graph = {.rows = points, .start = FILLED_HOST(job, int64_t, points + 1, 0)}};
    for (int32_t point = 0; point < points && !job_failed(job); point++) {
        append_row(job, &wider, donors, point);
        append_row(job, &wider, &host.topology.neighbours, point);
        FOR_ROW (at, &host.topology.cells, point) {
            int32_t parents[MAX_CORNERS];
            double weights[MAX_CORNERS];
            const int count = parents_in(&host.view, host.topology.cells.item[at], point, parents, weights);
            for (int k = 0; k < count; k++) {
                if (parents[k] != point) append_row(job, &wider, donors, parents[k]);
            }
        }
        wider.graph.start[point + 1] = wider.entries;
    }
    return wider.graph;
}

struct graph polynomials_reach(struct job *job, const struct polynomials *polynomials, const gradrec_mesh *mesh,
                               int64_t samples)
{
    struct slices parts[MOST_PARTS];
    const int64_t points = mesh->view.point_count;
    for (int i = 0; i < polynomials->fits->count; i++) parts[i] = polynomials->fits->part[i].patches;
    const struct graph patches = slices_on_host(job, parts, polynomials->fits->count, points, polynomials->relative);
    struct graph donors = slices_on_host(job, &polynomials->donors, 1, points, polynomials->relative);
    if (polynomials->adds_misfits) donors = corrected_donors(job, mesh, &donors);
    return compose_on_host(job, &donors, &patches, samples, polynomials->relative);
}

static void point_gradient(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                           double *result)
{
    polynomials_evaluate(job, map->data, map->mesh, components, values, EVALUATE_GRADIENT, result);
}

static struct graph point_reach(struct job *job, const struct linear_map *map)
{
    return polynomials_reach(job, map->data, map->mesh, map->mesh->view.point_count);
}

void map_from_polynomials(struct linear_map *map, const struct polynomials *polynomials)
{
    map->data = polynomials;
    map->gradient = point_gradient;
    map->reach = point_reach;
}
