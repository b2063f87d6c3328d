/* The general patch fit: any degree, surfaces in space, and the remedies for a patch that cannot carry its fit. A team
 * shares one patch and one workspace: a warp on the GPU, a single thread on the CPU. The includer defines
 * TEAM_SIZE and team_sync(). See fit.h. */
#pragma once
#include "kernels/math/fit.h"

enum { MAX_BLOCK_TERMS = 21 }; /* of one degree */

/* REMEDY_DAMP adds the trace of the highest degree's block over this to that block's diagonal. */
#define DAMPING_DIVISOR 100
/* The conditions beyond which the patch does not see a direction of degree 1, or of a higher degree below the fit's. */
#define INVISIBLE_LINEAR 1e13
#define INVISIBLE_CURVED 1e11
/* The same for degree 1 among cells, whose own extent shows that a layer of centroids is flat but for rounding. */
#define INVISIBLE_ACROSS_CELLS 1e6

/* In doubles: M, Z, a row of monomials per member, and two matrices of one degree's terms. */
static inline int64_t team_workspace(const struct basis *basis, int team_size)
{
    int64_t block = basis->terms - term_count(basis->dim, basis->degree - 1);
    return (2 * basis->terms + team_size) * (int64_t)basis->terms + 2 * block * block + 1;
}

/* One member's view of the patch that its team shares. */
struct team_patch {
    const struct fit_task *task;
    const int32_t *column;
    int size, member, dim, terms;
    double centre[3], transform[3][3];
    double tangents[2][3]; /* on a surface or curve */
    const double *extent;  /* of the centre, if that is a cell */
    double *matrix;        /* M */
    double *z;             /* rows z_k that are M-orthonormal, so that M^+ = sum z_k z_k^T */
    double *scratch;
};

DEVICE_FUNCTION void take_tangents(struct team_patch *team, const double *direction)
{
    if (team->dim == 2)
        FILL_TANGENTS(team->tangents, direction);
    else
        for (int a = 0; a < 3; a++) team->tangents[0][a] = direction[a];
}

/* Returns false for a sample that stands too steeply off the tangent plane to be seen in it. */
DEVICE_FUNCTION bool team_offset(const struct team_patch *team, int j, double *offset)
{
    const struct fit_task *task = team->task;
    load_offset(&task->samples, team->column[(int64_t)j * task->patches.lanes], team->centre, offset);
    if (!task->directions || task->factors) return true;
    double in_plane_squared = 0;
    for (int a = 0; a < team->dim; a++) {
        const double along = dot3(team->tangents[a], offset);
        in_plane_squared += along * along;
    }
    return in_plane_squared >= STEEPEST_SAMPLE * dot3(offset, offset);
}

/* Fills sample j's monomials and returns its weight. */
DEVICE_FUNCTION double team_sample(const struct team_patch *team, int j, double *terms)
{
    const struct fit_task *task = team->task;
    double d[3], xi[3];
    const bool seen = team_offset(team, j, d);
    for (int a = 0; a < 3; a++) xi[a] = dot3(team->transform[a], d);
    monomials(team->dim, task->rule.basis.degree, xi, terms);
    if (!seen) return 0;
    if (task->rule.constant) return 1;
    const double radius_squared = MAX(dot3(xi, xi), SMALLEST_RADIUS_SQUARED);
    return 1 / (radius_squared * sqrt(radius_squared));
}

/* The mean of y y^T over the samples, for y = T d. Returns its trace. */
DEVICE_FUNCTION double team_spread(const struct team_patch *team, double moment[3][3])
{
    double trace = 0;
    for (int j = 0; j < team->size; j++) {
        double offset[3], y[3];
        if (!team_offset(team, j, offset)) continue;
        for (int a = 0; a < 3; a++) y[a] = dot3(team->transform[a], offset);
        for (int a = 0; a < 3; a++) {
            for (int b = 0; b < 3; b++) moment[a][b] += y[a] * y[b] / team->size;
        }
        trace += dot3(y, y) / team->size;
    }
    return trace;
}

DEVICE_FUNCTION void add_team_extent(const struct team_patch *team, double moment[3][3])
{
    for (int e = 0; e < 9; e++) {
        const double entry = team->extent[packed(MAX(e / 3, e % 3), MIN(e / 3, e % 3))];
        for (int a = 0; a < 3; a++) {
            for (int b = 0; b < 3; b++) moment[a][b] += team->transform[a][e / 3] * entry * team->transform[b][e % 3];
        }
    }
}

/* Cholesky's method, in place. False if the patch is flat to rounding. */
DEVICE_FUNCTION bool factorise_spread(int dim, double moment[3][3], double trace)
{
    for (int a = 0; a < dim; a++) {
        for (int b = 0; b <= a; b++) {
            double rest = moment[a][b];
            for (int k = 0; k < b; k++) rest -= moment[a][k] * moment[b][k];
            if (a == b && !(rest > 1e-15 * moment[a][a] && rest > 1e-26 * trace)) return false;
            moment[a][b] = a == b ? sqrt(rest) : rest / moment[b][b];
        }
    }
    return true;
}

/* T starts as the axes or tangents. It is whitened if the rule asks for that and the patch allows it, else scaled. */
DEVICE_FUNCTION void team_transform(struct team_patch *team)
{
    for (int a = 0; a < 3; a++) {
        for (int c = 0; c < 3; c++) {
            const double entry = team->task->directions ? team->tangents[MIN(a, 1)][c] : a == c;
            team->transform[a][c] = a < team->dim ? entry : 0;
        }
    }

    double moment[3][3] = {{0}};
    const double trace = team_spread(team, moment);
    if (team->extent) add_team_extent(team, moment);
    if (team->task->rule.whiten && factorise_spread(team->dim, moment, trace)) {
        for (int a = 0; a < team->dim; a++) {
            for (int c = 0; c < 3; c++) {
                for (int b = 0; b < a; b++) team->transform[a][c] -= moment[a][b] * team->transform[b][c];
                team->transform[a][c] /= moment[a][a];
            }
        }
    } else if (trace > 0) {
        for (int a = 0; a < team->dim; a++) {
            for (int c = 0; c < 3; c++) team->transform[a][c] /= sqrt(trace / team->dim);
        }
    }
}

/* Sums M, with each term scaled by the root of its multiplicity. */
DEVICE_FUNCTION void team_normal_equations(const struct team_patch *team)
{
    const struct fit_rule *rule = &team->task->rule;
    const int n = team->terms;
    for (int e = team->member; e < n * n; e += TEAM_SIZE) team->matrix[e] = e == 0 && rule->centre_is_sample;

    for (int from = 0; from < team->size; from += TEAM_SIZE) {
        double *terms = team->scratch + team->member * n;
        team_sync();
        if (from + team->member < team->size) {
            const double root = sqrt(team_sample(team, from + team->member, terms));
            for (int i = 0; i < n; i++) terms[i] *= root;
        }
        team_sync();
        for (int j = 0; j < MIN(TEAM_SIZE, team->size - from); j++) {
            for (int i = team->member; i < n; i += TEAM_SIZE) {
                for (int k = 0; k <= i; k++)
                    team->matrix[i * n + k] += team->scratch[j * n + i] * team->scratch[j * n + k];
            }
        }
    }

    team_sync();
    for (int i = team->member; i < n; i += TEAM_SIZE) {
        for (int k = 0; k <= i; k++) {
            team->matrix[i * n + k] *= sqrt((double)rule->basis.multiplicity[i] * rule->basis.multiplicity[k]);
            team->matrix[k * n + i] = team->matrix[i * n + k];
        }
    }
    team_sync();
}

DEVICE_FUNCTION double team_trace(const struct team_patch *team, int from, int to)
{
    double trace = 0;
    for (int i = from; i < to; i++) trace += team->matrix[i * (team->terms + 1)];
    return trace;
}

DEVICE_FUNCTION double dot_rows(const double *a, const double *b, int n)
{
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* Makes rows [from, to) of Z the unit vectors less their parts along the rows before `from`. */
DEVICE_FUNCTION void team_orthogonalise(const struct team_patch *team, int from, int to)
{
    const int n = team->terms;
    for (int i = from; i < to; i++) {
        for (int k = team->member; k < from; k += TEAM_SIZE)
            team->scratch[k] = dot_rows(team->z + k * n, team->matrix + i * n, from);
        team_sync();
        for (int e = team->member; e < n; e += TEAM_SIZE) {
            double sum = e == i;
            if (e < from) {
                for (int k = 0; k < from; k++) sum -= team->scratch[k] * team->z[k * n + e];
            }
            team->z[i * n + e] = sum;
        }
        team_sync();
    }
}

/* Gram-Schmidt in M's inner product, which gives the inverse Cholesky factor. Returns tr M^-1, or NaN. */
DEVICE_FUNCTION double team_invert(const struct team_patch *team, int first)
{
    const int n = team->terms;
    double inverse_trace = 0;
    for (int e = team->member; e < n * n; e += TEAM_SIZE) team->z[e] = 0;
    team_sync();
    for (int i = first; i < n; i++) {
        team_orthogonalise(team, i, i + 1);
        const double pivot = dot_rows(team->z + i * n, team->matrix + i * n, i + 1);
        if (!(pivot > 1e-14 * team->matrix[i * n + i])) return NAN;
        inverse_trace += dot_rows(team->z + i * n, team->z + i * n, i + 1) / pivot;
        team_sync();
        for (int e = team->member; e <= i; e += TEAM_SIZE) team->z[i * n + e] /= sqrt(pivot);
        team_sync();
    }
    return inverse_trace;
}

/* A direction given in whitened axes, as a gradient in space. */
DEVICE_FUNCTION void team_unwhiten(const struct team_patch *team, const double *direction, double *gradient)
{
    for (int c = 0; c < 3; c++) {
        gradient[c] = 0;
        for (int a = 0; a < team->dim; a++) gradient[c] += direction[a] * team->transform[a][c];
    }
}

/* Of all gradients that fit, take the shortest in space rather than in whitened axes: shift the kept directions
 * until they are physically orthogonal to the dropped ones, which the data cannot see. */
DEVICE_FUNCTION void square_off_dropped(const struct team_patch *team, double *vectors, const double *values,
                                        double floor)
{
    const int n = team->dim;
    for (int dropped = 0; dropped < n; dropped++) {
        if (values[dropped * (n + 1)] > floor) continue;
        for (int v = 0; v < n; v++) {
            const bool is_done = v <= dropped && !(values[v * (n + 1)] > floor);
            if (is_done) continue;
            double unseen[3], other[3];
            team_unwhiten(team, vectors + dropped * n, unseen);
            team_unwhiten(team, vectors + v * n, other);
            const double overlap = dot3(unseen, other) / dot3(unseen, unseen);
            for (int i = 0; i < n; i++) vectors[v * n + i] -= overlap * vectors[dropped * n + i];
        }
    }
}

/* Keeps those eigenvectors of one degree's Schur complement whose eigenvalue exceeds `floor`. Returns how many. */
DEVICE_FUNCTION int team_trim_degree(const struct team_patch *team, int degree, double floor)
{
    const int n = team->terms;
    const int from = term_count(team->dim, degree - 1);
    const int to = term_count(team->dim, degree);
    const int size = to - from;
    double *schur = team->scratch + TEAM_SIZE * n;
    double *vectors = schur + size * size;
    double column[MAX_BLOCK_TERMS];
    int kept = 0;
    team_orthogonalise(team, from, to);

    for (int i = team->member; i < size; i += TEAM_SIZE) {
        for (int k = 0; k <= i; k++) {
            schur[i * size + k] = dot_rows(team->z + (from + i) * n, team->matrix + (from + k) * n, to);
            schur[k * size + i] = schur[i * size + k];
        }
    }

    team_sync();
    if (team->member == 0) {
        symmetric_eigen(size, schur, vectors);
        if (degree == 1) square_off_dropped(team, vectors, schur, floor);
    }

    team_sync();
    for (int e = team->member; e < to; e += TEAM_SIZE) {
        for (int k = 0; k < size; k++) column[k] = team->z[(from + k) * n + e];
        for (int v = 0; v < size; v++) {
            const double value = schur[v * (size + 1)];
            team->z[(from + v) * n + e] = value > floor ? dot_rows(vectors + v * size, column, size) / sqrt(value) : 0;
        }
    }

    for (int v = 0; v < size; v++) kept += schur[v * (size + 1)] > floor;
    team_sync();
    return kept;
}

/* Drops, degree by degree, what the patch does not determine. Lower degrees go only if they are nearly invisible:
 * a linear field must come out right wherever it can. Returns whether anything was dropped. */
DEVICE_FUNCTION bool team_trim(const struct team_patch *team, int first)
{
    const struct fit_rule *rule = &team->task->rule;
    int kept = first;
    for (int e = team->member; e < team->terms * team->terms; e += TEAM_SIZE) team->z[e] = 0;
    team_sync();
    for (int degree = first; degree <= rule->basis.degree; degree++) {
        const double trace = team_trace(team, term_count(team->dim, degree - 1), term_count(team->dim, degree));
        double limit = degree <= 1 ? INVISIBLE_LINEAR : INVISIBLE_CURVED;
        if (degree == 1 && team->extent) limit = INVISIBLE_ACROSS_CELLS;
        if (degree == rule->basis.degree && rule->remedy == REMEDY_TRIM) limit = rule->limit;
        kept += team_trim_degree(team, degree, trace / limit);
    }
    return kept < team->terms;
}

DEVICE_FUNCTION double team_inverse_entry(const struct team_patch *team, int i, int j)
{
    const uint8_t *multiplicity = team->task->rule.basis.multiplicity;
    double sum = 0;
    for (int k = 0; k < team->terms; k++) sum += team->z[k * team->terms + i] * team->z[k * team->terms + j];
    return sum * sqrt((double)multiplicity[i] * multiplicity[j]);
}

DEVICE_FUNCTION void team_emit_factors(const struct team_patch *team, int64_t row)
{
    const int lanes = team->task->patches.lanes;
    double *out = team->task->factors + (row - row % lanes) * factor_size(team->terms) + row % lanes;
    for (int i = team->member; i < TRANSFORM_SIZE; i += TEAM_SIZE) out[i * lanes] = team->transform[i / 3][i % 3];
    for (int i = team->member; i < team->terms; i += TEAM_SIZE) {
        for (int j = 0; j <= i; j++) out[(TRANSFORM_SIZE + packed(i, j)) * lanes] = team_inverse_entry(team, i, j);
    }
}

DEVICE_FUNCTION void team_emit_weights(const struct team_patch *team, int64_t row)
{
    const struct slices *slices = &team->task->patches;
    double *slope = team->matrix;
    double *terms = team->scratch + team->member * team->terms;
    double *out = slice_weights(slices, row);
    for (int e = team->member; e < team->dim * team->terms; e += TEAM_SIZE)
        slope[e] = team_inverse_entry(team, 1 + e / team->terms, e % team->terms);
    team_sync();

    for (int j = team->member; j < slice_length(slices, row); j += TEAM_SIZE) {
        double weight[3] = {0, 0, 0};
        if (j < team->size) {
            const double w = team_sample(team, j, terms);
            double whitened[3];
            for (int a = 0; a < team->dim; a++) whitened[a] = w * dot_rows(slope + a * team->terms, terms, team->terms);
            team_unwhiten(team, whitened, weight);
        }
        for (int c = 0; c < slices->depth; c++) out[((int64_t)j * slices->depth + c) * slices->lanes] = weight[c];
    }
}

DEVICE_FUNCTION struct team_patch open_team_patch(const struct fit_task *task, int64_t row, int member,
                                                  double *workspace)
{
    const int32_t owner = task->patches.owner[row];
    const int n = task->rule.basis.terms;
    struct team_patch team = {.task = task,
                              .column = task->patches.column + slice_slot(&task->patches, row),
                              .size = task->patches.size[row],
                              .member = member,
                              .dim = task->rule.basis.dim,
                              .terms = n,
                              .extent = task->extents ? task->extents + EXTENT_SIZE * (int64_t)owner : NULL,
                              .matrix = workspace,
                              .z = workspace + n * n,
                              .scratch = workspace + 2 * n * n};
    load_point(&task->centres, owner, team.centre);
    if (task->directions) take_tangents(&team, task->directions + 3 * (int64_t)owner);
    return team;
}

/* Makes Z, with the rule's remedy if need be. Returns whether the whole polynomial is determined. */
DEVICE_FUNCTION bool team_solve(const struct team_patch *team)
{
    const struct fit_rule *rule = &team->task->rule;
    const int first = !rule->constant;
    const int top = term_count(team->dim, rule->basis.degree - 1); /* the first term of the highest degree */
    const double trace = team_trace(team, rule->constant ? 0 : top, team->terms);
    team_sync();
    if (rule->remedy == REMEDY_DAMP) {
        for (int i = top + team->member; i < team->terms; i += TEAM_SIZE)
            team->matrix[i * (team->terms + 1)] += trace / DAMPING_DIVISOR;
    }
    team_sync();
    const double condition = trace * team_invert(team, first);
    team_sync();
    if (condition <= rule->limit) return true;
    return rule->remedy != REMEDY_NONE && !team_trim(team, first);
}

/* Every member of the team calls this with the same row and workspace. */
DEVICE_FUNCTION void fit_team(const struct fit_task *task, int64_t row, int member, double *workspace)
{
    if (task->patches.owner[row] < 0) return;
    struct team_patch team = open_team_patch(task, row, member, workspace);
    team_transform(&team);
    team_normal_equations(&team);
    const bool good = team_solve(&team);
    const bool has_remedy = task->rule.remedy != REMEDY_NONE;
    if (good || has_remedy) {
        if (task->factors)
            team_emit_factors(&team, row);
        else
            team_emit_weights(&team, row);
    }
    team_sync();
    if (member == 0) record_outcome(task, row, good && task->rule.remedy != REMEDY_DAMP, has_remedy);
}
