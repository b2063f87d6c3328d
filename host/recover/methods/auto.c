/* "auto": a steeply weighted fit through the point's own value, and a second sweep that cancels most of its error.
 * docs/methods.md states the rules and why each step is there. */
#include "host/recover/polynomials.h"
#include "host/recover/stencil.h"

/* A damped fit is always accepted; its limit only tells one that overflowed. */
#define DAMPED_LIMIT 1e15
#define BENT_LIMIT 100

static struct fit_rule steep_rule(const gradrec_mesh *mesh, int degree)
{
    return (struct fit_rule){
        .basis = make_basis(mesh->view.dim, degree), .whiten = true, .limit = weighted_limit(degree)};
}

/* Interior points, on their own layer. Those that it does not determine go on to wait as STATE_WIDE. */
static void fit_one_layer(struct job *job, struct fits *fits, struct linear_map *map)
{
    fits_add_layer(job, fits, STATE_NARROW);
    map->widened = fits_count_waiting(job, fits, STATE_REJECTED | STATE_NARROW);
    if (map->widened) fits_retry(job, fits, STATE_NARROW, STATE_WIDE);
}

/* Points whose two layers hold a masked point become STATE_STARVED. */
static void set_starved_aside(struct job *job, struct fits *fits, enum point_state waiting)
{
    const struct build_request *request = fits->request;
    const struct index_list list = fits_waiting(job, fits, waiting);
    const struct graph unmasked = point_layers(job, request->mesh, list, 2, NULL);
    RUN(job, find_starved, list.count, .unmasked = unmasked, .list = list.item, .masked = request->masked,
        .state = fits_states_to_change(fits));
    job_release_graph(job, &unmasked);
    job_release(job, list.item);
}

/* A bent patch must determine its fit far better than others, since the wall's arc passes for curvature across the
 * layer. Those that do not go on waiting as STATE_BENT. */
static void fit_bent_interior(struct job *job, struct fits *fits, struct index_list list, const struct graph *patches)
{
    const gradrec_mesh *mesh = fits->request->mesh;
    RUN(job, find_bent, list.count, .mesh = mesh->view, .patches = *patches, .list = list.item,
        .place = mesh->topology.place, .waiting = STATE_WIDE, .state = fits_states_to_change(fits));
    if (!fits_count_waiting(job, fits, STATE_BENT)) return;
    const struct fit_rule before = fits->rule;
    fits->rule.limit = BENT_LIMIT;
    fits_add(job, fits, list, patches, STATE_BENT, STATE_FITTED);
    fits_retry(job, fits, STATE_BENT, STATE_BENT);
    fits->rule = before;
}

/* As for thin points, trimming in physical axes drops just the curvature across the layer. */
static void trim_bent(struct job *job, struct fits *fits, struct index_list list, const struct graph *patches)
{
    RUN(job, find_bent, list.count, .mesh = fits->request->mesh->view, .patches = *patches, .list = list.item,
        .waiting = STATE_WIDE, .state = fits_states_to_change(fits));
    if (!fits_count_waiting(job, fits, STATE_BENT)) return;
    const struct fit_rule before = fits->rule;
    fits->rule.whiten = false;
    fits->rule.remedy = REMEDY_TRIM;
    fits->rule.limit = BENT_LIMIT;
    fits_add(job, fits, list, patches, STATE_BENT, STATE_WIDENED);
    fits->rule = before;
}

/* Two layers, trimmed if need be. */
static void fit_two_layers(struct job *job, struct fits *fits)
{
    const struct build_request *request = fits->request;
    const struct index_list list = fits_waiting(job, fits, STATE_WIDE);
    if (!list.count) return;
    const struct graph patches = point_layers(job, request->mesh, list, 2, request->masked);
    RUN(job, find_thin, list.count, .topology = request->mesh->topology, .list = list.item,
        .state = fits_states_to_change(fits));
    fit_bent_interior(job, fits, list, &patches);
    fits_add(job, fits, list, &patches, STATE_WIDE, STATE_FITTED);
    fits_retry(job, fits, STATE_WIDE, STATE_WIDE);

    if (request->masked) {
        set_starved_aside(job, fits, STATE_WIDE);
        set_starved_aside(job, fits, STATE_THIN);
    }
    trim_bent(job, fits, list, &patches);
    fits_add_trimmed(job, fits, list, &patches, fits->rule.limit);
    job_release_graph(job, &patches);
    job_release(job, list.item);
}

/* Ever more layers make up for the masked points. Thin points are trimmed in the first round, others in the last. */
static void feed_starved(struct job *job, struct fits *fits)
{
    enum { FEWEST_LAYERS = 3, MOST_LAYERS = 5 };
    const struct build_request *request = fits->request;
    fits_change(job, fits, STATE_STARVED, STATE_WIDE);
    for (int layers = FEWEST_LAYERS; layers <= MOST_LAYERS; layers++) {
        const bool first = layers == FEWEST_LAYERS;
        const bool last = layers == MOST_LAYERS;
        const struct index_list list = fits_waiting(job, fits, STATE_WIDE);
        if (!list.count) return;
        const struct graph patches = point_layers(job, request->mesh, list, layers, request->masked);
        if (first) {
            RUN(job, find_thin, list.count, .topology = request->mesh->topology, .list = list.item,
                .state = fits_states_to_change(fits));
        }
        fits_add(job, fits, list, &patches, STATE_WIDE, STATE_WIDENED);

        if (last) fits_retry(job, fits, STATE_WIDE, STATE_WIDE);
        if (first || last) fits_add_trimmed(job, fits, list, &patches, fits->rule.limit);
        fits_retry(job, fits, STATE_WIDE, STATE_WIDE);
        job_release_graph(job, &patches);
        job_release(job, list.item);
    }
}

void build_linear_auto(struct job *job, struct build_request *request, struct linear_map *map)
{
    const enum sweeps sweeps = request->settings->options.single_sweep ? ONE_SWEEP : TWO_SWEEPS;
    const struct fit_setup setup = {.rule = steep_rule(request->mesh, 2), .boundary_state = STATE_WIDE};
    struct fits *fits = fits_start(job, request, &setup);
    if (!fits) return;

    fits_fuse(job, fits, sweeps);
    fit_one_layer(job, fits, map);
    fit_two_layers(job, fits);
    if (request->masked) feed_starved(job, fits);
    map_from_fits(job, map, fits, sweeps);
}

/* Interior vertices fit one degree above the cells; boundary vertices borrow from them, or damp a fit of their own. */
static void build_curved_auto(struct job *job, struct build_request *request, struct linear_map *map)
{
    const struct fit_setup setup = {.rule = steep_rule(request->mesh, request->mesh->order + 1),
                                    .keeps_polynomials = true,
                                    .vertices_only = true,
                                    .boundary_state = STATE_WIDE};
    struct fits *fits = fits_start(job, request, &setup);
    struct polynomials *polynomials = polynomials_start(job, fits, POINT_VALUES);
    if (!polynomials) return;

    fit_one_layer(job, fits, map);
    polynomials_borrow(job, polynomials, 1);
    fits->rule.whiten = false;
    fits->rule.remedy = REMEDY_DAMP;
    fits->rule.limit = DAMPED_LIMIT;
    fits_add_layer(job, fits, STATE_WIDE);

    polynomials->adds_misfits = !request->settings->options.single_sweep;
    polynomials_finish(job, polynomials, map);
    map_from_polynomials(map, polynomials);
}

void build_auto(struct job *job, struct build_request *request, struct linear_map *map)
{
    if (request->mesh->order == 1)
        build_linear_auto(job, request, map);
    else
        build_curved_auto(job, request, map);
}
