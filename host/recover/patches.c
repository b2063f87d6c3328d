/* Collecting patches, and fitting them round by round. */
#include "host/recover/patches.h"

/* A layer is not widened through a point with more neighbours than this. */
enum { HUB_SIZE = 2048 };

struct slices slices_create(struct job *job, const struct slice_source *source, const double *weights, int depth)
{
    const int lanes = job->backend->lanes;
    struct slices slices = {.rows = divide_up(source->count, lanes) * lanes, .lanes = lanes, .depth = depth};
    slices.owner = NEW(job, int32_t, slices.rows);
    slices.size = NEW(job, int32_t, slices.rows);
    slices.start = NEW(job, int64_t, slices.rows / lanes + 1);
    int32_t *graph_row = source->by_owner ? NULL : NEW(job, int32_t, slices.rows);
    RUN(job, order_rows, divide_up(slices.rows, BLOCK), .source = *source, .slices = slices, .graph_row = graph_row);
    slices.entries = job_scan(job, slices.start, slices.rows / lanes);
    slices.column = NEW(job, int32_t, slices.entries);
    if (weights) slices.weight = NEW(job, double, (slices.entries * depth));
    RUN(job, fill_slices, slices.rows / lanes, .graph = source->graph, .weight = weights, .slices = slices,
        .graph_row = graph_row, .square = source->by_owner && source->state && !weights);
    job_release(job, graph_row);
    return slices;
}

struct graph point_layers(struct job *job, const gradrec_mesh *mesh, struct list list, int layers,
                          const uint8_t *masked)
{
    struct expansion expansion = {.rows = list.count,
                                  .owner = list.item,
                                  .first = mesh->topology.neighbours,
                                  .item_count = mesh->view.point_count,
                                  .first_by_owner = true,
                                  .keep_first = true,
                                  .drop_owner = true,
                                  .hub_size = HUB_SIZE};
    if (layers > 1) expansion.second = mesh->topology.neighbours;

    for (int layer = MIN(layers, 2);; layer++) {
        expansion.masked = layer == layers ? masked : NULL; /* a patch may reach across masked points */
        const struct graph wider = job_expand(job, &expansion);
        if (!expansion.first_by_owner) job_release_graph(job, &expansion.first);
        if (layer == layers) return wider;
        expansion.first = wider;
        expansion.first_by_owner = false;
    }
}

struct graph cell_layers(struct job *job, const gradrec_mesh *mesh, struct list list, int layers)
{
    /* Every cell of a point is also a cell of one of its neighbours. */
    const struct graph points = point_layers(job, mesh, list, layers, NULL);
    const struct graph cells = job_expand(job, &(struct expansion){.rows = list.count,
                                                                   .first = points,
                                                                   .second = mesh->topology.cells,
                                                                   .item_count = mesh->view.cells.rows,
                                                                   .hub_size = 2 * HUB_SIZE});
    job_release_graph(job, &points);
    return cells;
}

struct fits *fits_start(struct job *job, struct request *request, struct fit_rule rule, bool whole, bool vertices_only,
                        enum point_state boundary_state)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t points = mesh->view.point_count;
    uint8_t *state = NEW(job, uint8_t, points);
    double *frames = is_embedded(mesh) ? NEW(job, double, 9 * points) : NULL;
    if (!request->masked && !request->wanted && !vertices_only) {
        RUN(job, start_plain_states, divide_up(points, BLOCK), .place = mesh->topology.place, .state = state,
            .count = points, .boundary_state = (uint8_t)boundary_state);
    } else {
        RUN(job, start_states, points, .mesh = mesh->view, .topology = mesh->topology, .masked = request->masked,
            .wanted = request->wanted, .vertices_only = vertices_only, .boundary_state = (uint8_t)boundary_state,
            .state = state);
    }

    if (frames) {
        RUN(job, tangent_frames, points, .mesh = mesh->view, .cells = mesh->topology.cells,
            .centres = mesh_rule(job, mesh, RULE_CENTRE, 0), .frames = frames);
    }

    struct fits *fits = NEW_HOST(job, struct fits, 1);
    if (fits) {
        *fits = (struct fits){.request = request,
                              .rule = rule,
                              .samples = mesh->view.points,
                              .frames = frames,
                              .state = state,
                              .whole = whole};
    }
    return fits;
}

struct list fits_waiting(struct job *job, const struct fits *fits, int state)
{
    return job_select(job, fits->state, fits->request->mesh->view.point_count, state);
}

void fits_change(struct job *job, const struct fits *fits, int from, int to)
{
    const int64_t points = fits->request->mesh->view.point_count;
    RUN(job, change_state, divide_up(points, BLOCK), .state = fits->state, .count = points, .from = (uint8_t)from,
        .to = (uint8_t)to);
}

/* Leaves the task with the points that a second sweep must fit again. */
static void fit_unsliced(struct job *job, const struct fits *fits, struct fit_task *task,
                         const struct slice_source *source)
{
    task->unsliced = *source;
    task->following = fits->following;
    task->unswept = task->following.values ? NEW(job, uint8_t, source->count) : NULL;
    BACKEND(job, fit, task);
    task->unsliced.state = task->unswept;
    task->unsliced.wanted = task->accepted;
    task->following = (struct sweep){0};
}

/* False if there is no patch to fit. */
static bool fit_sliced(struct job *job, const struct fits *fits, struct fit_task *task,
                       const struct slice_source *source)
{
    const int64_t since = job->serial;
    task->patches = slices_create(job, source, NULL, task->centres.dim);
    if (!task->patches.entries && task->rule.remedy == REMEDY_NONE) {
        job_release_since(job, since);
        return false;
    }

    if (fits->at_once) {
        polynomials_fit_at_once(job, fits->at_once, task);
        return true;
    }

    if (fits->whole) task->factors = NEW(job, double, (task->patches.rows * factor_size(task->rule.basis.terms)));
    if (!fits->whole && !task->sweep.values)
        task->patches.weight = NEW(job, double, task->patches.entries * task->patches.depth);
    BACKEND(job, fit, task);

    if (fits->fused.values && task->patches.weight) {
        BACKEND(job, sweep,
                &(struct sweep_task){.stencil = task->patches, .points = task->centres, .sweep = fits->fused});
    }
    return true;
}

static void add_part(struct job *job, struct fits *fits, const struct slice_source *source, enum point_state accepted)
{
    if (!source->count || job_failed(job)) return;
    job_progress(job, "fits", fits->count ? 0.8 : 0.1);
    struct fit_task task = {.rule = fits->rule,
                            .centres = fits->request->mesh->view.points,
                            .samples = fits->samples,
                            .frames = fits->frames,
                            .state = fits->state,
                            .accepted = (uint8_t)accepted};
    if (fits->fused.values && fits_in_registers(&task)) task.sweep = fits->fused;

    if (task.sweep.values && !source->list && !job->backend->on_device) {
        fit_unsliced(job, fits, &task, source);
    } else if (!fit_sliced(job, fits, &task, source)) {
        fits_change(job, fits, source->wanted, STATE_REJECTED | source->wanted);
        return;
    }
    task.state = NULL;
    fits->part[fits->count++] = task;
}

void fits_add_layer(struct job *job, struct fits *fits, enum point_state waiting)
{
    const gradrec_mesh *mesh = fits->request->mesh;
    /* Factors take room even in unused rows, so for them only the waiting points get one. */
    const struct list list =
        fits->whole ? fits_waiting(job, fits, waiting) : (struct list){NULL, mesh->view.point_count};
    add_part(job, fits,
             &(struct slice_source){.graph = mesh->topology.neighbours,
                                    .list = list.item,
                                    .count = list.count,
                                    .by_owner = true,
                                    .state = fits->state,
                                    .wanted = (uint8_t)waiting},
             STATE_FITTED);
    job_release(job, list.item);
}

void fits_add(struct job *job, struct fits *fits, struct list list, const struct graph *patches, int waiting,
              enum point_state accepted)
{
    add_part(job, fits,
             &(struct slice_source){.graph = *patches,
                                    .list = list.item,
                                    .count = list.count,
                                    .state = fits->state,
                                    .wanted = (uint8_t)waiting},
             accepted);
}

void fits_add_trimmed(struct job *job, struct fits *fits, struct list list, const struct graph *patches, double limit)
{
    const gradrec_mesh *mesh = fits->request->mesh;
    const struct fit_rule before = fits->rule;
    fits->rule.remedy = REMEDY_TRIM;
    fits->rule.limit = limit;
    if (job_count(job, fits->state, mesh->view.point_count, STATE_WIDE))
        fits_add(job, fits, list, patches, STATE_WIDE, STATE_WIDENED);
    fits->rule.whiten = false;
    fits->rule.limit = 1000 * pow(10, before.basis.degree - 2);
    if (job_count(job, fits->state, mesh->view.point_count, STATE_THIN))
        fits_add(job, fits, list, patches, STATE_THIN, STATE_FITTED);
    fits->rule = before;
}

void fits_count(struct job *job, const struct fits *fits, struct map *map)
{
    map->widened += job_count(job, fits->state, map->mesh->view.point_count, STATE_WIDENED);
    map->lowered += job_count(job, fits->state, map->mesh->view.point_count, STATE_LOWERED);
}

double unweighted_limit(const struct basis *basis)
{
    return 900.0 * basis->terms * basis->terms * pow(20, MAX(0, basis->degree - 3));
}

int64_t fit_own_samples(struct job *job, struct fits *fits, const struct graph *samples)
{
    const gradrec_mesh *mesh = fits->request->mesh;
    const struct list list = fits_waiting(job, fits, STATE_NARROW);
    const struct graph patches = job_expand(job, &(struct expansion){.rows = list.count,
                                                                     .owner = list.item,
                                                                     .first = mesh->topology.cells,
                                                                     .second = *samples,
                                                                     .item_count = samples->rows * samples->width,
                                                                     .first_by_owner = true});
    fits_add(job, fits, list, &patches, STATE_NARROW, STATE_FITTED);
    job_release_graph(job, &patches);
    job_release(job, list.item);
    const int64_t rejected = job_count(job, fits->state, mesh->view.point_count, STATE_REJECTED | STATE_NARROW);
    fits_change(job, fits, STATE_REJECTED | STATE_NARROW, STATE_WIDE);
    return rejected;
}

void fit_wider_samples(struct job *job, struct fits *fits, const struct graph *samples, enum point_state accepted)
{
    const gradrec_mesh *mesh = fits->request->mesh;
    for (int round = 0; round < 3; round++) {
        const bool last = round == 2;
        const struct list list = fits_waiting(job, fits, STATE_WIDE);
        if (!list.count) return;
        const struct graph cells = cell_layers(job, mesh, list, round == 1 ? 2 : 1);
        const struct graph patches = job_expand(job, &(struct expansion){.rows = list.count,
                                                                         .first = cells,
                                                                         .second = *samples,
                                                                         .item_count = samples->rows * samples->width});
        if (last) {
            fits->rule.remedy = REMEDY_TRIM;
            fits->rule.limit = 1000 * pow(100, fits->rule.basis.degree - 1);
        }
        fits_add(job, fits, list, &patches, STATE_WIDE, round ? STATE_WIDENED : accepted);
        fits_change(job, fits, STATE_REJECTED | STATE_WIDE, STATE_WIDE);
        job_release_graph(job, &patches);
        job_release_graph(job, &cells);
        job_release(job, list.item);
    }
}
