/* Continuous and patchwise polynomial spaces. */
#include "host/recover/methods/projection_spaces.h"
#include "host/core/hash_table.h"
#include <string.h>

void sparse_add(struct job *job, struct sparse *sparse, int32_t column, double value)
{
    struct matrix *matrix = &sparse->matrix;
    if (matrix->entries >= sparse->item_capacity) {
        matrix->pattern.item =
            job_grow(job, matrix->pattern.item, &sparse->item_capacity, matrix->entries + 1, sizeof column);
        matrix->value = job_grow(job, matrix->value, &sparse->value_capacity, matrix->entries + 1, sizeof value);
    }
    if (job_failed(job)) return;
    matrix->pattern.item[matrix->entries] = column;
    matrix->value[matrix->entries] = value;
    matrix->entries++;
}

void sparse_end_row(struct job *job, struct sparse *sparse)
{
    struct graph *pattern = &sparse->matrix.pattern;
    pattern->start = job_grow(job, pattern->start, &sparse->start_capacity, pattern->rows + 2, sizeof *pattern->start);
    if (job_failed(job)) return;
    pattern->rows++;
    pattern->start[0] = 0;
    pattern->start[pattern->rows] = sparse->matrix.entries;
}

/* The same from every cell that shares the lattice point: it sums the corners and their weights, in any order. */
static uint64_t lattice_key(const struct lagrange_space *space, int64_t cell, int lattice_point)
{
    const int32_t *corners = row_items(&space->mesh.cells, cell);
    uint64_t key = 0;
    for (int k = 0; k <= space->mesh.dim; k++) key += space->lattice[lattice_point][k] * mix_bits((uint64_t)corners[k]);
    return key;
}

struct lagrange_space lagrange_create(struct job *job, const gradrec_mesh *host, int degree)
{
    const struct basis basis = make_basis(host->view.dim, degree);
    const int64_t cells = host->view.cells.rows;
    struct lagrange_space space = {.mesh = host->view, .degree = degree, .per_cell = basis.terms};
    for (int k = 0; k < basis.terms; k++) {
        const uint8_t *exponent = basis.exponent[k];
        space.lattice[k][0] = (uint8_t)(degree - exponent[0] - exponent[1] - exponent[2]);
        memcpy(space.lattice[k] + 1, exponent, 3);
    }

    space.dofs = NEW_HOST(job, int32_t, cells * basis.terms);
    const struct hash_table numbers = table_create(job, degree == 1 ? host->view.point_count : cells * basis.terms);
    if (job_failed(job)) return space;
    for (int64_t cell = 0; cell < cells; cell++) {
        for (int k = 0; k < space.per_cell; k++) {
            const int64_t dof = table_insert(&numbers, lattice_key(&space, cell, k), space.size);
            if (dof == space.size) space.size++;
            space.dofs[cell * space.per_cell + k] = (int32_t)dof;
        }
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
    const double offset[3] = {x[0] - frame[0], x[1] - frame[1], x[2] - frame[2]};
    const double *transform = frame + FRAME_TRANSFORM;
    const double local[3] = {dot3(transform, offset), dot3(transform + 3, offset), dot3(transform + 6, offset)};
    monomials(space->dim, space->degree, local, terms);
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
static void orthonormalise(int n, const double *gram, double *coefficients)
{
    for (int i = 0; i < n; i++) {
        double *row = coefficients + i * n;
        double square = 0;
        row[i] = 1;
        for (int k = 0; k < i; k++) {
            double overlap = 0;
            for (int term = 0; term <= k; term++) overlap += coefficients[k * n + term] * gram[i * n + term];
            for (int term = 0; term <= k; term++) row[term] -= overlap * coefficients[k * n + term];
        }
        for (int term = 0; term <= i; term++) square += row[term] * gram[i * n + term];
        for (int term = 0; term <= i; term++) row[term] *= square > 1e-9 * gram[i * n + i] ? 1 / sqrt(square) : 0;
    }
}

/* The samples in one patch. */
struct patch_samples {
    const struct samples *all;
    const int32_t *cells;
    int64_t count;
};

/* Writes the position of sample i, and returns its weight. */
static double patch_sample(const struct patch_samples *samples, int64_t i, double *x)
{
    const int64_t per_cell = samples->all->rule.most_points;
    const int64_t sample = samples->cells[i / per_cell] * per_cell + i % per_cell;
    sample_position(samples->all, sample, x);
    return samples->all->weights[sample];
}

/* Returns the volume. */
static double find_centre(const struct patch_samples *samples, double *centre)
{
    double origin[3], x[3];
    double moment[3] = {0, 0, 0};
    double volume = 0;
    patch_sample(samples, 0, origin); /* offsets from here keep their digits far from zero */
    for (int64_t i = 0; i < samples->count; i++) {
        const double weight = patch_sample(samples, i, x);
        for (int a = 0; a < 3; a++) moment[a] += weight * (x[a] - origin[a]);
        volume += weight;
    }
    if (!(volume > 0)) return 0;
    for (int a = 0; a < 3; a++) centre[a] = origin[a] + moment[a] / volume;
    return volume;
}

/* The sum over the patch's cells of each one's volume times its own second moment; zero if their samples show that. */
static void sum_extents(const struct patch_samples *samples, double *sum)
{
    const struct samples *all = samples->all;
    for (int e = 0; e < 9; e++) sum[e] = 0;
    for (int64_t i = 0; i < samples->count && all->extents; i++) {
        const int64_t cell = samples->cells[i];
        for (int e = 0; e < 9; e++)
            sum[e] +=
                all->weights[cell] * all->extents[EXTENT_SIZE * cell + packed(MAX(e / 3, e % 3), MIN(e / 3, e % 3))];
    }
}

/* The patch's principal axes, scaled to its extent along each. */
static void find_transform(const struct patch_samples *samples, int dim, double volume, const double *extents,
                           double *frame)
{
    double moment[9];
    for (int e = 0; e < 9; e++) moment[e] = extents[e] / volume;
    for (int64_t i = 0; i < samples->count; i++) {
        double x[3];
        const double weight = patch_sample(samples, i, x);
        for (int a = 0; a < 3; a++) {
            for (int b = 0; b < 3; b++) moment[3 * a + b] += weight / volume * (x[a] - frame[a]) * (x[b] - frame[b]);
        }
    }

    double variance[3] = {0, 0, 0};
    double axes[3][3] = {{0}};
    principal_axes(moment, variance, axes);
    for (int k = 0; k < dim; k++) {
        const bool has_extent = variance[k] > 1e-18 * variance[0] && (samples->count > 1 || samples->all->extents);
        for (int a = 0; a < 3; a++)
            frame[FRAME_TRANSFORM + 3 * k + a] = has_extent ? axes[k][a] / sqrt(variance[k]) : 0;
    }
}

/* To the products of the linear terms. */
static void add_extents(const struct patch_space *space, const double *transform, const double *extents, double *gram)
{
    for (int a = 0; a < space->dim; a++) {
        const double *row = transform + 3 * a;
        const double stretched[3] = {dot3(extents, row), dot3(extents + 3, row), dot3(extents + 6, row)};
        for (int b = 0; b <= a; b++) gram[(1 + a) * space->terms + 1 + b] += dot3(stretched, transform + 3 * b);
    }
}

/* `cells` is the patch's row of fine cells. Its frame starts as zeros, and stays so if it has no volume. */
static void make_patch(const struct patch_space *space, const struct samples *all, const int32_t *cells, int count,
                       double *frame)
{
    const struct patch_samples samples = {.all = all, .cells = cells, .count = (int64_t)count * all->rule.most_points};
    const double volume = count ? find_centre(&samples, frame) : 0;
    if (!(volume > 0)) return;
    double extents[9];
    sum_extents(&samples, extents);
    find_transform(&samples, space->dim, volume, extents, frame);

    double gram[MAX_TERMS * MAX_TERMS];
    memset(gram, 0, (size_t)(space->terms * space->terms) * sizeof *gram);
    for (int64_t i = 0; i < samples.count; i++) {
        double x[3], terms[MAX_TERMS];
        const double weight = patch_sample(&samples, i, x);
        patch_terms(space, frame, x, terms);
        for (int a = 0; a < space->terms; a++) {
            for (int b = 0; b <= a; b++) gram[a * space->terms + b] += weight * terms[a] * terms[b];
        }
    }
    if (all->extents) add_extents(space, frame + FRAME_TRANSFORM, extents, gram);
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
#pragma omp parallel for schedule(guided) num_threads(job->call.threads)
    for (int64_t i = 0; i < count; i++)
        make_patch(&space, samples, row_items(&cells, i), row_size(&cells, i), patch_frame(&space, i));
    job_release_graph(job, &cells);
    return space;
}
