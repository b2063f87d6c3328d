/* The matrices of a projection. */
#include "host/recover/methods/projection_setup.h"

int64_t coarse_cell(struct setup *setup, int64_t fine_cell, const double *x)
{
    const double slack = 0.5; /* a coarse mesh cuts off a curved boundary */
    if (!setup->options->coarse_mesh) return fine_cell;
    const int64_t found = locate(&setup->in_coarse, x, slack);
    if (found >= 0) return found;
    job_fail(setup->job, GRADREC_ERROR_MESH, "the coarse mesh does not cover the place (%g, %g, %g)", x[0], x[1], x[2]);
    return 0;
}

void invert_coefficient(struct setup *setup, int components, const double *coefficient, double *inverse)
{
    const int dim = setup->fine.view.points.stride;
    double full[9] = {0};
    for (int row = 0; row < dim; row++) {
        const double unit[3] = {row == 0, row == 1, row == 2};
        double product[3];
        times_coefficient(components, coefficient, unit, product);
        for (int column = 0; column < dim; column++) full[3 * row + column] = product[column];
    }
    const bool regular = pseudo_inverse(full, dim, 0, (double(*)[3])inverse) > 0;
    if (!(regular && inverse[0] > 0))
        job_fail(setup->job, GRADREC_ERROR_ARGUMENT, "the coefficient is not positive everywhere");
}

struct matrix load_matrix(struct setup *setup, int64_t weighted)
{
    struct job *job = setup->job;
    const struct matrix *basis = &setup->basis.matrix;
    struct matrix load = {
        .pattern.rows = setup->dofs, .columns = basis->pattern.rows, .entries = basis->entries + setup->dofs};
    load.pattern.start = FILLED(job, int64_t, setup->dofs + 2, 0);
    load.pattern.item = FILLED(job, int32_t, load.entries, 0);
    load.value = FILLED(job, double, load.entries, 0);
    if (job_failed(job)) return load;

    /* Each row's cursor ends where the next row starts. */
    int64_t *cursor = load.pattern.start + 1;
    for (int64_t at = 0; at < basis->entries; at++) cursor[basis->pattern.item[at]]++;
    job_scan(job, cursor, setup->dofs);
    for (int64_t dof = 0; dof < setup->dofs; dof++) cursor[dof] += dof + 1; /* past the leading zeros */

    for (int64_t sample = 0; sample < load.columns; sample++) {
        const double weight = sample < weighted ? setup->samples.weights[sample] : 1;
        FOR_ROW (at, &basis->pattern, sample) {
            const int64_t to = cursor[basis->pattern.item[at]]++;
            load.pattern.item[to] = (int32_t)sample;
            load.value[to] = basis->value[at] * weight;
        }
    }
    return load;
}

/* One sparse row, summed in a dense array. */
struct accumulator {
    double *sums;
    uint8_t *present;
    int32_t *columns;
    int count;
};

static void accumulate(struct accumulator *row, int32_t column, double value)
{
    if (!row->present[column]) {
        row->present[column] = 1;
        row->columns[row->count++] = column;
    }
    row->sums[column] += value;
}

/* Appends the row to a matrix, and clears it. */
static void flush_row(struct job *job, struct accumulator *row, struct sparse *matrix)
{
    sort_indices(row->columns, row->count);
    for (int k = 0; k < row->count; k++) {
        const int32_t column = row->columns[k];
        sparse_add(job, matrix, column, row->sums[column]);
        row->sums[column] = 0;
        row->present[column] = 0;
    }
    row->count = 0;
    sparse_end_row(job, matrix);
}

/* Adds what one sample gives to the row of a test function's component `axis`, whose weighted value there is `test`. */
static void add_sample(const struct setup *setup, int64_t sample, double test, int axis, int block,
                       struct accumulator *row)
{
    const struct matrix *basis = &setup->basis.matrix;
    FOR_ROW (at, &basis->pattern, sample) {
        for (int other = 0; other < block; other++) {
            const double inverse = setup->inverse ? setup->inverse[9 * sample + 3 * axis + other] : 1;
            accumulate(row, basis->pattern.item[at] * block + other, test * basis->value[at] * inverse);
        }
    }
}

struct matrix mass_matrix(struct setup *setup, const struct matrix *load, int64_t weighted, int block)
{
    struct job *job = setup->job;
    const int64_t size = setup->dofs * block;
    struct sparse mass = {.matrix.columns = size};
    struct accumulator row = {0};
    row.sums = FILLED(job, double, size, 0);
    row.present = FILLED(job, uint8_t, size, 0);
    row.columns = NEW(job, int32_t, size);
    if (job_failed(job)) return mass.matrix;

    for (int64_t dof = 0; dof < setup->dofs; dof++) {
        for (int axis = 0; axis < block; axis++) {
            accumulate(&row, (int32_t)(dof * block + axis), 0); /* the solver needs a diagonal */
            for (int64_t at = load->pattern.start[dof] + 1; at < load->pattern.start[dof + 1]; at++) {
                const int64_t sample = load->pattern.item[at];
                if (sample < weighted) add_sample(setup, sample, load->value[at], axis, block, &row);
            }
            flush_row(job, &row, &mass);
        }
    }
    return mass.matrix;
}

static void dof_position(const struct lagrange_space *space, int64_t cell, int32_t dof, double *x)
{
    const uint8_t *weights = space->lattice[find_index(space->dofs + cell * space->per_cell, space->per_cell, dof)];
    for (int a = 0; a < 3; a++) x[a] = 0;
    for (int k = 0; k <= space->mesh.dim; k++) {
        double corner[3];
        load_point(&space->mesh.points, row_items(&space->mesh.cells, cell)[k], corner);
        for (int a = 0; a < 3; a++) x[a] += corner[a] * weights[k] / space->degree;
    }
}

struct matrix averaging_matrix(struct setup *setup)
{
    struct job *job = setup->job;
    const struct lagrange_space *space = &setup->lagrange;
    const struct graph cell_dofs = {.rows = space->mesh.cells.rows, .item = space->dofs, .width = space->per_cell};
    const struct graph cells = job_transpose(job, &cell_dofs, cell_dofs.rows * space->per_cell, space->size);
    struct sparse averaging = {0};
    if (job_failed(job)) return averaging.matrix;

    for (int32_t dof = 0; dof < space->size; dof++) {
        double x[3];
        dof_position(space, row_items(&cells, dof)[0], dof, x);
        int count = 0;
        FOR_ROW (at, &cells, dof) count += !patch_is_empty(&setup->patches, cells.item[at]);
        FOR_ROW (at, &cells, dof)
            patch_add_row(job, &setup->patches, cells.item[at], x, 1.0 / MAX(count, 1), &averaging);
        sparse_end_row(job, &averaging);
    }
    return averaging.matrix;
}

/* Where a result is wanted, and the fine cells that hold that place. */
struct site {
    int64_t number;
    double x[3];
    const int32_t *cells;
    int count;
    int32_t only_cell; /* of a target */
};

static void find_site(struct setup *setup, int64_t result, struct site *site)
{
    const gradrec_mesh *fine = &setup->fine;
    site->number = result;
    if (setup->options->target_count) {
        const int stride = fine->view.points.stride;
        const struct coordinates targets = {.x = setup->options->targets, .stride = stride, .dim = stride};
        load_point(&targets, result, site->x);
        site->only_cell = (int32_t)locate(&setup->in_fine, site->x, 1e-8);
        site->cells = &site->only_cell;
        site->count = site->only_cell >= 0;
    } else {
        load_point(&fine->view.points, result, site->x);
        site->cells = row_items(&fine->topology.cells, result);
        site->count = row_size(&fine->topology.cells, result);
    }
}

/* Whether cell k is the site's first of a patch that has functions. */
static bool brings_new_patch(const struct patch_space *space, const struct site *site, int k)
{
    const int32_t patch = space->patch[site->cells[k]];
    for (int earlier = k - 1; earlier >= 0; earlier--) { /* the nearest in number is the likeliest match */
        if (space->patch[site->cells[earlier]] == patch) return false;
    }
    return !patch_is_empty(space, patch);
}

static void add_patch_means(struct setup *setup, const struct site *site, struct sparse *output)
{
    const struct patch_space *space = &setup->patches;
    int distinct = 0;
    for (int k = 0; k < site->count; k++) distinct += brings_new_patch(space, site, k);
    for (int k = 0; k < site->count; k++) {
        if (brings_new_patch(space, site, k))
            patch_add_row(setup->job, space, space->patch[site->cells[k]], site->x, 1.0 / distinct, output);
    }
}

static void add_basis_at(struct setup *setup, const struct site *site, struct sparse *output)
{
    if (setup->lagrange.size)
        lagrange_add_row(setup->job, &setup->lagrange, coarse_cell(setup, site->cells[0], site->x), site->x, output);
    else if (setup->by_patches)
        add_patch_means(setup, site, output);
    else
        sparse_add(setup->job, output, (int32_t)site->number, 1);
}

static void add_mean_inverse(const struct setup *setup, const struct site *site, double *inverse)
{
    const struct reference_points *rule = &setup->samples.rule;
    for (int k = 0; k < site->count; k++) {
        const int points = rule_points(rule, &setup->fine.view, site->cells[k]);
        const double *in_cell = setup->inverse + 9 * (int64_t)site->cells[k] * rule->most_points;
        for (int q = 0; q < points; q++) {
            for (int i = 0; i < 9; i++) inverse[i] += in_cell[9 * q + i] / (points * site->count);
        }
    }
}

/* a^-1 at a result: the coefficient's own value there if it has one, else the mean over the cells around. */
static void write_inverse(struct setup *setup, const struct site *site, double *inverses)
{
    const gradrec_field *coefficient = &setup->options->coefficient;
    const int components = coefficient->components;
    double inverse[9] = {0};
    if (coefficient->location == GRADREC_FUNCTION) {
        double value[9];
        coefficient->function(coefficient->data, 1, site->x, value);
        invert_coefficient(setup, components, value, inverse);
    } else if (coefficient->location == GRADREC_AT_POINTS && !setup->options->target_count) {
        invert_coefficient(setup, components, coefficient->values + site->number * components, inverse);
    } else {
        add_mean_inverse(setup, site, inverse);
    }

    const int dim = setup->fine.view.points.stride;
    for (int row = 0; row < dim; row++) {
        for (int column = 0; column < dim; column++)
            inverses[(site->number * dim + row) * dim + column] = inverse[3 * row + column];
    }
}

static bool has_volume(const struct samples *samples, const struct site *site)
{
    double first_weights = 0;
    for (int k = 0; k < site->count; k++)
        first_weights += samples->weights[(int64_t)site->cells[k] * samples->rule.most_points];
    return first_weights > 0;
}

struct matrix output_matrix(struct setup *setup, struct results *results)
{
    struct sparse output = {0};
    for (int64_t result = 0; result < results->count && !job_failed(setup->job); result++) {
        struct site site;
        find_site(setup, result, &site);
        if (site.count) {
            const int64_t before = output.matrix.entries;
            add_basis_at(setup, &site, &output);
            if (results->inverses) write_inverse(setup, &site, results->inverses);
            results->unreached[result] = output.matrix.entries == before || !has_volume(&setup->samples, &site);
        } else if (setup->options->target_count) {
            results->missed++;
        }
        sparse_end_row(setup->job, &output);
    }
    return output.matrix;
}
