/* Zhang and Naga (2002), section 2: at each vertex, the unweighted least-squares polynomial one degree above the cells.
 * A point between vertices takes the barycentric mean of their polynomials' gradients at that point. */
#include "host/recover/polynomials.h"
#include "host/recover/stencil.h"

enum { PATCH_ELEMENTS, PATCH_RINGS, PATCH_BALL };

/* A patch's size is a number of layers, or of radii for a ball, or this. */
enum { ACROSS_FACETS = 0 };

/* The patch's cells, and those across their facets. */
static struct graph facet_patches(struct job *job, const struct build_request *request, struct index_list list)
{
    enum { DEVICE_SHARERS = 128 }; /* about one for each cell within two layers of tetrahedra */
    const gradrec_mesh *mesh = request->mesh;
    const struct graph cells = cell_layers(job, mesh, list, 1);
    const int sharers = job->backend->on_device ? DEVICE_SHARERS : 1;
    RUN(job, keep_facet_cells, list.count * sharers, .sharers = sharers, .mesh = mesh->view,
        .point_cells = mesh->topology.cells, .cells = cells, .list = list.item);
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

/* The points within a multiple of the longest edge at the vertex. */
static struct graph ball_patches(struct job *job, const struct build_request *request, struct index_list list,
                                 int radii)
{
    const struct graph patches = point_layers(job, request->mesh, list, 2 * radii + 1, request->masked);
    RUN(job, keep_ball, list.count, .mesh = request->mesh->view, .point_cells = request->mesh->topology.cells,
        .patches = patches, .list = list.item, .radii = radii);
    return patches;
}

static struct graph collect_patches(struct job *job, struct build_request *request, struct index_list list, int size)
{
    const bool ball = request->settings->patch == PATCH_BALL;
    if (!ball && size != ACROSS_FACETS) return point_layers(job, request->mesh, list, size, request->masked);
    request->mesh = mesh_connected(job, request->mesh); /* these two need each point's cells */
    return ball ? ball_patches(job, request, list, size) : facet_patches(job, request, list);
}

/* Fits the points in one state. Those that it rejects wait as STATE_STARVED. */
static void fit_round(struct job *job, struct fits *fits, int size, enum point_state waiting, enum point_state accepted)
{
    const struct index_list list = fits_waiting(job, fits, waiting);
    if (!list.count) return;
    const struct graph patches = collect_patches(job, fits->request, list, size);
    fits_add(job, fits, list, &patches, waiting, accepted);
    fits_retry(job, fits, waiting, STATE_STARVED);
    job_release_graph(job, &patches);
    job_release(job, list.item);
}

/* No wider patch mends a fit that is bent round a wall, so those points are left to the fallback. */
static void give_up_bent(struct job *job, struct fits *fits)
{
    struct build_request *request = fits->request;
    const struct index_list list = fits_waiting(job, fits, STATE_STARVED);
    if (!list.count || request->mesh->order > 1) return;
    const struct graph patches = point_layers(job, request->mesh, list, 2, request->masked);
    RUN(job, find_bent, list.count, .mesh = request->mesh->view, .patches = patches, .list = list.item,
        .waiting = STATE_STARVED, .state = fits_states_to_change(fits));
    job_release_graph(job, &patches);
    job_release(job, list.item);
}

static void report_bent(struct job *job, struct fits *fits)
{
    const struct index_list bent = fits_waiting(job, fits, STATE_BENT);
    if (bent.count)
        RUN(job, flag_listed, bent.count, .list = bent.item, .flags = request_unreached(job, fits->request));
    job_release(job, bent.item);
}

static void fit_on_balls(struct job *job, struct fits *fits)
{
    fits_change(job, fits, STATE_NARROW, STATE_WIDE);
    fit_round(job, fits, 1, STATE_WIDE, STATE_FITTED);
    give_up_bent(job, fits);
    for (int radii = 2; radii <= 3; radii++) fit_round(job, fits, radii, STATE_STARVED, STATE_WIDENED);
}

/* The paper counts nodes, but a patch with enough of them may still be singular: its condition decides here. The paper
 * has no rule for the boundary either; on linear cells such a vertex starts with two layers. */
static void fit_on_layers(struct job *job, struct fits *fits)
{
    fits_add_layer(job, fits, STATE_NARROW);
    fits_retry(job, fits, STATE_NARROW, STATE_STARVED);
    if (fits->request->settings->patch == PATCH_ELEMENTS)
        fit_round(job, fits, ACROSS_FACETS, STATE_STARVED, STATE_WIDENED);
    fit_round(job, fits, 2, STATE_STARVED, STATE_WIDENED);
    fit_round(job, fits, 2, STATE_WIDE, STATE_FITTED);
    give_up_bent(job, fits);
    for (int layers = 3; layers <= 4; layers++) fit_round(job, fits, layers, STATE_STARVED, STATE_WIDENED);
}

/* Where no patch determines the fit, it drops the terms that its patch cannot tell. */
static void trim_the_rest(struct job *job, struct fits *fits)
{
    const struct build_request *request = fits->request;
    fits_change(job, fits, STATE_STARVED, STATE_WIDE);
    const struct index_list list = fits_waiting(job, fits, STATE_WIDE);
    if (!list.count) return;
    const int layers = request->masked ? 5 : 2;
    const struct graph patches = point_layers(job, request->mesh, list, layers, request->masked);
    RUN(job, find_thin, list.count, .topology = request->mesh->topology, .list = list.item,
        .state = fits_states_to_change(fits));
    fits_add_trimmed(job, fits, list, &patches, 10 * fits->rule.limit);
    job_release_graph(job, &patches);
    job_release(job, list.item);
}

static void fit_vertices(struct job *job, struct fits *fits)
{
    if (fits->request->settings->patch == PATCH_BALL)
        fit_on_balls(job, fits);
    else
        fit_on_layers(job, fits);
    trim_the_rest(job, fits);
    report_bent(job, fits);
}

void build_ppr(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const bool curved = mesh->order > 1;
    const struct basis basis = make_basis(mesh->view.dim, mesh->order + 1);
    const struct fit_setup setup = {.rule = {.basis = basis,
                                             .constant = true,
                                             .centre_is_sample = true,
                                             .whiten = true,
                                             .limit = unweighted_limit(&basis)},
                                    .keeps_polynomials = curved || engine_fits(request->settings->engine),
                                    .vertices_only = curved,
                                    .boundary_state = curved ? STATE_NARROW : STATE_WIDE};
    struct fits *fits = fits_start(job, request, &setup);
    if (!fits) return;

    if (setup.keeps_polynomials) {
        struct polynomials *polynomials = polynomials_start(job, fits, POINT_VALUES);
        if (!polynomials) return;
        fit_vertices(job, fits);
        polynomials_finish(job, polynomials, map);
        map_from_polynomials(map, polynomials);
    } else {
        fits_fuse(job, fits, ONE_SWEEP);
        fit_vertices(job, fits);
        map_from_fits(job, map, fits, ONE_SWEEP);
    }
}
