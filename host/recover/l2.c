/* Sets up the four projections of Heimsund, Tai and Wang (2002): l2 (14), l2-mixed (11), mzz (section 5) and
 * l2-local (section 8). See projection.h. */
#include "host/recover/projection.h"
#include "host/recover/spaces.h"
#include <string.h>

enum form { FORM_GLOBAL, FORM_MIXED, FORM_LOCAL, FORM_PATCHES };

/* Everything here is on the host. */
struct setup {
    struct job *job;
    const gradrec_options *options;
    enum form form;
    gradrec_mesh fine, coarse; /* the same unless a coarse mesh was given */
    struct locator in_fine, in_coarse;
    int degree;
    bool own_space; /* the continuous space is that of the fine cells */
    struct samples samples;
    double *inverse; /* a^-1 at each sample, 3 x 3; NULL without a coefficient */
    struct lagrange_space lagrange;
    struct patch_space patches;
    struct sparse basis; /* a row per sample */
    int64_t dofs, missed;
};

static struct samples place(struct setup *setup, enum rule_type type, int degree)
{
    struct mesh_view whole = setup->fine.view;
    struct samples samples = {.rule = mesh_rule(setup->job, &setup->fine, type, degree),
                              .stride = whole.points.dim = whole.points.stride};
    const int64_t count = whole.cells.rows * samples.rule.most_points;
    if (count > MAX_MESH_COUNT / 2)
        job_fail(setup->job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many quadrature points for a projection");
    samples.positions = NEW(setup->job, double, (count * samples.stride));
    samples.weights = NEW(setup->job, double, count);
    RUN(setup->job, place_samples, whole.cells.rows, .mesh = whole, .rule = samples.rule,
        .positions = samples.positions, .weights = samples.weights);
    return samples;
}

static int64_t coarse_cell(struct setup *setup, int64_t cell, const double *x)
{
    const int64_t found = setup->options->coarse_mesh ? locate(&setup->in_coarse, x, 0.5) : cell;
    if (found < 0) {
        job_fail(setup->job, GRADREC_ERROR_MESH, "the coarse mesh does not cover the place (%g, %g, %g)", x[0], x[1],
                 x[2]);
    }
    return MAX(found, 0);
}

static void add_basis_row(struct setup *setup, const struct samples *samples, int64_t cell, int q)
{
    const struct mesh_view *view = &setup->fine.view;
    double x[3];
    sample_position(samples, cell * samples->rule.most_points + q, x);

    if (q < rule_points(&samples->rule, view, cell)) {
        if (setup->form >= FORM_LOCAL) {
            patch_add_row(setup->job, &setup->patches, setup->patches.patch[cell], x, 1, &setup->basis);
        } else if (!setup->own_space) {
            lagrange_add_row(setup->job, &setup->lagrange, coarse_cell(setup, cell, x), x, &setup->basis);
        } else {
            for (int k = 0; k < row_size(&view->cells, cell); k++) {
                sparse_add(setup->job, &setup->basis, row_items(&view->cells, cell)[k],
                           rule_record(&samples->rule, view, cell, q)[RECORD_VALUES + k]);
            }
        }
    }
    sparse_end_row(setup->job, &setup->basis);
}

static void choose_patches(struct setup *setup)
{
    const int64_t cells = setup->fine.view.cells.rows;
    int32_t *patch = NEW(setup->job, int32_t, cells);
    int64_t count = setup->coarse.view.cells.rows;
    if (setup->form == FORM_PATCHES && !setup->options->coarse_mesh) {
        count =
            agglomerate(setup->job, &setup->fine, &setup->samples, setup->options->patch_size, setup->degree, patch);
    } else {
        const struct samples centres = place(setup, RULE_CENTRE, 0);
        double x[3];
        for (int64_t cell = 0; cell < cells && !job_failed(setup->job); cell++) {
            sample_position(&centres, cell, x);
            patch[cell] = (int32_t)coarse_cell(setup, cell, x);
        }
    }
    setup->patches = patch_space_create(setup->job, &setup->fine, &setup->samples, patch, count, setup->degree);
}

static void invert_coefficient(struct setup *setup, int components, const double *a, double *inverse)
{
    const int n = setup->fine.view.points.stride;
    double full[9] = {0};
    for (int i = 0; i < n; i++) times_coefficient(components, a, (double[]){i == 0, i == 1, i == 2}, full + 3 * i);
    for (int i = 0; i < 9; i++) full[i] = i % 3 < n ? full[i] : 0;
    if (!(pseudo_inverse(full, n, 0, (double(*)[3])inverse) > 0 && inverse[0] > 0))
        job_fail(setup->job, GRADREC_ERROR_ARGUMENT, "the coefficient is not positive everywhere");
}

static void sample_coefficient(struct setup *setup)
{
    const struct mesh_view *view = &setup->fine.view;
    const struct rule *rule = &setup->samples.rule;
    const struct field field = field_resolve(setup->job, &setup->fine, "coefficient", &setup->options->coefficient,
                                             scalar_or_tensor(&setup->fine), rule);
    if (field.components) setup->inverse = FILLED(setup->job, double, 9 * view->cells.rows * rule->most_points, 0);
    for (int64_t cell = 0; cell < view->cells.rows && setup->inverse; cell++) {
        for (int q = 0; q < rule_points(rule, view, cell); q++) {
            struct cell_point at;
            double value[9];
            cell_point_at(view, rule, cell, q, &at);
            field_at(&field, view, &at, cell, cell * rule->most_points + q, value);
            invert_coefficient(setup, field.components, value, setup->inverse + 9 * (cell * rule->most_points + q));
        }
    }
}

/* Adds the rows of the samples on the boundary, and returns g there and the facets, on the host. */
static int64_t sample_boundary(struct setup *setup, int degree, struct boundary_misfit_args *out)
{
    const struct mesh_view *view = &setup->fine.view;
    const struct samples samples = place(setup, RULE_FACETS, degree);
    const struct field field = field_resolve(setup->job, &setup->fine, "boundary values",
                                             &setup->options->boundary_values, 1U << 1, &samples.rule);
    const uint8_t *open = mesh_boundary_facets(setup->job, &setup->fine);
    int64_t count = 0;
    if (job_failed(setup->job)) return 0;

    for (int kind = 0; kind < setup->fine.kinds; kind++) {
        out->per_facet =
            MAX(out->per_facet, (int32_t)samples.rule.kinds[kind].points / setup->fine.elements[kind].facets);
    }

    for (int64_t cell = 0; cell < view->cells.rows; cell++) count += __builtin_popcount(open[cell]);
    int32_t *facets = NEW(setup->job, int32_t, 2 * count);
    double *values = NEW(setup->job, double, count * out->per_facet);
    double value[9];
    out->facets = facets;
    out->boundary_values = values;

    for (int64_t i = 0; i < view->cells.rows * MAX_FACETS && !job_failed(setup->job); i++) {
        const int32_t cell = (int32_t)(i / MAX_FACETS);
        const int32_t facet = (int32_t)(i % MAX_FACETS);
        const int32_t points = rule_points(&samples.rule, view, cell) / cell_element(view, cell)->facets;
        if (!(open[cell] >> facet & 1)) continue;
        *facets++ = cell;
        *facets++ = facet;
        for (int k = 0; k < out->per_facet; k++) {
            const int q = facet * points + MIN(k, points - 1);
            struct cell_point at;
            cell_point_at(view, &samples.rule, cell, q, &at);
            field_at(&field, view, &at, cell, (int64_t)cell * samples.rule.most_points + q, value);
            *values++ = value[0];
            add_basis_row(setup, &samples, cell, q);
        }
    }
    return count;
}

/* The basis transposed, times the weights. Each row starts with a zero, so that none is empty. */
static struct matrix load_matrix(struct setup *setup, int64_t weighted)
{
    const struct matrix *basis = &setup->basis.matrix;
    struct matrix matrix = {.pattern = {.rows = setup->dofs,
                                        .start = FILLED(setup->job, int64_t, setup->dofs + 2, 0),
                                        .item = FILLED(setup->job, int32_t, basis->entries + setup->dofs, 0)},
                            .columns = basis->pattern.rows,
                            .entries = basis->entries + setup->dofs,
                            .value = FILLED(setup->job, double, basis->entries + setup->dofs, 0)};
    if (job_failed(setup->job)) return matrix;

    int64_t *cursor = matrix.pattern.start + 1;
    for (int64_t at = 0; at < basis->entries; at++) cursor[basis->pattern.item[at]]++;
    job_scan(setup->job, cursor, setup->dofs);
    for (int64_t dof = 0; dof < setup->dofs; dof++) cursor[dof] += dof + 1;

    for (int64_t sample = 0; sample < matrix.columns; sample++) {
        FOR_ROW (at, &basis->pattern, sample) {
            const int64_t to = cursor[basis->pattern.item[at]]++;
            matrix.pattern.item[to] = (int32_t)sample;
            matrix.value[to] = basis->value[at] * (sample < weighted ? setup->samples.weights[sample] : 1);
        }
    }
    return matrix;
}

static struct matrix mass_matrix(struct setup *setup, const struct matrix *load, int64_t weighted, int block)
{
    const struct matrix *basis = &setup->basis.matrix;
    struct sparse mass = {.matrix.columns = setup->dofs * block};
    int32_t *columns = NEW(setup->job, int32_t, setup->dofs * block);
    double *sums = FILLED(setup->job, double, (setup->dofs * block), 0);
    uint8_t *present = FILLED(setup->job, uint8_t, setup->dofs * block, 0);
    for (int64_t row = 0; row < setup->dofs * block && !job_failed(setup->job); row++) {
        int count = 0;
        present[columns[count++] = (int32_t)row] = 1;
        for (int64_t at = load->pattern.start[row / block] + 1;
             at < load->pattern.start[row / block + 1] && load->pattern.item[at] < weighted; at++) {
            const int64_t sample = load->pattern.item[at];
            FOR_ROW (other, &basis->pattern, sample) {
                for (int b = 0; b < block; b++) {
                    const int32_t column = basis->pattern.item[other] * block + b;
                    if (!present[column]) present[columns[count++] = column] = 1;
                    sums[column] += load->value[at] * basis->value[other] *
                                    (setup->inverse ? setup->inverse[9 * sample + 3 * (row % block) + b] : 1);
                }
            }
        }
        sort_indices(columns, count);
        for (int k = 0; k < count; k++) {
            sparse_add(setup->job, &mass, columns[k], sums[columns[k]]);
            sums[columns[k]] = present[columns[k]] = 0;
        }
        sparse_end_row(setup->job, &mass);
    }
    return mass.matrix;
}

/* Section 8: at each node of the coarse space, the plain mean of the cells' polynomials. */
static struct matrix averaging_matrix(struct setup *setup)
{
    const struct lagrange_space *space = &setup->lagrange;
    const struct graph cells = job_transpose(
        setup->job, &(struct graph){.rows = space->mesh.cells.rows, .item = space->dofs, .width = space->per_cell},
        space->mesh.cells.rows * space->per_cell, space->size);
    struct sparse out = {0};
    for (int64_t dof = 0; dof < space->size && !job_failed(setup->job); dof++) {
        const int64_t first = row_items(&cells, dof)[0];
        const uint8_t *weights =
            space->lattice[find_index(space->dofs + first * space->per_cell, space->per_cell, (int32_t)dof)];
        double x[3] = {0, 0, 0};
        double corner[3];
        int count = 0;
        for (int c = 0; c <= space->mesh.dim; c++) {
            load_point(&space->mesh.points, row_items(&space->mesh.cells, first)[c], corner);
            for (int a = 0; a < 3; a++) x[a] += corner[a] * weights[c] / space->degree;
        }
        FOR_ROW (at, &cells, dof) count += !patch_is_empty(&setup->patches, cells.item[at]);
        FOR_ROW (at, &cells, dof)
            patch_add_row(setup->job, &setup->patches, cells.item[at], x, 1.0 / MAX(count, 1), &out);
        sparse_end_row(setup->job, &out);
    }
    return out.matrix;
}

/* The fine cells that a result lies in, and its place. */
static int result_cells(struct setup *setup, int64_t result, double *x, int32_t *found, const int32_t **cells)
{
    const int stride = setup->fine.view.points.stride;
    load_point(setup->options->target_count
                   ? &(struct coordinates){.x = setup->options->targets, .stride = stride, .dim = stride}
                   : &setup->fine.view.points,
               result, x);
    if (!setup->options->target_count) {
        *cells = row_items(&setup->fine.topology.cells, result);
        return row_size(&setup->fine.topology.cells, result);
    }
    *cells = found;
    *found = (int32_t)locate(&setup->in_fine, x, 1e-8);
    return *found >= 0;
}

static void add_patch_means(struct setup *setup, const int32_t *cells, int count, const double *x, struct sparse *out)
{
    for (int pass = 0, distinct = 0; pass < 2; pass++) {
        for (int k = 0; k < count; k++) {
            const int32_t patch = setup->patches.patch[cells[k]];
            bool fresh = !patch_is_empty(&setup->patches, patch);
            for (int other = 0; other < k && fresh; other++) fresh = setup->patches.patch[cells[other]] != patch;
            if (fresh && pass) patch_add_row(setup->job, &setup->patches, patch, x, 1.0 / distinct, out);
            distinct += fresh && !pass;
        }
    }
}

/* a^-1 at a result: the coefficient's own value there if it has one, else the mean over the cells around. */
static void inverse_at(struct setup *setup, int64_t result, const double *x, const int32_t *cells, int count,
                       double *out)
{
    const gradrec_field *field = &setup->options->coefficient;
    const int n = setup->fine.view.points.stride;
    const int per_cell = setup->samples.rule.most_points;
    double value[9];
    double inverse[9] = {0};
    if (field->location == GRADREC_FUNCTION) field->function(field->data, 1, x, value);

    if (field->location == GRADREC_FUNCTION ||
        (field->location == GRADREC_AT_POINTS && !setup->options->target_count)) {
        invert_coefficient(setup, field->components,
                           field->location == GRADREC_FUNCTION ? value : field->values + result * field->components,
                           inverse);
    } else {
        for (int k = 0; k < count; k++) {
            for (int i = 0, points = rule_points(&setup->samples.rule, &setup->fine.view, cells[k]); i < 9 * points;
                 i++) {
                inverse[i % 9] += setup->inverse[9 * (int64_t)cells[k] * per_cell + i] / (points * count);
            }
        }
    }
    for (int i = 0; i < n * n; i++) out[i] = inverse[i / n * 3 + i % n];
}

static struct matrix output_matrix(struct setup *setup, int64_t results, double *inverses, uint8_t *unreached)
{
    const int stride = setup->fine.view.points.stride;
    struct sparse out = {0};
    for (int64_t result = 0; result < results && !job_failed(setup->job); result++) {
        const int64_t before = out.matrix.entries;
        const int32_t *cells;
        int32_t found;
        double x[3];
        const int count = result_cells(setup, result, x, &found, &cells);
        if (count && setup->lagrange.size)
            lagrange_add_row(setup->job, &setup->lagrange, coarse_cell(setup, cells[0], x), x, &out);
        else if (count && setup->form >= FORM_LOCAL)
            add_patch_means(setup, cells, count, x, &out);
        else if (count)
            sparse_add(setup->job, &out, (int32_t)result, 1);
        if (count && inverses) inverse_at(setup, result, x, cells, count, inverses + result * stride * stride);
        double volume = 0;
        for (int k = 0; k < count; k++)
            volume += setup->samples.weights[(int64_t)cells[k] * setup->samples.rule.most_points];
        unreached[result] = count && (out.matrix.entries == before || !(volume > 0));
        setup->missed += !count && setup->options->target_count;
        sparse_end_row(setup->job, &out);
    }
    return out.matrix;
}

static void choose_spaces(struct setup *setup)
{
    const gradrec_options *options = setup->options;
    const gradrec_mesh *fine = &setup->fine;
    const bool simplices = mesh_is_simplicial(&setup->coarse, false);
    const bool given = options->coarse_mesh || options->target_count;
    setup->own_space = setup->form < FORM_LOCAL && !given && (!options->degree || options->degree == fine->order);

    const bool lagrange = setup->form < FORM_LOCAL
                              ? !setup->own_space
                              : setup->form == FORM_LOCAL && (given || (simplices && setup->degree < fine->order));
    if (setup->form < FORM_LOCAL && mesh_has_polytopes(fine) && (setup->own_space || setup->form == FORM_MIXED)) {
        job_fail(
            setup->job, GRADREC_ERROR_UNSUPPORTED,
            "polygons and polyhedra have no continuous space to project onto; mzz, l2-local and auto work on them");
    }

    if (((lagrange || options->coarse_mesh) && !simplices) ||
        (options->target_count && !mesh_is_simplicial(fine, false))) {
        job_fail(setup->job, GRADREC_ERROR_UNSUPPORTED,
                 "a coarse mesh, targets, or a degree other than the cells' need lines, triangles or tetrahedra");
    }

    if (setup->coarse.view.dim != fine->view.dim)
        job_fail(setup->job, GRADREC_ERROR_MESH, "the coarse mesh has cells of another dimension");
    if (options->coarse_mesh) setup->in_coarse = locator_create(setup->job, &setup->coarse);
    if (options->target_count) setup->in_fine = locator_create(setup->job, fine);
    if (lagrange) setup->lagrange = lagrange_create(setup->job, &setup->coarse, setup->degree);
    if (setup->form >= FORM_LOCAL) choose_patches(setup);
    setup->dofs = setup->form >= FORM_LOCAL ? setup->patches.count * setup->patches.terms
                  : setup->own_space        ? fine->view.point_count
                                            : setup->lagrange.size;
}

static void build_projection(struct job *job, struct request *request, struct map *map, enum form form)
{
    const gradrec_mesh *mesh = request->mesh;
    const gradrec_options *options = &request->settings->options;
    const int stride = mesh->view.points.stride;
    const int64_t since = job->serial;
    const int64_t results = options->target_count ? options->target_count : mesh->view.point_count;
    struct setup setup = {.job = job,
                          .options = options,
                          .form = form,
                          .fine = mesh_on_host(job, mesh),
                          .degree = options->degree ? options->degree : mesh->order};
    struct station *station = job_switch(job, options->coarse_mesh ? options->coarse_mesh->station : job->station);
    setup.coarse = options->coarse_mesh ? mesh_on_host(job, options->coarse_mesh) : setup.fine;
    job_switch(job, &job->context->cpu);

    const int degree = MAX(2 * setup.degree, setup.degree + mesh->order - 1);
    const int boundary_degree = setup.degree + mesh->order + 2;
    struct projection projection = {.block = options->coefficient.components > 1 ? mesh->view.points.dim : 1};
    setup.samples = place(&setup, RULE_QUADRATURE, degree);
    projection.samples = mesh->view.cells.rows * setup.samples.rule.most_points;
    if (!job_failed(job)) choose_spaces(&setup);
    if (!job_failed(job)) sample_coefficient(&setup);
    for (int64_t i = 0; i < projection.samples && !job_failed(job); i++) {
        add_basis_row(&setup, &setup.samples, i / setup.samples.rule.most_points,
                      (int)(i % setup.samples.rule.most_points));
    }
    if (form == FORM_MIXED && options->boundary_values.components)
        projection.boundary_facets = sample_boundary(&setup, boundary_degree, &projection.boundary);
    job_progress(job, "projection", 0.5);
    projection.load = load_matrix(&setup, projection.samples);
    if (form < FORM_LOCAL || setup.inverse)
        projection.mass = mass_matrix(&setup, &projection.load, projection.samples, projection.block);
    job_release_graph(job, &setup.basis.matrix.pattern);
    job_release(job, setup.basis.matrix.value);
    if (form == FORM_LOCAL && setup.lagrange.size) projection.output[0] = averaging_matrix(&setup);
    double *inverses = setup.inverse && !options->flux ? FILLED(job, double, (results * stride * stride), 0) : NULL;
    uint8_t *unreached = NEW(job, uint8_t, results);
    projection.output[1] = output_matrix(&setup, results, inverses, unreached);

    job_switch(job, station);
    const int64_t lasting = job->serial;
    struct projection *kept = NEW_HOST(job, struct projection, 1);
    projection.rule = mesh_rule(job, mesh, RULE_QUADRATURE, degree);
    projection.load = job_duplicate_matrix(job, projection.load);
    projection.mass = job_duplicate_matrix(job, projection.mass);
    projection.output[0] = job_duplicate_matrix(job, projection.output[0]);
    projection.output[1] = job_duplicate_matrix(job, projection.output[1]);
    projection.inverse = job_duplicate(job, inverses, BYTES(double, (results * stride * stride)));
    if (projection.boundary_facets) {
        projection.boundary.mesh = mesh->view;
        projection.boundary.rule = mesh_rule(job, mesh, RULE_FACETS, boundary_degree);
    }
    projection.boundary.facets =
        job_duplicate(job, projection.boundary.facets, BYTES(int32_t, 2 * projection.boundary_facets));
    projection.boundary.boundary_values =
        job_duplicate(job, projection.boundary.boundary_values,
                      BYTES(double, (projection.boundary_facets * projection.boundary.per_facet)));
    request->unreached = job_duplicate(job, unreached, results);
    if (kept) *kept = projection;
    map->data = kept;
    map->gradient = projection_gradient;
    map->skipped = setup.missed;
    job_release_between(job, since, lasting);
}

BUILDER(build_l2)
{
    build_projection(job, request, map, FORM_GLOBAL);
}

BUILDER(build_l2_mixed)
{
    build_projection(job, request, map, FORM_MIXED);
}

BUILDER(build_l2_local)
{
    build_projection(job, request, map, FORM_LOCAL);
}

BUILDER(build_mzz)
{
    build_projection(job, request, map, FORM_PATCHES);
}
