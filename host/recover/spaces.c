/* Continuous and patchwise polynomial spaces. */
#include "host/recover/spaces.h"
#include "host/core/table.h"
#include <string.h>

void sparse_add(struct job *job, struct sparse *sparse, int32_t column, double value)
{
    struct matrix *matrix = &sparse->matrix;
    if (matrix->entries >= sparse->capacity[0]) {
        matrix->pattern.item =
            job_grow(job, matrix->pattern.item, &sparse->capacity[0], matrix->entries + 1, sizeof column);
        matrix->value = job_grow(job, matrix->value, &sparse->capacity[1], matrix->entries + 1, sizeof value);
    }
    if (!job_failed(job)) {
        matrix->pattern.item[matrix->entries] = column;
        matrix->value[matrix->entries++] = value;
    }
}

void sparse_end_row(struct job *job, struct sparse *sparse)
{
    struct graph *graph = &sparse->matrix.pattern;
    graph->start = job_grow(job, graph->start, &sparse->capacity[2], graph->rows + 2, sizeof *graph->start);
    if (graph->start) {
        graph->start[0] = 0;
        graph->start[++graph->rows] = sparse->matrix.entries;
    }
}

void sample_position(const struct samples *samples, int64_t sample, double *x)
{
    load_point(&(struct coordinates){.x = samples->positions, .stride = samples->stride, .dim = samples->stride},
               sample, x);
}

struct lagrange_space lagrange_create(struct job *job, const gradrec_mesh *host, int degree)
{
    const struct basis basis = make_basis(host->view.dim, degree);
    const int64_t cells = host->view.cells.rows;
    struct lagrange_space space = {.mesh = host->view,
                                   .degree = degree,
                                   .per_cell = basis.terms,
                                   .dofs = NEW_HOST(job, int32_t, cells * basis.terms)};
    const struct table numbers = table_create(job, degree == 1 ? host->view.point_count : cells * basis.terms);
    for (int k = 0; k < basis.terms; k++) {
        memcpy(space.lattice[k] + 1, basis.exponent[k], 3);
        space.lattice[k][0] = (uint8_t)(degree - basis.exponent[k][0] - basis.exponent[k][1] - basis.exponent[k][2]);
    }

    for (int64_t i = 0; i < cells * space.per_cell && !job_failed(job); i++) {
        uint64_t key = 0; /* of the corners and their weights, in any order */
        for (int c = 0; c <= space.mesh.dim; c++) {
            key += space.lattice[i % space.per_cell][c] *
                   mix_bits((uint64_t)row_items(&space.mesh.cells, i / space.per_cell)[c]);
        }
        space.dofs[i] = (int32_t)table_insert(&numbers, key, space.size);
        space.size += space.dofs[i] == space.size;
    }
    job_release(job, numbers.entries);
    return space;
}

void lagrange_add_row(struct job *job, const struct lagrange_space *space, int64_t cell, const double *x,
                      struct sparse *sparse)
{
    double lambda[4];
    barycentric(&space->mesh, cell, x, lambda);
    for (int k = 0; k < space->per_cell; k++) {
        double value = 1;
        for (int c = 0; c <= space->mesh.dim; c++) {
            for (int i = 0; i < space->lattice[k][c]; i++) value *= (space->degree * lambda[c] - i) / (i + 1);
        }
        sparse_add(job, sparse, space->dofs[cell * space->per_cell + k], value);
    }
}

enum { FRAME_TRANSFORM = 3, FRAME_COEFFICIENTS = 12 };

static double *patch_frame(const struct patch_space *space, int64_t patch)
{
    return space->frames + patch * (FRAME_COEFFICIENTS + space->terms * space->terms);
}

bool patch_is_empty(const struct patch_space *space, int32_t patch)
{
    return !(patch_frame(space, patch)[FRAME_COEFFICIENTS] > 0);
}

static void patch_terms(const struct patch_space *space, const double *frame, const double *x, double *terms)
{
    const double d[3] = {x[0] - frame[0], x[1] - frame[1], x[2] - frame[2]};
    const double *t = frame + FRAME_TRANSFORM;
    monomials(space->dim, space->degree, (double[]){dot3(t, d), dot3(t + 3, d), dot3(t + 6, d)}, terms);
}

void patch_add_row(struct job *job, const struct patch_space *space, int32_t patch, const double *x, double scale,
                   struct sparse *sparse)
{
    const double *frame = patch_frame(space, patch);
    double terms[MAX_TERMS];
    patch_terms(space, frame, x, terms);
    for (int i = 0; i < space->terms; i++) {
        double value = 0;
        for (int k = 0; k <= i; k++) value += frame[FRAME_COEFFICIENTS + i * space->terms + k] * terms[k];
        sparse_add(job, sparse, patch * space->terms + i, scale * value);
    }
}

/* Gram-Schmidt of the monomials in the inner product `gram`. One that the patch cannot tell from the others gets zero.
 */
static void orthonormalise(int n, const double *gram, double *z)
{
    for (int i = 0; i < n; i++) {
        double *row = z + i * n;
        double square = 0;
        row[i] = 1;
        for (int k = 0; k < i; k++) {
            double overlap = 0;
            for (int e = 0; e <= k; e++) overlap += z[k * n + e] * gram[i * n + e];
            for (int e = 0; e <= k; e++) row[e] -= overlap * z[k * n + e];
        }
        for (int e = 0; e <= i; e++) square += row[e] * gram[i * n + e];
        for (int e = 0; e <= i; e++) row[e] *= square > 1e-9 * gram[i * n + i] ? 1 / sqrt(square) : 0;
    }
}

/* `cells` is the patch's row of fine cells. Its frame is its principal axes, scaled to its extent along each. */
static void make_patch(const struct patch_space *space, const struct samples *samples, const int32_t *cells, int count,
                       double *frame)
{
    const int64_t per_cell = samples->rule.most_points;
    double total = 0;
    double x[3];
    double origin[3];
    double moment[9] = {0};
    double gram[MAX_TERMS * MAX_TERMS];
    double terms[MAX_TERMS];
    double values[3] = {0, 0, 0};
    double axes[3][3] = {{0}};
    memset(gram, 0, (size_t)(space->terms * space->terms) * sizeof *gram);

    for (int pass = 0; pass < 3; pass++) {
        for (int64_t i = 0; i < count * per_cell; i++) {
            const int64_t sample = cells[i / per_cell] * per_cell + i % per_cell;
            const double w = samples->weights[sample];
            sample_position(samples, sample, x);
            if (pass == 0) {
                if (!i) memcpy(origin, x, sizeof x);
                for (int a = 0; a < 3; a++) frame[a] += w * (x[a] - origin[a]);
                total += w;
            } else if (pass == 1) {
                for (int k = 0; k < 9; k++)
                    moment[k] += w / total * (x[k / 3] - frame[k / 3]) * (x[k % 3] - frame[k % 3]);
            } else {
                patch_terms(space, frame, x, terms);
                for (int a = 0; a < space->terms; a++) {
                    for (int b = 0; b <= a; b++) gram[a * space->terms + b] += w * terms[a] * terms[b];
                }
            }
        }
        if (!(total > 0)) return;
        for (int a = 0; a < 3 && pass == 0; a++) frame[a] = origin[a] + frame[a] / total;
        if (pass == 1) principal_axes(moment, values, axes);
        for (int k = 0; k < 3 * space->dim && pass == 1; k++) {
            frame[FRAME_TRANSFORM + k] = values[k / 3] > 1e-18 * values[0] && count * per_cell > 1
                                             ? axes[k / 3][k % 3] / sqrt(values[k / 3])
                                             : 0;
        }
    }
    orthonormalise(space->terms, gram, frame + FRAME_COEFFICIENTS);
}

struct patch_space patch_space_create(struct job *job, const gradrec_mesh *host, const struct samples *samples,
                                      const int32_t *patch, int64_t count, int degree)
{
    struct patch_space space = {.dim = host->view.dim,
                                .degree = degree,
                                .terms = term_count(host->view.dim, degree),
                                .patch = patch,
                                .count = count};
    if (count * space.terms > MAX_MESH_COUNT) job_fail(job, GRADREC_ERROR_UNSUPPORTED, "there are too many patches");

    const struct graph cells =
        job_transpose(job, &(struct graph){.rows = host->view.cells.rows, .item = (int32_t *)patch, .width = 1},
                      host->view.cells.rows, count);
    space.frames = FILLED_HOST(job, double, (count * (FRAME_COEFFICIENTS + space.terms * space.terms)), 0);
    if (!space.frames) return space;
#pragma omp parallel for schedule(dynamic, 64) num_threads(job->queue.threads)
    for (int64_t i = 0; i < count; i++)
        make_patch(&space, samples, row_items(&cells, i), row_size(&cells, i), patch_frame(&space, i));
    job_release_graph(job, &cells);
    return space;
}

/* Bins the cells by their centres. Heimsund, Tai and Wang, section 5: tau = h^alpha balances the two errors. */
static void bin_cells(const gradrec_mesh *host, const struct samples *samples, double size, int degree, uint64_t *bin)
{
    const struct mesh_view *view = &host->view;
    double low[3];
    double high[3];
    double volume = 0;
    double x[3];
    mesh_bounds(host, low, high);
    for (int64_t i = 0; i < view->cells.rows * samples->rule.most_points; i++) volume += samples->weights[i];

    const double boxes = (double)view->cells.rows / (!mesh_is_simplicial(host, false) ? 1
                                                     : view->dim == 3                 ? 6
                                                                                      : view->dim);
    if (!(size > 0)) {
        size = pow(volume, 1.0 / view->dim) *
               fmax(pow(boxes, -(host->order + 0.5) / (degree + 1.5) / view->dim), 2 * pow(boxes, -1.0 / view->dim));
    }

    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        double centre[3] = {0, 0, 0};
        int64_t z[3];
        FOR_ROW (at, &view->cells, cell) {
            load_offset(&view->points, view->cells.item[at], low, x);
            for (int a = 0; a < 3; a++) centre[a] += x[a] / row_size(&view->cells, cell);
        }
        for (int a = 0; a < 3; a++) {
            z[a] =
                high[a] > low[a]
                    ? (int64_t)(centre[a] / (high[a] - low[a]) * fmin(fmax(1, round((high[a] - low[a]) / size)), 1e15))
                    : 0;
        }
        bin[cell] = triple_key(z);
    }
}

int64_t agglomerate(struct job *job, const gradrec_mesh *host, const struct samples *samples, double size, int degree,
                    int32_t *patch)
{
    const struct graph *around = &host->topology.cells;
    const int64_t cells = host->view.cells.rows;
    uint64_t *bin = NEW_HOST(job, uint64_t, cells);
    int32_t *members = FILLED_HOST(job, int32_t, cells, 0);
    int32_t *joins = NEW_HOST(job, int32_t, cells);
    int32_t count = 0;
    if (job_failed(job)) return 0;
    bin_cells(host, samples, size, degree, bin);
    for (int32_t cell = 0; cell < cells; cell++) patch[cell] = joins[cell] = cell;

    for (int64_t point = 0; point < around->rows; point++) {
        FOR_ROW (at, around, point) {
            int64_t other = at - 1;
            while (other >= row_start(around, point) && bin[around->item[other]] != bin[around->item[at]]) other--;
            if (other >= row_start(around, point)) set_join(patch, around->item[at], around->item[other]);
        }
    }

    for (int32_t cell = 0; cell < cells; cell++) members[patch[cell] = set_root(patch, cell)]++;
    for (int64_t point = 0; point < around->rows; point++) { /* a sliver of a bin joins a much larger neighbour */
        int32_t largest = -1;
        FOR_ROW (at, around, point) {
            if (largest < 0 || members[patch[around->item[at]]] > members[largest]) largest = patch[around->item[at]];
        }
        FOR_ROW (at, around, point) {
            const int32_t own = patch[around->item[at]];
            if (4 * members[own] < members[largest] && joins[own] == own) joins[own] = largest;
        }
    }

    for (int32_t cell = 0; cell < cells; cell++)
        members[cell] = patch[cell] == cell && joins[cell] == cell ? count++ : -1;
    for (int32_t cell = 0; cell < cells; cell++) patch[cell] = members[set_root(joins, patch[cell])];
    job_release(job, bin);
    job_release(job, members);
    job_release(job, joins);
    return count;
}
