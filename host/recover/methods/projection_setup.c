/* Sets up the four projections of Heimsund, Tai and Wang (2002): l2 (14), l2-mixed (11), mzz (section 5) and
 * l2-local (section 8). It chooses the space, samples its basis, and hands the matrices to the back end. */
#include "host/recover/methods/projection_setup.h"
#include "host/mesh/cell_centres.h"

static struct samples place_rule(struct setup *setup, enum rule_type type, int degree)
{
    struct job *job = setup->job;
    struct mesh_view view = setup->fine.view;
    view.points.dim = view.points.stride; /* the positions also get the coordinates that do not vary */
    struct samples samples = {.rule = mesh_reference_points(job, &setup->fine, type, degree),
                              .stride = view.points.stride};
    const int64_t count = view.cells.rows * samples.rule.most_points;
    if (count > MAX_MESH_COUNT / 2)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many quadrature points for a projection");

    samples.positions = NEW(job, double, (count * samples.stride));
    samples.weights = NEW(job, double, count);
    RUN(job, place_samples, view.cells.rows, .mesh = view, .rule = samples.rule, .positions = samples.positions,
        .weights = samples.weights);
    return samples;
}

/* The patches are the coarse cells, or for mzz without a coarse mesh are agglomerated. */
static void choose_patches(struct setup *setup)
{
    struct job *job = setup->job;
    const int64_t cells = setup->fine.view.cells.rows;
    int32_t *patch = NEW(job, int32_t, cells);
    int64_t count = setup->coarse.view.cells.rows;
    if (setup->form == FORM_PATCHES && !setup->options->coarse_mesh) {
        count = agglomerate(job, &setup->fine, &setup->samples, setup->options->patch_size, setup->degree, patch);
    } else {
        const struct samples centres = place_rule(setup, RULE_CENTRE, 0);
        for (int64_t cell = 0; cell < cells && !job_failed(job); cell++) {
            double x[3];
            sample_position(&centres, cell, x);
            patch[cell] = (int32_t)coarse_cell(setup, cell, x);
        }
    }
    setup->patches = patch_space_create(job, &setup->fine, &setup->samples, patch, count, setup->degree);
}

/* Whether there is a continuous space other than that of the fine cells: for the unknowns, or for l2-local's mean. */
static bool needs_lagrange_space(const struct setup *setup)
{
    if (!setup->by_patches) return !setup->own_space;
    if (setup->form != FORM_LOCAL) return false;
    if (setup->options->coarse_mesh || setup->options->target_count) return true;
    return mesh_has_only_simplices(&setup->coarse) && setup->degree < setup->fine.order;
}

static void check_cells(struct setup *setup)
{
    const gradrec_options *options = setup->options;
    const bool continuous_on_fine = setup->own_space || setup->form == FORM_MIXED;
    if (continuous_on_fine && mesh_has_polytopes(&setup->fine)) {
        job_fail(
            setup->job, GRADREC_ERROR_UNSUPPORTED,
            "polygons and polyhedra have no continuous space to project onto; mzz, l2-local and auto work on them");
    }

    const bool coarse_suits =
        mesh_has_only_simplices(&setup->coarse) || !(needs_lagrange_space(setup) || options->coarse_mesh);
    const bool fine_suits = mesh_has_only_simplices(&setup->fine) || !options->target_count;
    if (!coarse_suits || !fine_suits) {
        job_fail(setup->job, GRADREC_ERROR_UNSUPPORTED,
                 "a coarse mesh, targets, or a degree other than the cells' need lines, triangles or tetrahedra");
    }
    if (setup->coarse.view.dim != setup->fine.view.dim)
        job_fail(setup->job, GRADREC_ERROR_MESH, "the coarse mesh has cells of another dimension");
}

static void choose_spaces(struct setup *setup)
{
    struct job *job = setup->job;
    const gradrec_options *options = setup->options;
    if (job_failed(job)) return;
    setup->by_patches = setup->form == FORM_LOCAL || setup->form == FORM_PATCHES;
    setup->own_space =
        !setup->by_patches && !options->coarse_mesh && !options->target_count && setup->degree == setup->fine.order;
    check_cells(setup);

    if (options->coarse_mesh) setup->in_coarse = locator_create(job, &setup->coarse);
    if (options->target_count) setup->in_fine = locator_create(job, &setup->fine);
    if (needs_lagrange_space(setup)) setup->lagrange = lagrange_create(job, &setup->coarse, setup->degree);
    if (setup->by_patches) {
        choose_patches(setup);
        setup->dofs = setup->patches.count * setup->patches.terms;
    } else {
        setup->dofs = setup->own_space ? setup->fine.view.point_count : setup->lagrange.size;
    }
}

/* Writes the nine values of a field at point q of a cell's rule. */
static void sample_field(const struct field *field, const struct mesh_view *view, const struct reference_points *rule,
                         int64_t cell, int q, double *value)
{
    struct cell_point at;
    cell_point_at(view, rule, cell, q, &at);
    field_at(field, view, &at, cell, cell * rule->most_points + q, value);
}

static void sample_coefficient(struct setup *setup)
{
    const struct mesh_view *view = &setup->fine.view;
    const struct reference_points *rule = &setup->samples.rule;
    const struct field coefficient = field_resolve(setup->job, &setup->fine, "coefficient",
                                                   &setup->options->coefficient, scalar_or_tensor(&setup->fine), rule);
    if (coefficient.components)
        setup->inverse = FILLED(setup->job, double, 9 * view->cells.rows * rule->most_points, 0);
    if (!setup->inverse) return;

    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        for (int q = 0; q < rule_points(rule, view, cell); q++) {
            double value[9];
            sample_field(&coefficient, view, rule, cell, q, value);
            invert_coefficient(setup, coefficient.components, value,
                               setup->inverse + 9 * (cell * rule->most_points + q));
        }
    }
}

static void add_basis_values(struct setup *setup, const struct samples *samples, int64_t cell, int q)
{
    const struct mesh_view *view = &setup->fine.view;
    double x[3];
    sample_position(samples, cell * samples->rule.most_points + q, x);
    if (setup->by_patches) {
        patch_add_row(setup->job, &setup->patches, setup->patches.patch[cell], x, 1, &setup->basis);
    } else if (setup->own_space) {
        const double *values = rule_record(&samples->rule, view, cell, q) + RECORD_VALUES;
        for (int k = 0; k < row_size(&view->cells, cell); k++)
            sparse_add(setup->job, &setup->basis, row_items(&view->cells, cell)[k], values[k]);
    } else {
        lagrange_add_row(setup->job, &setup->lagrange, coarse_cell(setup, cell, x), x, &setup->basis);
    }
}

/* A cell with fewer points than the most gets empty rows for the rest. */
static void sample_basis(struct setup *setup)
{
    const struct mesh_view *view = &setup->fine.view;
    const struct reference_points *rule = &setup->samples.rule;
    for (int64_t cell = 0; cell < view->cells.rows && !job_failed(setup->job); cell++) {
        for (int q = 0; q < rule->most_points; q++) {
            if (q < rule_points(rule, view, cell)) add_basis_values(setup, &setup->samples, cell, q);
            sparse_end_row(setup->job, &setup->basis);
        }
    }
}

/* Lists each facet on the boundary as its cell and its number there. */
static int32_t *list_boundary_facets(struct job *job, const gradrec_mesh *host, int64_t *count)
{
    const uint8_t *open = mesh_boundary_facets(job, host);
    if (job_failed(job)) return NULL;
    for (int64_t cell = 0; cell < host->view.cells.rows; cell++) *count += __builtin_popcount(open[cell]);
    int32_t *facets = NEW(job, int32_t, 2 * *count);
    if (!facets) return NULL;

    int32_t *next = facets;
    for (int32_t cell = 0; cell < host->view.cells.rows; cell++) {
        for (int facet = 0; facet < MAX_FACETS; facet++) {
            if (open[cell] >> facet & 1) {
                *next++ = cell;
                *next++ = facet;
            }
        }
    }
    return facets;
}

/* Adds rows of the basis for samples on the boundary, and finds the boundary values there. */
static void sample_boundary(struct setup *setup, int degree, struct projection *projection)
{
    struct job *job = setup->job;
    const gradrec_mesh *fine = &setup->fine;
    struct boundary_misfit_args *boundary = &projection->boundary;
    const struct samples samples = place_rule(setup, RULE_FACETS, degree);
    const struct field given =
        field_resolve(job, fine, "boundary values", &setup->options->boundary_values, COMPONENTS(1), &samples.rule);
    boundary->facets = list_boundary_facets(job, fine, &projection->boundary_facets);
    if (job_failed(job)) return;

    for (int kind = 0; kind < fine->kinds; kind++) {
        boundary->per_facet =
            MAX(boundary->per_facet, (int32_t)samples.rule.kinds[kind].points / fine->elements[kind].facets);
    }
    double *values = NEW(job, double, projection->boundary_facets * boundary->per_facet);
    boundary->boundary_values = values;

    for (int64_t i = 0; i < projection->boundary_facets && !job_failed(job); i++) {
        const int32_t cell = boundary->facets[2 * i];
        const int32_t facet = boundary->facets[2 * i + 1];
        const int points = rule_points(&samples.rule, &fine->view, cell) / cell_element(&fine->view, cell)->facets;
        for (int k = 0; k < boundary->per_facet; k++) {
            const int q = facet * points + MIN(k, points - 1); /* a smaller facet repeats its last point */
            double value[9];
            sample_field(&given, &fine->view, &samples.rule, cell, q, value);
            *values++ = value[0];
            add_basis_values(setup, &samples, cell, q);
            sparse_end_row(job, &setup->basis);
        }
    }
}

/* Linear functions on patches meet a gradient that is constant in each cell, so only their own products need more. */
static bool centroids_suffice(const struct setup *setup)
{
    return setup->form == FORM_PATCHES && setup->degree == 1 && !setup->options->coefficient.components &&
           mesh_has_only_linear_simplices(&setup->fine) && !setup->fine.pieces;
}

static int cell_degree(const struct setup *setup)
{
    return centroids_suffice(setup) ? 1 : MAX(2 * setup->degree, setup->degree + setup->fine.order - 1);
}

/* Two more than the polynomials need, for boundary values that are none. */
static int boundary_degree(const struct setup *setup)
{
    return setup->degree + setup->fine.order + 2;
}

static struct projection assemble(struct setup *setup, struct results *results)
{
    struct job *job = setup->job;
    const gradrec_options *options = setup->options;
    const struct mesh_view *view = &setup->fine.view;
    struct projection projection = {.block = options->coefficient.components > 1 ? view->points.dim : 1};
    setup->samples = place_rule(setup, RULE_QUADRATURE, cell_degree(setup));
    if (centroids_suffice(setup)) job_release(job, cell_centroids_find(job, &setup->fine, &setup->samples.extents).x);
    projection.samples = view->cells.rows * setup->samples.rule.most_points;
    choose_spaces(setup);
    sample_coefficient(setup);
    sample_basis(setup);
    if (setup->form == FORM_MIXED && options->boundary_values.components)
        sample_boundary(setup, boundary_degree(setup), &projection);

    job_progress(job, "projection", 0.5);
    projection.load = load_matrix(setup, projection.samples);
    const bool orthonormal = setup->by_patches && !setup->inverse;
    if (!orthonormal) projection.mass = mass_matrix(setup, &projection.load, projection.samples, projection.block);
    job_release_graph(job, &setup->basis.matrix.pattern);
    job_release(job, setup->basis.matrix.value);

    if (setup->form == FORM_LOCAL && setup->lagrange.size) projection.averaging = averaging_matrix(setup);
    if (setup->inverse && !options->flux)
        results->inverses = FILLED(job, double, (results->count * view->points.stride * view->points.stride), 0);
    results->unreached = FILLED(job, uint8_t, results->count, 0);
    projection.output = output_matrix(setup, results);
    projection.inverse = results->inverses;
    return projection;
}

/* A copy in the job's back end, which `mesh` lies in too. */
static const struct projection *keep(const struct setup *setup, const gradrec_mesh *mesh, const struct projection *host,
                                     int64_t results)
{
    struct job *job = setup->job;
    const int stride = mesh->view.points.stride;
    struct projection *kept = job_duplicate_host(job, host, sizeof *host);
    if (!kept) return NULL;
    kept->rule = mesh_reference_points(job, mesh, RULE_QUADRATURE, cell_degree(setup));
    kept->load = job_duplicate_matrix(job, host->load);
    kept->mass = job_duplicate_matrix(job, host->mass);
    kept->averaging = job_duplicate_matrix(job, host->averaging);
    kept->output = job_duplicate_matrix(job, host->output);
    kept->inverse = job_duplicate(job, host->inverse, BYTES(double, (results * stride * stride)));
    if (!host->boundary_facets) return kept;

    struct boundary_misfit_args *boundary = &kept->boundary;
    boundary->mesh = mesh->view;
    boundary->rule = mesh_reference_points(job, mesh, RULE_FACETS, boundary_degree(setup));
    boundary->facets = job_duplicate(job, boundary->facets, BYTES(int32_t, 2 * host->boundary_facets));
    boundary->boundary_values =
        job_duplicate(job, boundary->boundary_values, BYTES(double, (host->boundary_facets * boundary->per_facet)));
    return kept;
}

static void build_projection(struct job *job, struct build_request *request, struct linear_map *map, enum form form)
{
    const gradrec_mesh *mesh = request->mesh;
    const gradrec_options *options = &request->settings->options;
    const int64_t scratch = job_mark(job);
    struct backend_instance *own_backend = job->instance;
    struct setup setup = {
        .job = job, .options = options, .form = form, .degree = options->degree ? options->degree : mesh->order};
    setup.fine = mesh_on_host(job, mesh);
    setup.coarse = setup.fine;
    if (options->coarse_mesh) {
        job_use_backend(job, options->coarse_mesh->instance);
        setup.coarse = mesh_on_host(job, options->coarse_mesh);
    }

    job_use_backend(job, &job->context->cpu);
    struct results results = {.count = options->target_count ? options->target_count : mesh->view.point_count};
    const struct projection on_host = assemble(&setup, &results);

    job_use_backend(job, own_backend);
    const int64_t lasting = job_mark(job);
    map->data = keep(&setup, mesh, &on_host, results.count);
    map->gradient = projection_gradient;
    map->skipped = results.missed;
    request->unreached = job_duplicate(job, results.unreached, results.count);
    job_release_between(job, scratch, lasting);
}

static bool is_plain_on_linear_simplices(const struct build_request *request)
{
    const gradrec_options *options = &request->settings->options;
    return !options->coarse_mesh && !options->target_count && !options->coefficient.components &&
           options->degree <= 1 && mesh_has_only_linear_simplices(request->mesh);
}

void build_l2(struct job *job, struct build_request *request, struct linear_map *map)
{
    if (is_plain_on_linear_simplices(request))
        build_projection_on_simplices(job, request, map);
    else
        build_projection(job, request, map, FORM_GLOBAL);
}

/* Without boundary values of its own, the boundary integral is zero. */
void build_l2_mixed(struct job *job, struct build_request *request, struct linear_map *map)
{
    if (is_plain_on_linear_simplices(request) && !request->settings->options.boundary_values.components)
        build_projection_on_simplices(job, request, map);
    else
        build_projection(job, request, map, FORM_MIXED);
}

/* A linear simplex's gradient is its own projection, which leaves the averaging. */
void build_l2_local(struct job *job, struct build_request *request, struct linear_map *map)
{
    if (is_plain_on_linear_simplices(request))
        build_mean(job, request, map);
    else
        build_projection(job, request, map, FORM_LOCAL);
}

void build_mzz(struct job *job, struct build_request *request, struct linear_map *map)
{
    build_projection(job, request, map, FORM_PATCHES);
}
