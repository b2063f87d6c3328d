/* The equilibrium fit; see equilibrium.h. A CPU thread fits a patch in each of its lanes, and the threads of a CUDA
 * warp share one patch. The includer defines `real` as for sweep_lanes.h, and TEAM_SIZE and team_sync() as for
 * fit_team.h. */
#pragma once
#include "kernels/math/list_lanes.h"
#include "kernels/math/tiled_cholesky.h"

/* Rows are made and multiplied in batches: one for each thread of a team, or as many as the registers hold. */
enum { BATCH_ROWS = TEAM_SIZE > 1 ? (int)TEAM_SIZE : 8 };

/* The distance between a batch's rows. It is odd, so that they share no cache set or bank. */
FOLDED_FUNCTION int monomial_row_size(int dim, int degree)
{
    return (term_count(dim, degree) + strain_size(dim)) | 1;
}

FOLDED_FUNCTION int traction_row_size(int dim, int degree)
{
    return (equilibrium_size(dim, degree) + 1) | 1;
}

/* The `real` numbers that a team needs: the sums, the equations, and a batch. */
static inline int equilibrium_workspace(const struct equilibrium_task *task)
{
    const int dim = task->space.dim;
    const int degree = task->space.degree;
    const int for_tractions = task->patches.tractions.rows ? traction_row_size(dim, degree) : 0;
    return sum_count(dim, degree) + packed(equilibrium_size(dim, degree) + 1, 0) +
           BATCH_ROWS * MAX(monomial_row_size(dim, degree), for_tractions);
}

/* The patches of one group of lanes. Spare lanes repeat the last. */
struct equilibrium_fit {
    int member;
    int32_t vertex[LANES];
    int64_t row[LANES]; /* in the patches' graphs */
    real centre[3], own[3], radius, per_radius;
    real *sums, *matrix, *batch;
};

/* Turns a position into xi, and returns 1 / weight. */
ALWAYS_INLINE real to_local(const struct equilibrium_fit *fit, int dim, real *position)
{
    real reach = splat(WEIGHT_CORE);
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        position[a] = (position[a] - fit->centre[a]) * fit->per_radius;
        reach += position[a] * position[a];
    }
    return reach;
}

/* ---- Sums ---- */

ALWAYS_INLINE void add_products(const struct equilibrium_fit *fit, struct product_runs runs, int row_size, real *sums)
{
    const real *batch = fit->batch;
    team_sync();
    for (int index = fit->member; index < runs.count; index += TEAM_SIZE) {
        const struct product_run run = runs.run[index];
        real left[BATCH_ROWS];
        UNROLLED_FOR (int s = 0; s < BATCH_ROWS; s++) left[s] = batch[s * row_size + run.left];
        const real *right = batch + run.right;
        for (real *sum = sums + run.sum; sum < sums + run.sum + run.count; sum++) {
            real even = *sum + left[0] * right[0];
            real odd = left[1] * right[row_size];
            UNROLLED_FOR (int s = 2; s < BATCH_ROWS; s += 2) {
                even += left[s] * right[s * row_size];
                odd += left[s + 1] * right[(s + 1) * row_size];
            }
            *sum = even + odd;
            right++;
        }
    }
    team_sync();
}

/* Scales a family of sums so that its weights, which are the first, add up to `share`. */
ALWAYS_INLINE void scale_family(const struct equilibrium_fit *fit, real *sums, int count, double share)
{
    const real scale = where_less(splat(0), sums[0], share / sums[0]);
    team_sync();
    for (int i = fit->member; i < count; i += TEAM_SIZE) sums[i] *= scale;
}

/* The root mean square distance of the nodes. */
ALWAYS_INLINE real patch_radius(const struct equilibrium_task *task, const struct equilibrium_fit *fit,
                                const struct lane_lists *nodes, int dim)
{
    real squares[3] = {splat(0), splat(0), splat(0)};
    for (int j = 0; j < nodes->longest; j++) {
        int32_t storage[LANES];
        real x[3];
        gather_vector(dim, task->points.x, task->points.stride, list_item(nodes, j, storage), x);
        UNROLLED_FOR (int a = 0; a < dim; a++) squares[a] += (x[a] - fit->centre[a]) * (x[a] - fit->centre[a]);
    }
    const real mean = (squares[0] + squares[1] + squares[2]) / (to_real(load_index(nodes->size)) + 1);
    return mean * inverse_root(mean);
}

/* A node's row is its monomials and its displacement, times the root of its weight. */
ALWAYS_INLINE void sum_nodes(const struct equilibrium_task *task, struct equilibrium_fit *fit, int dim, int degree)
{
    const int row_size = monomial_row_size(dim, degree);
    struct lane_lists nodes = open_lists(&task->patches.nodes, fit->row);
    for (int lane = 0; lane < LANES; lane++) nodes.padding[lane] = fit->vertex[lane] - nodes.base[lane];
    const real count = to_real(load_index(nodes.size)) + 1; /* the first of the padding is the vertex itself */
    fit->radius = patch_radius(task, fit, &nodes, dim);
    fit->per_radius = 1 / fit->radius;

    for (int first = 0; first <= nodes.longest; first += BATCH_ROWS) {
        for (int s = fit->member; s < BATCH_ROWS; s += TEAM_SIZE) {
            int32_t storage[LANES];
            real xi[3], u[3];
            const lane_index node = list_item(&nodes, first + s, storage);
            gather_vector(dim, task->points.x, task->points.stride, node, xi);
            gather_vector(dim, task->displacement, dim, node, u);
            const real root = where_less(splat(first + s), count, inverse_root(to_local(fit, dim, xi)));
            real *row = fit->batch + s * row_size;
            UNROLLED_FOR (int a = 0; a < dim; a++)
                row[term_count(dim, degree) + a] = (u[a] - fit->own[a]) * (fit->per_radius * root);
            FILL_MONOMIALS(row, dim, degree, xi, root);
        }
        add_products(fit, task->space.node_runs, row_size, fit->sums + FIRST_MOMENT);
    }
    scale_family(fit, fit->sums + FIRST_MOMENT, family_size(dim, degree, dim), NODE_SHARE);
}

/* A sample's row is its monomials, of a degree less, and its strain. */
ALWAYS_INLINE void sum_samples(const struct equilibrium_task *task, const struct equilibrium_fit *fit, int dim,
                               int degree)
{
    const int row_size = monomial_row_size(dim, degree);
    const int per_cell = task->samples_per_cell;
    const struct lane_lists cells = open_lists(&task->patches.cells, fit->row);
    const real count = to_real(load_index(cells.size));
    real *sums = fit->sums + first_sample_sum(dim, degree);

    for (int first = 0; first < cells.longest * per_cell; first += BATCH_ROWS) {
        for (int s = fit->member; s < BATCH_ROWS; s += TEAM_SIZE) {
            const int j = (first + s) / per_cell;
            const double *records = task->samples + (first + s) % per_cell * sample_size(dim);
            int32_t storage[LANES];
            real record[10];
            const lane_index cell = list_item(&cells, j, storage);
            UNROLLED_FOR (int i = 0; i < sample_size(dim); i += 2)
                gather_vector(2, records + i, per_cell * sample_size(dim), cell, record + i);

            real *xi = record + SAMPLE_POSITION;
            const real root = where_less(splat(j), count, record[SAMPLE_WEIGHT] * inverse_root(to_local(fit, dim, xi)));
            real *row = fit->batch + s * row_size;
            UNROLLED_FOR (int e = 0; e < strain_size(dim); e++)
                row[term_count(dim, degree - 1) + e] = xi[dim + e] * root;
            FILL_MONOMIALS(row, dim, degree - 1, xi, root);
        }
        add_products(fit, task->space.sample_runs, row_size, sums);
    }
    scale_family(fit, sums, family_size(dim, degree - 1, strain_size(dim)), task->sample_share);
}

/* ---- The equations ---- */

ALWAYS_INLINE real row_times(const struct matrix *matrix, int row, const real *x)
{
    real sum = splat(0);
    for (int64_t at = matrix->pattern.start[row]; at < matrix->pattern.start[row + 1]; at++)
        sum += matrix->value[at] * x[matrix->pattern.item[at]];
    return sum;
}

/* Loads point j of the known tractions, with xi for its position, and returns its weight. */
ALWAYS_INLINE real load_traction(const struct equilibrium_task *task, const struct equilibrium_fit *fit,
                                 const struct lane_lists *points, int j, int dim, real *record)
{
    int32_t storage[LANES];
    const lane_index point = list_item(points, j, storage);
    UNROLLED_FOR (int i = 0; i < TRACTION_SIZE; i += 2)
        gather_vector(2, task->tractions + i, TRACTION_SIZE, point, record + i);
    const real weight = record[TRACTION_WEIGHT] / to_local(fit, dim, record + TRACTION_POSITION);
    return where_less(splat(j), to_real(load_index(points->size)), weight);
}

/* Each function's traction along an axis, and then the known one. */
ALWAYS_INLINE void fill_traction_row(const struct equilibrium_task *task, const real *record, real root, int axis,
                                     int dim, int degree, real *row)
{
    const int size = equilibrium_size(dim, degree);
    const int terms = term_count(dim, degree - 1);
    const real *xi = record + TRACTION_POSITION;
    real by_normal[3 * MAX_TERMS];
    for (int b = 0; b < dim; b++)
        FILL_MONOMIALS(by_normal + b * terms, dim, degree - 1, xi, root * record[TRACTION_NORMAL + b]);
    for (int i = 0; i < size; i++) row[i] = row_times(&task->space.tractions, axis * size + i, by_normal);
    row[size] = record[TRACTION_LOAD] * by_normal[axis * terms];
}

/* Normals vary, so tractions are no map of the moments. Their rows are multiplied straight into the equations. */
ALWAYS_INLINE void add_tractions(const struct equilibrium_task *task, const struct equilibrium_fit *fit, int dim,
                                 int degree)
{
    const int row_size = traction_row_size(dim, degree);
    const struct lane_lists points = open_lists(&task->patches.tractions, fit->row);
    real record[TRACTION_SIZE];
    real total = splat(0);
    for (int j = 0; j < points.longest; j++) total += load_traction(task, fit, &points, j, dim, record);

    for (int first = 0; first < points.longest * dim; first += BATCH_ROWS) {
        for (int s = fit->member; s < BATCH_ROWS; s += TEAM_SIZE) {
            const real weight = load_traction(task, fit, &points, (first + s) / dim, dim, record) / total;
            const real root = where_less(splat(0), weight, weight * inverse_root(weight));
            fill_traction_row(task, record, root, (first + s) % dim, dim, degree, fit->batch + s * row_size);
        }
        add_products(fit, task->space.traction_runs, row_size, fit->matrix);
    }
}

ALWAYS_INLINE void form_entries(const struct slices *equations, int slice, const real *sums, real *matrix)
{
    real entry[ENTRIES_AT_ONCE];
    UNROLLED_FOR (int k = 0; k < ENTRIES_AT_ONCE; k++) entry[k] = splat(0);
    for (int64_t at = equations->start[slice]; at < equations->start[slice + 1]; at += ENTRIES_AT_ONCE) {
        UNROLLED_FOR (int k = 0; k < ENTRIES_AT_ONCE; k++)
            entry[k] += equations->weight[at + k] * sums[equations->column[at + k]];
    }
    UNROLLED_FOR (int k = 0; k < ENTRIES_AT_ONCE; k++) matrix[equations->owner[slice * ENTRIES_AT_ONCE + k]] = entry[k];
}

ALWAYS_INLINE void form_equilibrium(const struct equilibrium_task *task, const struct equilibrium_fit *fit, int dim,
                                    int degree)
{
    const struct slices equations = task->space.equations;
    team_sync();
    for (int slice = fit->member; slice < equations.rows / ENTRIES_AT_ONCE; slice += TEAM_SIZE)
        form_entries(&equations, slice, fit->sums, fit->matrix);
    team_sync();
    if (task->patches.tractions.rows) add_tractions(task, fit, dim, degree);
}

ALWAYS_INLINE void solve_equilibrium(const struct equilibrium_task *task, const struct equilibrium_fit *fit, int dim,
                                     int degree)
{
    enum { ALL_LANES_SET = (1U << LANES) - 1 };
    for (int attempt = 0; attempt < 2; attempt++) {
        form_equilibrium(task, fit, dim, degree);
        const real weak = factor_tiles(equilibrium_size(dim, degree), fit->matrix, fit->member);
        if (!fit->member) fit->sums[SUM_QUADRATIC_RIDGE] = where_less(splat(0), weak, splat(1));
        team_sync();
        if (lanes_at_most(fit->sums[SUM_QUADRATIC_RIDGE], 0) == ALL_LANES_SET) break;
    }
    substitute_tiles_back(equilibrium_size(dim, degree), fit->matrix, fit->member);
}

/* ---- Results ---- */

ALWAYS_INLINE void store_gradient(const struct equilibrium_task *task, const struct equilibrium_fit *fit,
                                  const real *solution, int dim, int degree)
{
    for (int e = fit->member; e < dim * dim; e += TEAM_SIZE) {
        const real slope =
            row_times(&task->space.coefficients, e / dim * term_count(dim, degree) + 1 + e % dim, solution);
        scatter_vector(1, 1, task->gradient + e, dim * dim, fit->vertex, &slope);
    }
}

ALWAYS_INLINE void store_polynomial(const struct equilibrium_task *task, const struct equilibrium_fit *fit,
                                    const real *solution, int dim, int degree)
{
    const int terms = term_count(dim, degree);
    const int64_t stride = polynomial_size(task->stored_terms, dim);
    int32_t slot[LANES];
    for (int lane = 0; lane < LANES; lane++) slot[lane] = task->slot[fit->vertex[lane]];

    for (int e = fit->member; e < TRANSFORM_SIZE; e += TEAM_SIZE) {
        const real entry = e % 3 == e / 3 ? fit->per_radius : splat(0);
        scatter_vector(1, 1, task->polynomials + e, stride, slot, &entry);
    }
    for (int c = 0; c < dim; c++) {
        double *stored = task->polynomials + TRANSFORM_SIZE + c * task->stored_terms;
        for (int term = fit->member; term < task->stored_terms; term += TEAM_SIZE) {
            const real coefficient =
                term < terms ? fit->radius * row_times(&task->space.coefficients, c * terms + term, solution)
                             : splat(0);
            scatter_vector(1, 1, stored + term, stride, slot, &coefficient);
        }
    }
}

/* Fits the listed vertices from `first` on, one for each lane. */
ALWAYS_INLINE void equilibrium_lanes(const struct equilibrium_task *task, int64_t first, int member, real *workspace,
                                     int dim, int degree)
{
    const int size = equilibrium_size(dim, degree);
    struct equilibrium_fit fit;
    fit.member = member;
    fit.sums = workspace;
    fit.matrix = fit.sums + sum_count(dim, degree);
    fit.batch = fit.matrix + packed(size + 1, 0);
    for (int lane = 0; lane < LANES; lane++) {
        const int64_t listed = MIN(first + lane, task->count - 1);
        fit.vertex[lane] = task->vertices[listed];
        fit.row[lane] = task->patches.by_vertex ? fit.vertex[lane] : listed;
    }
    gather_vector(dim, task->points.x, task->points.stride, load_index(fit.vertex), fit.centre);
    gather_vector(dim, task->displacement, dim, load_index(fit.vertex), fit.own);
    for (int i = member; i < sum_count(dim, degree); i += TEAM_SIZE) fit.sums[i] = splat(i == SUM_RIDGE);

    sum_nodes(task, &fit, dim, degree);
    sum_samples(task, &fit, dim, degree);
    solve_equilibrium(task, &fit, dim, degree);
    if (task->gradient)
        store_gradient(task, &fit, fit.matrix + packed(size, 0), dim, degree);
    else
        store_polynomial(task, &fit, fit.matrix + packed(size, 0), dim, degree);
}
