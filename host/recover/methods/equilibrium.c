/* "equilibrium": at each vertex, a fit of the displacement by polynomials that satisfy the equations of elasticity.
 * Its weights would take 9 to 18 kilobytes per point, so a plan keeps none and fits each field anew. The mesh is flat
 * and of one kind of cell; elastic/displacement.c sees to that, and to the points that are left over. */
#include "host/recover/elastic/space.h"
#include "host/recover/elastic/vertex_groups.h"
#include "host/recover/polynomials.h"

struct equilibrium {
    struct vertex_groups groups;
    struct equilibrium_space *spaces; /* one for each group */
    struct reference_points rule;
    struct known_tractions tractions;
    const struct polynomials *polynomials; /* on quadratic cells, whose other nodes they serve */
};

/* On quadratic cells a patch is the vertex's cells, which the mesh lists already. */
static void fit_one_layer(struct job *job, const gradrec_mesh *mesh, struct equilibrium_task task,
                          struct graph tractions)
{
    task.patches = (struct equilibrium_patches){.nodes = *patch_layer(&mesh->topology),
                                                .cells = mesh->topology.cells,
                                                .tractions = tractions,
                                                .by_vertex = true};
    BACKEND(job, equilibrium, &task);
}

static struct graph tractions_in_patches(struct job *job, const gradrec_mesh *mesh, struct index_list vertices,
                                         struct graph tractions)
{
    if (!tractions.rows) return tractions;
    return job_expand(job, &(struct expansion){.rows = vertices.count,
                                               .owner = vertices.item,
                                               .first = *patch_layer(&mesh->topology),
                                               .second = tractions,
                                               .item_count = job_read(job, tractions.start + tractions.rows),
                                               .first_by_owner = true,
                                               .hub_size = HUB_SIZE});
}

/* On linear cells it has two layers. Those of all vertices would take more room than the rest, so they go in batches.
 */
static void fit_two_layers(struct job *job, const gradrec_mesh *mesh, struct equilibrium_task task,
                           struct graph tractions)
{
    enum { MOST_BATCHES = 32, LEAST_BATCH = 4096 };
    const struct index_list all = {(int32_t *)task.vertices, task.count};
    const int64_t batch_size = MAX(divide_up(all.count, MOST_BATCHES), LEAST_BATCH);
    for (int64_t first = 0; first < all.count; first += batch_size) {
        const int64_t mark = job_mark(job);
        const struct index_list batch = {all.item + first, MIN(batch_size, all.count - first)};
        task.vertices = batch.item;
        task.count = batch.count;
        task.patches.cells = cell_layers(job, mesh, batch, 1);
        task.patches.nodes = point_layers(job, mesh, batch, 2, NULL);
        task.patches.tractions = tractions_in_patches(job, mesh, batch, tractions);
        BACKEND(job, equilibrium, &task);
        job_release_to_mark(job, mark);
    }
}

/* The raw gradient of a quadratic box is an order better at its 2 x 2 (x 2) Gauss points (Barlow, 1976). */
static double sample_share(const gradrec_mesh *mesh)
{
    return mesh->order == 2 && !mesh_has_only_simplices(mesh) ? 3 : 1;
}

static void fit_groups(struct job *job, const struct linear_map *map, struct equilibrium_task task)
{
    const struct equilibrium *fit = map->data;
    const struct mesh_view *view = &map->mesh->view;
    double *samples = NEW(job, double, (view->cells.rows * fit->rule.most_points * sample_size(view->dim)));
    RUN(job, sample_strains, view->cells.rows, .mesh = *view, .rule = fit->rule, .displacement = task.displacement,
        .samples = samples);
    task.points = view->points;
    task.samples = samples;
    task.samples_per_cell = fit->rule.most_points;
    task.sample_share = sample_share(map->mesh);
    task.tractions = fit->tractions.records;

    for (int index = 0; index < fit->groups.count; index++) {
        const struct vertex_group *group = fit->groups.item + index;
        const struct graph tractions = group->loaded ? fit->tractions.of_corner : (struct graph){0};
        task.space = fit->spaces[index];
        task.vertices = group->vertices.item;
        task.count = group->vertices.count;
        if (map->mesh->order == 1)
            fit_two_layers(job, map->mesh, task, tractions);
        else
            fit_one_layer(job, map->mesh, task, tractions);
    }
    job_release(job, samples);
}

static void gradient_at_vertices(struct job *job, const struct linear_map *map, int64_t components,
                                 const double *values, double *result)
{
    fit_groups(job, map, (struct equilibrium_task){.displacement = values, .gradient = result});
}

static void gradient_of_polynomials(struct job *job, const struct linear_map *map, int64_t components,
                                    const double *values, double *result)
{
    const struct equilibrium *fit = map->data;
    struct polynomials polynomials = *fit->polynomials;
    const int terms = polynomials.fits->rule.basis.terms;
    polynomials.fitted = NEW(job, double, polynomials.count *polynomial_size(terms, components));
    fit_groups(job, map,
               (struct equilibrium_task){.displacement = values,
                                         .polynomials = polynomials.fitted,
                                         .slot = polynomials.slot,
                                         .stored_terms = terms});
    polynomials_evaluate(job, &polynomials, map->mesh, components, values, EVALUATE_GRADIENT, result);
}

/* Known tractions tell enough to fit one degree more. */
static int fit_degree(const gradrec_mesh *mesh, bool loaded)
{
    return mesh->order + 2 + loaded;
}

void build_equilibrium(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct known_tractions *tractions = request->settings->tractions;
    const struct fit_setup setup = {.rule.basis =
                                        make_basis(mesh->view.dim, fit_degree(mesh, tractions->records != NULL)),
                                    .vertices_only = mesh->order > 1,
                                    .boundary_state = STATE_NARROW};
    struct equilibrium *fit = FILLED_HOST(job, struct equilibrium, 1, 0);
    struct fits *fits = fits_start(job, request, &setup);
    if (!fits) return;

    fit->tractions = *tractions;
    fit->rule = mesh_reference_points(job, mesh, RULE_QUADRATURE, 2 * (mesh->order - 1));
    fit->groups = group_vertices(job, mesh, &request->settings->body->solid, tractions, fits_states_to_change(fits));
    fit->spaces = NEW_HOST(job, struct equilibrium_space, fit->groups.count);
    for (int index = 0; index < fit->groups.count && !job_failed(job); index++) {
        const struct vertex_group *group = fit->groups.item + index;
        fit->spaces[index] =
            equilibrium_space_create(job, mesh->view.dim, fit_degree(mesh, group->loaded), group->ratio);
    }

    map->data = fit;
    if (mesh->order == 1) {
        const struct index_list left_out = fits_waiting(job, fits, STATE_NONE);
        RUN(job, flag_listed, left_out.count, .list = left_out.item, .flags = request_unreached(job, request));
        map->gradient = gradient_at_vertices;
        return;
    }
    struct polynomials *polynomials = polynomials_start(job, fits, POINT_VALUES);
    if (!polynomials) return;
    polynomials_finish(job, polynomials, map);
    fit->polynomials = polynomials;
    if (fit->groups.count) map->gradient = gradient_of_polynomials;
}
