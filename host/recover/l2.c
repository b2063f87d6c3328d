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

static struct samples place(struct setup *s, enum rule_type type, int degree)
{
    struct mesh_view whole = s->fine.view;
    struct samples samples = {.rule = mesh_rule(s->job, &s->fine, type, degree),
                              .stride = whole.points.dim = whole.points.stride};
    const int64_t count = whole.cells.rows * samples.rule.most_points;
    if (count > MAX_MESH_COUNT / 2)
        job_fail(s->job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many quadrature points for a projection");
    samples.positions = NEW(s->job, double, (count * samples.stride)), samples.weights = NEW(s->job, double, count);
    RUN(s->job, place_samples, whole.cells.rows, whole, samples.rule, samples.positions, samples.weights, NULL);
    return samples;
}

static int64_t coarse_cell(struct setup *s, int64_t cell, const double *x)
{
    const int64_t found = s->options->coarse_mesh ? locate(&s->in_coarse, x, 0.5) : cell;
    if (found < 0)
        job_fail(s->job, GRADREC_ERROR_MESH, "the coarse mesh does not cover the place (%g, %g, %g)", x[0], x[1], x[2]);
    return MAX(found, 0);
}

static void add_basis_row(struct setup *s, const struct samples *samples, int64_t cell, int q)
{
    const struct mesh_view *v = &s->fine.view;
    double x[3];
    sample_position(samples, cell * samples->rule.most_points + q, x);
    if (q < rule_points(&samples->rule, v, cell)) {
        if (s->form >= FORM_LOCAL)
            patch_add_row(s->job, &s->patches, s->patches.patch[cell], x, 1, &s->basis);
        else if (!s->own_space)
            lagrange_add_row(s->job, &s->lagrange, coarse_cell(s, cell, x), x, &s->basis);
        else
            for (int k = 0; k < row_size(&v->cells, cell); k++)
                sparse_add(s->job, &s->basis, row_items(&v->cells, cell)[k],
                           rule_record(&samples->rule, v, cell, q)[RECORD_VALUES + k]);
    }
    sparse_end_row(s->job, &s->basis);
}

static void choose_patches(struct setup *s)
{
    const int64_t cells = s->fine.view.cells.rows;
    int32_t *patch = NEW(s->job, int32_t, cells);
    int64_t count = s->coarse.view.cells.rows;
    if (s->form == FORM_PATCHES && !s->options->coarse_mesh) {
        count = agglomerate(s->job, &s->fine, &s->samples, s->options->patch_size, s->degree, patch);
    } else {
        const struct samples centres = place(s, RULE_CENTRE, 0);
        double x[3];
        for (int64_t cell = 0; cell < cells && !job_failed(s->job); cell++)
            sample_position(&centres, cell, x), patch[cell] = (int32_t)coarse_cell(s, cell, x);
    }
    s->patches = patch_space_create(s->job, &s->fine, &s->samples, patch, count, s->degree);
}

static void invert_coefficient(struct setup *s, int components, const double *a, double *inverse)
{
    const int n = s->fine.view.points.stride;
    double full[9] = {0};
    for (int i = 0; i < n; i++) times_coefficient(components, a, (double[]){i == 0, i == 1, i == 2}, full + 3 * i);
    for (int i = 0; i < 9; i++) full[i] = i % 3 < n ? full[i] : 0;
    if (!(pseudo_inverse(full, n, 0, (double(*)[3])inverse) > 0 && inverse[0] > 0))
        job_fail(s->job, GRADREC_ERROR_ARGUMENT, "the coefficient is not positive everywhere");
}

static void sample_coefficient(struct setup *s)
{
    const struct mesh_view *v = &s->fine.view;
    const struct rule *rule = &s->samples.rule;
    const struct field a =
        field_resolve(s->job, &s->fine, "coefficient", &s->options->coefficient, scalar_or_tensor(&s->fine), rule);
    if (a.components) s->inverse = FILLED(s->job, double, 9 * v->cells.rows * rule->most_points, 0);
    for (int64_t cell = 0; cell < v->cells.rows && s->inverse; cell++)
        for (int q = 0; q < rule_points(rule, v, cell); q++) {
            struct cell_point p;
            double value[9];
            cell_point_at(v, rule, cell, q, &p);
            field_at(&a, v, &p, cell, cell * rule->most_points + q, value);
            invert_coefficient(s, a.components, value, s->inverse + 9 * (cell * rule->most_points + q));
        }
}

/* Adds the rows of the samples on the boundary, and returns g there and the facets, on the host. */
static int64_t sample_boundary(struct setup *s, int degree, struct boundary_misfit_args *out)
{
    const struct mesh_view *v = &s->fine.view;
    const struct samples samples = place(s, RULE_FACETS, degree);
    const struct field g =
        field_resolve(s->job, &s->fine, "boundary values", &s->options->boundary_values, 1U << 1, &samples.rule);
    const uint8_t *open = mesh_boundary_facets(s->job, &s->fine);
    int64_t count = 0;
    if (job_failed(s->job)) return 0;
    for (int kind = 0; kind < s->fine.kinds; kind++)
        out->per_facet = MAX(out->per_facet, (int32_t)samples.rule.kinds[kind].points / s->fine.elements[kind].facets);
    for (int64_t cell = 0; cell < v->cells.rows; cell++) count += __builtin_popcount(open[cell]);
    int32_t *facets = NEW(s->job, int32_t, 2 * count);
    double *values = NEW(s->job, double, count * out->per_facet), value[9];
    out->facets = facets, out->boundary_values = values;
    for (int64_t i = 0; i < v->cells.rows * MAX_FACETS && !job_failed(s->job); i++) {
        const int32_t cell = (int32_t)(i / MAX_FACETS), facet = (int32_t)(i % MAX_FACETS),
                      points = rule_points(&samples.rule, v, cell) / cell_element(v, cell)->facets;
        if (!(open[cell] >> facet & 1)) continue;
        *facets++ = cell, *facets++ = facet;
        for (int k = 0; k < out->per_facet; k++) {
            const int q = facet * points + MIN(k, points - 1);
            struct cell_point p;
            cell_point_at(v, &samples.rule, cell, q, &p);
            field_at(&g, v, &p, cell, (int64_t)cell * samples.rule.most_points + q, value);
            *values++ = value[0];
            add_basis_row(s, &samples, cell, q);
        }
    }
    return count;
}

/* The basis transposed, times the weights. Each row starts with a zero, so that none is empty. */
static struct matrix load_matrix(struct setup *s, int64_t weighted)
{
    const struct matrix *basis = &s->basis.matrix;
    struct matrix m = {{.rows = s->dofs,
                        .start = FILLED(s->job, int64_t, s->dofs + 2, 0),
                        .item = FILLED(s->job, int32_t, basis->entries + s->dofs, 0)},
                       basis->pattern.rows,
                       basis->entries + s->dofs,
                       FILLED(s->job, double, basis->entries + s->dofs, 0)};
    if (job_failed(s->job)) return m;
    int64_t *cursor = m.pattern.start + 1;
    for (int64_t at = 0; at < basis->entries; at++) cursor[basis->pattern.item[at]]++;
    job_scan(s->job, cursor, s->dofs);
    for (int64_t dof = 0; dof < s->dofs; dof++) cursor[dof] += dof + 1;
    for (int64_t sample = 0; sample < m.columns; sample++)
        FOR_ROW (at, &basis->pattern, sample) {
            const int64_t to = cursor[basis->pattern.item[at]]++;
            m.pattern.item[to] = (int32_t)sample,
            m.value[to] = basis->value[at] * (sample < weighted ? s->samples.weights[sample] : 1);
        }
    return m;
}

static struct matrix mass_matrix(struct setup *s, const struct matrix *load, int64_t weighted, int block)
{
    const struct matrix *basis = &s->basis.matrix;
    struct sparse mass = {.matrix.columns = s->dofs * block};
    int32_t *columns = NEW(s->job, int32_t, s->dofs * block);
    double *sums = FILLED(s->job, double, (s->dofs * block), 0);
    uint8_t *present = FILLED(s->job, uint8_t, s->dofs * block, 0);
    for (int64_t row = 0; row < s->dofs * block && !job_failed(s->job); row++) {
        int count = 0;
        present[columns[count++] = (int32_t)row] = 1;
        for (int64_t at = load->pattern.start[row / block] + 1;
             at < load->pattern.start[row / block + 1] && load->pattern.item[at] < weighted; at++) {
            const int64_t sample = load->pattern.item[at];
            FOR_ROW (other, &basis->pattern, sample)
                for (int b = 0; b < block; b++) {
                    const int32_t column = basis->pattern.item[other] * block + b;
                    if (!present[column]) present[columns[count++] = column] = 1;
                    sums[column] += load->value[at] * basis->value[other] *
                                    (s->inverse ? s->inverse[9 * sample + 3 * (row % block) + b] : 1);
                }
        }
        sort_indices(columns, count);
        for (int k = 0; k < count; k++)
            sparse_add(s->job, &mass, columns[k], sums[columns[k]]), sums[columns[k]] = present[columns[k]] = 0;
        sparse_end_row(s->job, &mass);
    }
    return mass.matrix;
}

/* Section 8: at each node of the coarse space, the plain mean of the cells' polynomials. */
static struct matrix averaging_matrix(struct setup *s)
{
    const struct lagrange_space *l = &s->lagrange;
    const struct graph cells =
        job_transpose(s->job, &(struct graph){.rows = l->mesh.cells.rows, .item = l->dofs, .width = l->per_cell},
                      l->mesh.cells.rows * l->per_cell, l->size);
    struct sparse out = {0};
    for (int64_t dof = 0; dof < l->size && !job_failed(s->job); dof++) {
        const int64_t first = row_items(&cells, dof)[0];
        const uint8_t *weights = l->lattice[find_index(l->dofs + first * l->per_cell, l->per_cell, (int32_t)dof)];
        double x[3] = {0, 0, 0}, corner[3];
        int count = 0;
        for (int c = 0; c <= l->mesh.dim; c++) {
            load_point(&l->mesh.points, row_items(&l->mesh.cells, first)[c], corner);
            for (int a = 0; a < 3; a++) x[a] += corner[a] * weights[c] / l->degree;
        }
        FOR_ROW (at, &cells, dof) count += !patch_is_empty(&s->patches, cells.item[at]);
        FOR_ROW (at, &cells, dof) patch_add_row(s->job, &s->patches, cells.item[at], x, 1.0 / MAX(count, 1), &out);
        sparse_end_row(s->job, &out);
    }
    return out.matrix;
}

/* The fine cells that a result lies in, and its place. */
static int result_cells(struct setup *s, int64_t result, double *x, int32_t *found, const int32_t **cells)
{
    const int stride = s->fine.view.points.stride;
    load_point(s->options->target_count ? &(struct coordinates){s->options->targets, stride, stride}
                                        : &s->fine.view.points,
               result, x);
    if (!s->options->target_count) {
        *cells = row_items(&s->fine.topology.cells, result);
        return row_size(&s->fine.topology.cells, result);
    }
    *cells = found, *found = (int32_t)locate(&s->in_fine, x, 1e-8);
    return *found >= 0;
}

static void add_patch_means(struct setup *s, const int32_t *cells, int count, const double *x, struct sparse *out)
{
    for (int pass = 0, distinct = 0; pass < 2; pass++)
        for (int k = 0; k < count; k++) {
            const int32_t patch = s->patches.patch[cells[k]];
            bool fresh = !patch_is_empty(&s->patches, patch);
            for (int other = 0; other < k && fresh; other++) fresh = s->patches.patch[cells[other]] != patch;
            if (fresh && pass) patch_add_row(s->job, &s->patches, patch, x, 1.0 / distinct, out);
            distinct += fresh && !pass;
        }
}

/* a^-1 at a result: the coefficient's own value there if it has one, else the mean over the cells around. */
static void inverse_at(struct setup *s, int64_t result, const double *x, const int32_t *cells, int count, double *out)
{
    const gradrec_field *a = &s->options->coefficient;
    const int n = s->fine.view.points.stride, per_cell = s->samples.rule.most_points;
    double value[9], inverse[9] = {0};
    if (a->location == GRADREC_FUNCTION) a->function(a->data, 1, x, value);
    if (a->location == GRADREC_FUNCTION || (a->location == GRADREC_AT_POINTS && !s->options->target_count))
        invert_coefficient(s, a->components,
                           a->location == GRADREC_FUNCTION ? value : a->values + result * a->components, inverse);
    else
        for (int k = 0; k < count; k++)
            for (int i = 0, points = rule_points(&s->samples.rule, &s->fine.view, cells[k]); i < 9 * points; i++)
                inverse[i % 9] += s->inverse[9 * (int64_t)cells[k] * per_cell + i] / (points * count);
    for (int i = 0; i < n * n; i++) out[i] = inverse[i / n * 3 + i % n];
}

static struct matrix output_matrix(struct setup *s, int64_t results, double *inverses, uint8_t *unreached)
{
    const int stride = s->fine.view.points.stride;
    struct sparse out = {0};
    for (int64_t result = 0; result < results && !job_failed(s->job); result++) {
        const int64_t before = out.matrix.entries;
        const int32_t *cells;
        int32_t found;
        double x[3];
        const int count = result_cells(s, result, x, &found, &cells);
        if (count && s->lagrange.size)
            lagrange_add_row(s->job, &s->lagrange, coarse_cell(s, cells[0], x), x, &out);
        else if (count && s->form >= FORM_LOCAL)
            add_patch_means(s, cells, count, x, &out);
        else if (count)
            sparse_add(s->job, &out, (int32_t)result, 1);
        if (count && inverses) inverse_at(s, result, x, cells, count, inverses + result * stride * stride);
        double volume = 0;
        for (int k = 0; k < count; k++) volume += s->samples.weights[(int64_t)cells[k] * s->samples.rule.most_points];
        unreached[result] = count && (out.matrix.entries == before || !(volume > 0));
        s->missed += !count && s->options->target_count;
        sparse_end_row(s->job, &out);
    }
    return out.matrix;
}

static void choose_spaces(struct setup *s)
{
    const gradrec_options *o = s->options;
    const gradrec_mesh *fine = &s->fine;
    const bool simplices = mesh_is_simplicial(&s->coarse, false), given = o->coarse_mesh || o->target_count;
    s->own_space = s->form < FORM_LOCAL && !given && (!o->degree || o->degree == fine->order);
    const bool lagrange = s->form < FORM_LOCAL
                              ? !s->own_space
                              : s->form == FORM_LOCAL && (given || (simplices && s->degree < fine->order));
    if (s->form < FORM_LOCAL && mesh_has_polytopes(fine) && (s->own_space || s->form == FORM_MIXED))
        job_fail(
            s->job, GRADREC_ERROR_UNSUPPORTED,
            "polygons and polyhedra have no continuous space to project onto; mzz, l2-local and auto work on them");
    if (((lagrange || o->coarse_mesh) && !simplices) || (o->target_count && !mesh_is_simplicial(fine, false)))
        job_fail(s->job, GRADREC_ERROR_UNSUPPORTED,
                 "a coarse mesh, targets, or a degree other than the cells' need lines, triangles or tetrahedra");
    if (s->coarse.view.dim != fine->view.dim)
        job_fail(s->job, GRADREC_ERROR_MESH, "the coarse mesh has cells of another dimension");
    if (o->coarse_mesh) s->in_coarse = locator_create(s->job, &s->coarse);
    if (o->target_count) s->in_fine = locator_create(s->job, fine);
    if (lagrange) s->lagrange = lagrange_create(s->job, &s->coarse, s->degree);
    if (s->form >= FORM_LOCAL) choose_patches(s);
    s->dofs = s->form >= FORM_LOCAL ? s->patches.count * s->patches.terms
              : s->own_space        ? fine->view.point_count
                                    : s->lagrange.size;
}

static void build_projection(struct job *job, struct request *request, struct map *map, enum form form)
{
    const gradrec_mesh *mesh = request->mesh;
    const gradrec_options *o = &request->settings->options;
    const int stride = mesh->view.points.stride;
    const int64_t since = job->serial, results = o->target_count ? o->target_count : mesh->view.point_count;
    struct setup s = {.job = job,
                      .options = o,
                      .form = form,
                      .fine = mesh_on_host(job, mesh),
                      .degree = o->degree ? o->degree : mesh->order};
    struct station *station = job_switch(job, o->coarse_mesh ? o->coarse_mesh->station : job->station);
    s.coarse = o->coarse_mesh ? mesh_on_host(job, o->coarse_mesh) : s.fine;
    job_switch(job, &job->context->cpu);

    const int degree = MAX(2 * s.degree, s.degree + mesh->order - 1), boundary_degree = s.degree + mesh->order + 2;
    struct projection p = {.block = o->coefficient.components > 1 ? mesh->view.points.dim : 1};
    s.samples = place(&s, RULE_QUADRATURE, degree);
    p.samples = mesh->view.cells.rows * s.samples.rule.most_points;
    if (!job_failed(job)) choose_spaces(&s);
    if (!job_failed(job)) sample_coefficient(&s);
    for (int64_t i = 0; i < p.samples && !job_failed(job); i++)
        add_basis_row(&s, &s.samples, i / s.samples.rule.most_points, (int)(i % s.samples.rule.most_points));
    if (form == FORM_MIXED && o->boundary_values.components)
        p.boundary_facets = sample_boundary(&s, boundary_degree, &p.boundary);
    job_progress(job, "projection", 0.5);
    p.load = load_matrix(&s, p.samples);
    if (form < FORM_LOCAL || s.inverse) p.mass = mass_matrix(&s, &p.load, p.samples, p.block);
    job_release_graph(job, &s.basis.matrix.pattern), job_release(job, s.basis.matrix.value);
    if (form == FORM_LOCAL && s.lagrange.size) p.output[0] = averaging_matrix(&s);
    double *inverses = s.inverse && !o->flux ? FILLED(job, double, (results * stride * stride), 0) : NULL;
    uint8_t *unreached = NEW(job, uint8_t, results);
    p.output[1] = output_matrix(&s, results, inverses, unreached);

    job_switch(job, station);
    const int64_t lasting = job->serial;
    struct projection *kept = NEW_HOST(job, struct projection, 1);
    p.rule = mesh_rule(job, mesh, RULE_QUADRATURE, degree);
    p.load = job_duplicate_matrix(job, p.load), p.mass = job_duplicate_matrix(job, p.mass),
    p.output[0] = job_duplicate_matrix(job, p.output[0]), p.output[1] = job_duplicate_matrix(job, p.output[1]);
    p.inverse = job_duplicate(job, inverses, BYTES(double, (results * stride * stride)));
    if (p.boundary_facets)
        p.boundary.mesh = mesh->view, p.boundary.rule = mesh_rule(job, mesh, RULE_FACETS, boundary_degree);
    p.boundary.facets = job_duplicate(job, p.boundary.facets, BYTES(int32_t, 2 * p.boundary_facets));
    p.boundary.boundary_values =
        job_duplicate(job, p.boundary.boundary_values, BYTES(double, (p.boundary_facets * p.boundary.per_facet)));
    request->unreached = job_duplicate(job, unreached, results);
    if (kept) *kept = p;
    map->data = kept, map->gradient = projection_gradient, map->skipped = s.missed;
    job_release_between(job, since, lasting);
}

BUILDER(build_l2) { build_projection(job, request, map, FORM_GLOBAL); }
BUILDER(build_l2_mixed) { build_projection(job, request, map, FORM_MIXED); }
BUILDER(build_l2_local) { build_projection(job, request, map, FORM_LOCAL); }
BUILDER(build_mzz) { build_projection(job, request, map, FORM_PATCHES); }
