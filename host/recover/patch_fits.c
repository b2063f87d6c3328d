/* Fits patches round by round. */
#include "host/recover/patch_fits.h"

static uint8_t *first_states(struct job *job, const struct build_request *request, const struct fit_setup *setup)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t points = mesh->view.point_count;
    const uint8_t boundary_state = (uint8_t)setup->boundary_state;
    uint8_t *state = NEW(job, uint8_t, points);
    if (request->masked || request->wanted || setup->vertices_only) {
        RUN(job, start_states, points, .mesh = mesh->view, .topology = mesh->topology, .masked = request->masked,
            .wanted = request->wanted, .vertices_only = setup->vertices_only, .boundary_state = boundary_state,
            .state = state);
    } else {
        RUN(job, start_plain_states, job_runs(job, points), .place = mesh->topology.place, .state = state,
            .count = points, .boundary_state = boundary_state);
    }
    return state;
}

const double *directions_find(struct job *job, const gradrec_mesh *mesh, const struct graph *cells)
{
    if (!is_embedded(mesh)) return NULL;
    const struct tangent_frames_args args = {.mesh = mesh->view,
                                             .cells = *cells,
                                             .centres = mesh_reference_points(job, mesh, RULE_CENTRE, 0),
                                             .directions = NEW(job, double, 3 * cells->rows)};
    const bool in_lanes = mesh->view.dim == 2 && mesh->kinds == 1 && !mesh->view.polytopes && cells->item;
    job_run(job, in_lanes ? KERNEL_surface_normals : KERNEL_tangent_frames, cells->rows, &args);
    reference_points_release(job, &args.centres);
    return args.directions;
}

struct fits *fits_start(struct job *job, struct build_request *request, const struct fit_setup *setup)
{
    struct fits *fits = NEW_HOST(job, struct fits, 1);
    if (!fits) return NULL;
    *fits = (struct fits){.request = request,
                          .rule = setup->rule,
                          .keeps_polynomials = setup->keeps_polynomials,
                          .vertices_only = setup->vertices_only,
                          .samples = request->mesh->view.points,
                          .directions = setup->directions,
                          .extents = setup->extents};
    fits->states = (struct tally){.flags = first_states(job, request, setup), .count = request->mesh->view.point_count};
    if (!fits->directions) fits->directions = directions_find(job, request->mesh, &request->mesh->topology.cells);
    return job_failed(job) ? NULL : fits;
}

uint8_t *fits_states_to_change(struct fits *fits)
{
    fits->states.known = 0;
    return (uint8_t *)fits->states.flags;
}

static bool surely_has_none(const struct fits *fits, int state)
{
    return tally_knows(&fits->states, state) && !fits->states.of[state];
}

struct index_list fits_waiting(struct job *job, struct fits *fits, int state)
{
    return tally_select(job, &fits->states, state);
}

int64_t fits_count_waiting(struct job *job, struct fits *fits, int state)
{
    return tally_count(job, &fits->states, state);
}

void fits_change(struct job *job, struct fits *fits, int from, int to)
{
    struct tally *states = &fits->states;
    if (surely_has_none(fits, from)) return;
    RUN(job, change_state, job_runs(job, states->count), .state = (uint8_t *)states->flags, .count = states->count,
        .from = (uint8_t)from, .to = (uint8_t)to);
    if (tally_knows(states, from) && tally_knows(states, to))
        states->of[to] += states->of[from];
    else
        tally_forget(states, to);
    tally_set(states, from, 0);
}

void fits_retry(struct job *job, struct fits *fits, enum point_state waiting, enum point_state next)
{
    fits_change(job, fits, STATE_REJECTED | waiting, next);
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
    const int64_t mark = job_mark(job);
    task->patches = slices_create(job, source, NULL, task->centres.dim);
    if (!task->patches.entries && task->rule.remedy == REMEDY_NONE) {
        job_release_to_mark(job, mark);
        return false;
    }

    if (fits->fit_at_once) {
        fits->fit_at_once(job, fits->consumer, task);
        return true;
    }

    if (fits->keeps_polynomials)
        task->factors = NEW(job, double, (task->patches.rows * factor_size(task->rule.basis.terms)));
    if (!fits->keeps_polynomials && !task->sweep.values)
        task->patches.weight = NEW(job, double, task->patches.entries * task->patches.depth);
    BACKEND(job, fit, task);

    if (fits->fused.values && task->patches.weight) {
        BACKEND(job, sweep,
                &(struct sweep_task){.stencil = task->patches, .points = task->centres, .sweep = fits->fused});
    }
    return true;
}

/* The counts of all other states still hold after a round. */
static uint8_t *states_for_round(struct fits *fits, int waiting, int accepted)
{
    tally_forget(&fits->states, waiting);
    tally_forget(&fits->states, accepted);
    tally_forget(&fits->states, fits->rule.remedy == REMEDY_NONE ? STATE_REJECTED | waiting : STATE_LOWERED);
    return (uint8_t *)fits->states.flags;
}

/* One round. Its task is kept, to apply the weights or to fit again. */
static void add_part(struct job *job, struct fits *fits, const struct slice_source *source, enum point_state accepted)
{
    if (!source->count || surely_has_none(fits, source->wanted) || job_failed(job)) return;
    job_progress(job, "fits", fits->count ? 0.8 : 0.1);
    struct fit_task task = {.rule = fits->rule,
                            .centres = fits->request->mesh->view.points,
                            .samples = fits->samples,
                            .directions = fits->directions,
                            .extents = fits->extents,
                            .state = states_for_round(fits, source->wanted, accepted),
                            .accepted = (uint8_t)accepted};
    if (fits->fused.values && fits_in_registers(&task)) task.sweep = fits->fused;

    if (task.sweep.values && !job->backend->on_device && !source->list) {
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
    const struct index_list list =
        fits->keeps_polynomials ? fits_waiting(job, fits, waiting) : (struct index_list){NULL, mesh->view.point_count};
    add_part(job, fits,
             &(struct slice_source){.graph = *patch_layer(&mesh->topology),
                                    .list = list.item,
                                    .count = list.count,
                                    .by_owner = true,
                                    .state = fits->states.flags,
                                    .wanted = (uint8_t)waiting},
             STATE_FITTED);
    job_release(job, list.item);
}

void fits_add(struct job *job, struct fits *fits, struct index_list list, const struct graph *patches,
              enum point_state waiting, enum point_state accepted)
{
    add_part(job, fits,
             &(struct slice_source){.graph = *patches,
                                    .list = list.item,
                                    .count = list.count,
                                    .state = fits->states.flags,
                                    .wanted = (uint8_t)waiting},
             accepted);
}

void fits_add_trimmed(struct job *job, struct fits *fits, struct index_list list, const struct graph *patches,
                      double limit)
{
    const struct fit_rule before = fits->rule;
    fits->rule.remedy = REMEDY_TRIM;
    fits->rule.limit = limit;
    if (fits_count_waiting(job, fits, STATE_WIDE)) fits_add(job, fits, list, patches, STATE_WIDE, STATE_WIDENED);

    fits->rule.whiten = false;
    fits->rule.limit = weighted_limit(before.basis.degree);
    if (fits_count_waiting(job, fits, STATE_THIN)) fits_add(job, fits, list, patches, STATE_THIN, STATE_FITTED);
    fits->rule = before;
}

struct borrowers fits_borrow(struct job *job, struct fits *fits, int layers, int32_t *borrows, int64_t first)
{
    const gradrec_mesh *mesh = fits->request->mesh;
    const struct index_list list = fits_waiting(job, fits, STATE_WIDE);
    if (!list.count) return (struct borrowers){0};
    const uint8_t *before = job_duplicate(job, fits->states.flags, mesh->view.point_count);
    const struct graph lenders = point_layers(job, mesh, list, layers, NULL);
    RUN(job, keep_lenders, list.count, .rows = lenders, .list = list.item, .lends = before,
        .state = fits_states_to_change(fits), .borrows = borrows, .first = (int32_t)first);
    job_release(job, before);
    return (struct borrowers){list, lenders};
}

void fits_report(struct job *job, struct fits *fits, struct linear_map *map)
{
    map->widened += fits_count_waiting(job, fits, STATE_WIDENED);
    map->lowered += fits_count_waiting(job, fits, STATE_LOWERED);
}

int64_t fit_own_samples(struct job *job, struct fits *fits, const struct graph *samples)
{
    const struct index_list list = fits_waiting(job, fits, STATE_NARROW);
    const struct expansion samples_of_cells = {.rows = list.count,
                                               .owner = list.item,
                                               .first = fits->request->mesh->topology.cells,
                                               .second = *samples,
                                               .item_count = samples->rows * samples->width,
                                               .first_by_owner = true};
    const struct graph patches = job_expand(job, &samples_of_cells);
    fits_add(job, fits, list, &patches, STATE_NARROW, STATE_FITTED);
    job_release_graph(job, &patches);
    job_release(job, list.item);

    const int64_t rejected = fits_count_waiting(job, fits, STATE_REJECTED | STATE_NARROW);
    fits_retry(job, fits, STATE_NARROW, STATE_WIDE);
    return rejected;
}

/* False if no point was waiting. */
static bool fit_samples_within(struct job *job, struct fits *fits, const struct graph *samples, int layers,
                               enum point_state accepted)
{
    const struct index_list list = fits_waiting(job, fits, STATE_WIDE);
    if (!list.count) return false;
    const struct graph cells = cell_layers(job, fits->request->mesh, list, layers);
    const struct expansion samples_of_cells = {
        .rows = list.count, .first = cells, .second = *samples, .item_count = samples->rows * samples->width};
    const struct graph patches = job_expand(job, &samples_of_cells);
    fits_add(job, fits, list, &patches, STATE_WIDE, accepted);
    fits_retry(job, fits, STATE_WIDE, STATE_WIDE);
    job_release_graph(job, &patches);
    job_release_graph(job, &cells);
    job_release(job, list.item);
    return true;
}

void fit_wider_samples(struct job *job, struct fits *fits, const struct graph *samples, enum point_state accepted)
{
    if (!fit_samples_within(job, fits, samples, 1, accepted)) return;
    if (!fit_samples_within(job, fits, samples, 2, STATE_WIDENED)) return;

    /* Where no patch determines the fit, the small one drops what it cannot tell. */
    fits->rule.remedy = REMEDY_TRIM;
    fits->rule.limit = 1000 * pow(100, fits->rule.basis.degree - 1);
    fit_samples_within(job, fits, samples, 1, STATE_WIDENED);
}
