/* "auto": a steeply weighted fit through the point's own value, and a second sweep that cancels most of its error.
 * docs/methods.md states the rules and why each step is there. */
#include "host/recover/patches.h"

static struct fit_rule steep_rule(const gradrec_mesh *mesh, int degree)
{
    return (struct fit_rule){
        .basis = make_basis(mesh->view.dim, degree), .whiten = true, .limit = 1000 * pow(10, degree - 2)};
}

/* Two layers, trimmed if need be. Points that miss masked neighbours are left waiting as STATE_STARVED instead. */
static void fit_two_layers(struct job *job, struct fits *fits)
{
    const struct request *request = fits->request;
    const gradrec_mesh *mesh = request->mesh;
    const struct list list = fits_waiting(job, fits, STATE_WIDE);
    const struct graph patches = point_layers(job, mesh, list, 2, request->masked);
    RUN(job, find_thin, list.count, .topology = mesh->topology, .list = list.item, .state = fits->state);
    fits_add(job, fits, list, &patches, STATE_WIDE, STATE_FITTED);
    fits_change(job, fits, STATE_REJECTED | STATE_WIDE, STATE_WIDE);

    for (int state = STATE_WIDE; state <= STATE_THIN && request->masked; state++) {
        const struct list left = fits_waiting(job, fits, state);
        const struct graph whole = point_layers(job, mesh, left, 2, NULL);
        RUN(job, find_starved, left.count, .whole = whole, .list = left.item, .masked = request->masked,
            .state = fits->state);
        job_release_graph(job, &whole);
        job_release(job, left.item);
    }

    fits_add_trimmed(job, fits, list, &patches, fits->rule.limit);
    job_release_graph(job, &patches);
    job_release(job, list.item);
}

static void feed_starved(struct job *job, struct fits *fits)
{
    enum { MOST_LAYERS = 5 };
    const gradrec_mesh *mesh = fits->request->mesh;
    fits_change(job, fits, STATE_STARVED, STATE_WIDE);

    for (int layers = 3; layers <= MOST_LAYERS; layers++) {
        const struct list list = fits_waiting(job, fits, STATE_WIDE);
        const struct graph patches = point_layers(job, mesh, list, layers, fits->request->masked);
        if (layers == 3)
            RUN(job, find_thin, list.count, .topology = mesh->topology, .list = list.item, .state = fits->state);
        fits_add(job, fits, list, &patches, STATE_WIDE, STATE_WIDENED);
        if (layers == MOST_LAYERS) fits_change(job, fits, STATE_REJECTED | STATE_WIDE, STATE_WIDE);
        if (layers != 4) fits_add_trimmed(job, fits, list, &patches, fits->rule.limit);
        fits_change(job, fits, STATE_REJECTED | STATE_WIDE, STATE_WIDE);
        job_release_graph(job, &patches);
        job_release(job, list.item);
    }
}

BUILDER(build_linear_auto)
{
    const bool second_sweep = !request->settings->options.single_sweep;
    struct fits *fits = fits_start(job, request, steep_rule(request->mesh, 2), false, false, STATE_WIDE);
    if (!fits) return;
    fits_fuse(job, fits, second_sweep);
    fits_add_layer(job, fits, STATE_NARROW);
    map->widened = job_count(job, fits->state, request->mesh->view.point_count, STATE_REJECTED | STATE_NARROW);
    if (map->widened) fits_change(job, fits, STATE_REJECTED | STATE_NARROW, STATE_WIDE);
    fit_two_layers(job, fits);
    if (request->masked) feed_starved(job, fits);
    map_from_fits(job, map, fits, second_sweep);
}

/* Interior vertices fit one degree above the cells; boundary vertices borrow from them, or damp a fit of their own. */
static BUILDER(build_curved_auto)
{
    struct fits *fits =
        fits_start(job, request, steep_rule(request->mesh, request->mesh->order + 1), true, true, STATE_WIDE);
    struct polynomials *polynomials = polynomials_start(job, fits, true);
    if (!polynomials) return;
    fits_add_layer(job, fits, STATE_NARROW);
    map->widened = job_count(job, fits->state, request->mesh->view.point_count, STATE_REJECTED | STATE_NARROW);
    fits_change(job, fits, STATE_REJECTED | STATE_NARROW, STATE_WIDE);
    polynomials_borrow(job, polynomials, 1);
    fits->rule.whiten = false;
    fits->rule.remedy = REMEDY_DAMP;
    fits->rule.limit = 1e15;
    fits_add_layer(job, fits, STATE_WIDE);
    polynomials->corrects = !request->settings->options.single_sweep;
    polynomials_finish(job, polynomials, false);
    fits_count(job, fits, map);
    map_from_polynomials(map, polynomials);
}

BUILDER(build_auto)
{
    (request->mesh->order == 1 ? build_linear_auto : build_curved_auto)(job, request, map);
}
