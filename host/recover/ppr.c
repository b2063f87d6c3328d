/* Zhang and Naga (2002), section 2: at each vertex, the unweighted least-squares polynomial one degree above the cells.
 * A point between vertices takes the barycentric mean of their polynomials' gradients at that point. */
#include "host/recover/patches.h"

enum { PATCH_ELEMENTS, PATCH_RINGS, PATCH_BALL };

/* The patch's cells, and those across their facets. */
static struct graph facet_patches(struct job *job, const struct request *request, struct list list)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct graph cells = cell_layers(job, mesh, list, 1);
    RUN(job, keep_facet_cells, list.count, .mesh = mesh->view, .point_cells = mesh->topology.cells, .cells = cells,
        .list = list.item);
    const struct graph patches = job_expand(job, &(struct expansion){.rows = list.count,
                                                                     .owner = list.item,
                                                                     .first = cells,
                                                                     .second = mesh->view.cells,
                                                                     .item_count = mesh->view.point_count,
                                                                     .drop_owner = true,
                                                                     .masked = request->masked});
    job_release_graph(job, &cells);
    return patches;
}

static struct graph ball_patches(struct job *job, const struct request *request, struct list list, int radii)
{
    const struct graph patches = point_layers(job, request->mesh, list, 2 * radii + 1, request->masked);
    RUN(job, keep_ball, list.count, .mesh = request->mesh->view, .point_cells = request->mesh->topology.cells,
        .patches = patches, .list = list.item, .radii = radii);
    return patches;
}

/* Fits the points in one state, and leaves those that it rejects in another. */
static void fit_round(struct job *job, struct fits *fits, int size, enum point_state waiting, enum point_state accepted,
                      enum point_state next)
{
    struct request *request = fits->request;
    const struct list list = fits_waiting(job, fits, waiting);
    if (!list.count) return;
    if (request->settings->patch == PATCH_BALL || !size) request->mesh = mesh_connected(job, request->mesh);
    const struct graph patches = request->settings->patch == PATCH_BALL ? ball_patches(job, request, list, size)
                                 : size ? point_layers(job, request->mesh, list, size, request->masked)
                                        : facet_patches(job, request, list);
    fits_add(job, fits, list, &patches, waiting, accepted);
    fits_change(job, fits, STATE_REJECTED | waiting, next);
    job_release_graph(job, &patches);
    job_release(job, list.item);
}

/* The paper counts nodes, but a patch with enough of them may still be singular: its condition decides here. The paper
 * has no rule for the boundary either; on linear cells such a vertex starts with two layers. */
static void fit_vertices(struct job *job, struct fits *fits)
{
    const struct request *request = fits->request;
    if (request->settings->patch == PATCH_BALL) {
        fits_change(job, fits, STATE_NARROW, STATE_WIDE);
        for (int radii = 1; radii <= 3; radii++)
            fit_round(job, fits, radii, STATE_WIDE, radii > 1 ? STATE_WIDENED : STATE_FITTED, STATE_WIDE);
    } else {
        fits_add_layer(job, fits, STATE_NARROW);
        fits_change(job, fits, STATE_REJECTED | STATE_NARROW, STATE_STARVED);
        if (request->settings->patch == PATCH_ELEMENTS)
            fit_round(job, fits, 0, STATE_STARVED, STATE_WIDENED, STATE_STARVED);
        fit_round(job, fits, 2, STATE_STARVED, STATE_WIDENED, STATE_STARVED);
        fit_round(job, fits, 2, STATE_WIDE, STATE_FITTED, STATE_STARVED);
        for (int layers = 3; layers <= 4; layers++)
            fit_round(job, fits, layers, STATE_STARVED, STATE_WIDENED, STATE_STARVED);
        fits_change(job, fits, STATE_STARVED, STATE_WIDE);
    }

    const struct list list = fits_waiting(job, fits, STATE_WIDE);
    const struct graph patches = point_layers(job, request->mesh, list, request->masked ? 5 : 2, request->masked);
    RUN(job, find_thin, list.count, .topology = request->mesh->topology, .list = list.item, .state = fits->state);
    fits_add_trimmed(job, fits, list, &patches, 10 * fits->rule.limit);
    job_release_graph(job, &patches);
    job_release(job, list.item);
}

BUILDER(build_ppr)
{
    const gradrec_mesh *mesh = request->mesh;
    const enum engine engine = request->settings->engine;
    const bool curved = mesh->order > 1;
    const bool whole = curved || engine == ENGINE_CUSOLVER || engine == ENGINE_CUBLAS;
    struct fit_rule rule = {.basis = make_basis(mesh->view.dim, mesh->order + 1),
                            .constant = true,
                            .centre_is_sample = true,
                            .whiten = true};
    rule.limit = unweighted_limit(&rule.basis);

    struct fits *fits = fits_start(job, request, rule, whole, curved, curved ? STATE_NARROW : STATE_WIDE);
    if (!fits) return;
    if (!whole) fits_fuse(job, fits, false);
    struct polynomials *polynomials = whole ? polynomials_start(job, fits, true) : NULL;
    fit_vertices(job, fits);

    if (!polynomials) {
        map_from_fits(job, map, fits, false);
        return;
    }

    polynomials_finish(job, polynomials, !curved);
    fits_count(job, fits, map);
    map_from_polynomials(map, polynomials);
}
