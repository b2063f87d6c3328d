/* The general patch fit: any degree, surfaces in space, and the remedies for a patch that cannot carry its fit. A team
 * shares one patch and one workspace: a warp on the GPU, a single thread on the CPU. The includer defines
 * TEAM_SIZE and team_sync(). See fit.h. */
#pragma once
#include "kernels/math/fit.h"

enum { MAX_BLOCK_TERMS = 21 }; /* of one degree */

/* In doubles: M, Z, a row of monomials per member, and two matrices of one degree's terms. */
static inline int64_t team_workspace(const struct basis *basis, int team_size)
{
    int64_t block = basis->terms - term_count(basis->dim, basis->degree - 1);
    return (2 * basis->terms + team_size) * (int64_t)basis->terms + 2 * block * block + 1;
}

struct team_patch {
    const struct fit_task *task;
    const int32_t *column;
    int size, member, dim, terms;
    double centre[3], transform[3][3];
    const double *frame;
    double *m, *z, *scratch; /* M; rows z_k that are M-orthonormal, so that M^+ = sum z_k z_k^T */
};

/* Returns false for a sample that stands too steeply off the tangent plane to be seen in it. */
DEVICE_FUNCTION bool team_offset(const struct team_patch *team_patch, int j, double *d)
{
    double flat = 0;
    load_offset(&team_patch->task->samples, team_patch->column[(int64_t)j * team_patch->task->patches.lanes],
                team_patch->centre, d);
    if (!team_patch->frame || team_patch->task->factors) return true;
    for (int a = 0; a < team_patch->dim; a++)
        flat += dot3(team_patch->frame + 3 * a, d) * dot3(team_patch->frame + 3 * a, d);
    return 10 * flat >= dot3(d, d);
}

/* Fills sample j's monomials and returns its weight. */
DEVICE_FUNCTION double team_sample(const struct team_patch *team_patch, int j, double *terms)
{
    const struct fit_task *task = team_patch->task;
    double d[3], xi[3];
    const bool seen = team_offset(team_patch, j, d);
    for (int a = 0; a < 3; a++) xi[a] = dot3(team_patch->transform[a], d);
    monomials(team_patch->dim, task->rule.basis.degree, xi, terms);
    const double radius = MAX(dot3(xi, xi), SMALLEST_RADIUS_SQUARED);
    return !seen ? 0 : task->rule.constant ? 1 : 1 / (radius * sqrt(radius));
}

DEVICE_FUNCTION void team_transform(struct team_patch *team_patch)
{
    double moment[3][3] = {{0}};
    double d[3];
    double y[3];
    double trace = 0;
    for (int i = 0; i < 9; i++) {
        team_patch->transform[i / 3][i % 3] = i / 3 >= team_patch->dim ? 0
                                              : team_patch->frame      ? team_patch->frame[i]
                                                                       : i % 4 == 0;
    }

    for (int j = 0; j < team_patch->size; j++) {
        if (!team_offset(team_patch, j, d)) continue;
        for (int a = 0; a < 3; a++) y[a] = dot3(team_patch->transform[a], d);
        for (int i = 0; i < 9; i++) moment[i / 3][i % 3] += y[i / 3] * y[i % 3] / team_patch->size;
        trace += dot3(y, y) / team_patch->size;
    }

    bool whiten = team_patch->task->rule.whiten;
    for (int a = 0; a < team_patch->dim && whiten; a++) {
        for (int b = 0; b <= a; b++) {
            double sum = moment[a][b];
            for (int k = 0; k < b; k++) sum -= moment[a][k] * moment[b][k];
            if (a == b) whiten = sum > 1e-15 * moment[a][a] && sum > 1e-26 * trace;
            moment[a][b] = a == b ? sqrt(fabs(sum)) : sum / moment[b][b];
        }
    }

    for (int a = 0; a < team_patch->dim; a++) {
        for (int c = 0; c < 3; c++) {
            for (int b = 0; b < a && whiten; b++)
                team_patch->transform[a][c] -= moment[a][b] * team_patch->transform[b][c];
            team_patch->transform[a][c] /= whiten ? moment[a][a] : trace > 0 ? sqrt(trace / team_patch->dim) : 1;
        }
    }
}

/* Sums M, with each term scaled by the root of its multiplicity. */
DEVICE_FUNCTION void team_normal_equations(const struct team_patch *team_patch)
{
    const struct fit_rule *rule = &team_patch->task->rule;
    const int n = team_patch->terms;
    for (int e = team_patch->member; e < n * n; e += TEAM_SIZE) team_patch->m[e] = e == 0 && rule->centre_is_sample;

    for (int from = 0; from < team_patch->size; from += TEAM_SIZE) {
        double *terms = team_patch->scratch + team_patch->member * n;
        team_sync();
        if (from + team_patch->member < team_patch->size) {
            const double root = sqrt(team_sample(team_patch, from + team_patch->member, terms));
            for (int i = 0; i < n; i++) terms[i] *= root;
        }
        team_sync();
        for (int j = 0; j < MIN(TEAM_SIZE, team_patch->size - from); j++) {
            for (int i = team_patch->member; i < n; i += TEAM_SIZE) {
                for (int k = 0; k <= i; k++)
                    team_patch->m[i * n + k] += team_patch->scratch[j * n + i] * team_patch->scratch[j * n + k];
            }
        }
    }

    team_sync();
    for (int i = team_patch->member; i < n; i += TEAM_SIZE) {
        for (int k = 0; k <= i; k++) {
            team_patch->m[k * n + i] = team_patch->m[i * n + k] *=
                sqrt((double)rule->basis.multiplicity[i] * rule->basis.multiplicity[k]);
        }
    }
    team_sync();
}

DEVICE_FUNCTION double team_trace(const struct team_patch *team_patch, int from, int to)
{
    double trace = 0;
    for (int i = from; i < to; i++) trace += team_patch->m[i * (team_patch->terms + 1)];
    return trace;
}

DEVICE_FUNCTION double dot_rows(const double *a, const double *b, int n)
{
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* Makes rows [from, to) of Z the unit vectors less their parts along the rows before `from`. */
DEVICE_FUNCTION void team_orthogonalise(const struct team_patch *team_patch, int from, int to)
{
    const int n = team_patch->terms;
    for (int i = from; i < to; i++) {
        for (int k = team_patch->member; k < from; k += TEAM_SIZE)
            team_patch->scratch[k] = dot_rows(team_patch->z + k * n, team_patch->m + i * n, from);
        team_sync();
        for (int e = team_patch->member; e < n; e += TEAM_SIZE) {
            double sum = e == i;
            for (int k = 0; k < from && e < from; k++) sum -= team_patch->scratch[k] * team_patch->z[k * n + e];
            team_patch->z[i * n + e] = sum;
        }
        team_sync();
    }
}

/* Gram-Schmidt in M's inner product, which gives the inverse Cholesky factor. Returns tr M^-1, or NaN. */
DEVICE_FUNCTION double team_invert(const struct team_patch *team_patch, int first)
{
    const int n = team_patch->terms;
    double inverse_trace = 0;
    for (int e = team_patch->member; e < n * n; e += TEAM_SIZE) team_patch->z[e] = 0;
    team_sync();
    for (int i = first; i < n; i++) {
        team_orthogonalise(team_patch, i, i + 1);
        const double pivot = dot_rows(team_patch->z + i * n, team_patch->m + i * n, i + 1);
        if (!(pivot > 1e-14 * team_patch->m[i * n + i])) return NAN;
        inverse_trace += dot_rows(team_patch->z + i * n, team_patch->z + i * n, i + 1) / pivot;
        team_sync();
        for (int e = team_patch->member; e <= i; e += TEAM_SIZE) team_patch->z[i * n + e] /= sqrt(pivot);
        team_sync();
    }
    return inverse_trace;
}

/* Of all gradients that fit, take the shortest in space rather than in whitened axes: shift the kept directions
 * until they are physically orthogonal to the dropped ones, which the data cannot see. */
DEVICE_FUNCTION void square_off_dropped(const struct team_patch *team_patch, double *vectors, const double *values,
                                        double floor)
{
    const int n = team_patch->dim;
    for (int dropped = 0; dropped < n; dropped++) {
        for (int v = 0; v < n && !(values[dropped * (n + 1)] > floor); v++) {
            double a[3] = {0, 0, 0};
            double b[3] = {0, 0, 0};
            if (v == dropped || (v < dropped && !(values[v * (n + 1)] > floor))) continue;
            for (int i = 0; i < 3 * n; i++) {
                a[i % 3] += vectors[dropped * n + i / 3] * team_patch->transform[i / 3][i % 3];
                b[i % 3] += vectors[v * n + i / 3] * team_patch->transform[i / 3][i % 3];
            }
            for (int i = 0; i < n; i++) vectors[v * n + i] -= dot3(a, b) / dot3(a, a) * vectors[dropped * n + i];
        }
    }
}

/* Keeps those eigenvectors of one degree's Schur complement whose eigenvalue exceeds `floor`. Returns how many. */
DEVICE_FUNCTION int team_trim_degree(const struct team_patch *team_patch, int degree, double floor)
{
    const int n = team_patch->terms;
    const int from = term_count(team_patch->dim, degree - 1);
    const int to = term_count(team_patch->dim, degree);
    const int size = to - from;
    double *schur = team_patch->scratch + TEAM_SIZE * n;
    double *vectors = schur + size * size;
    double column[MAX_BLOCK_TERMS];
    int kept = 0;
    team_orthogonalise(team_patch, from, to);

    for (int i = team_patch->member; i < size; i += TEAM_SIZE) {
        for (int k = 0; k <= i; k++) {
            schur[i * size + k] = schur[k * size + i] =
                dot_rows(team_patch->z + (from + i) * n, team_patch->m + (from + k) * n, to);
        }
    }

    team_sync();
    if (team_patch->member == 0) {
        symmetric_eigen(size, schur, vectors);
        if (degree == 1) square_off_dropped(team_patch, vectors, schur, floor);
    }

    team_sync();
    for (int e = team_patch->member; e < to; e += TEAM_SIZE) {
        for (int k = 0; k < size; k++) column[k] = team_patch->z[(from + k) * n + e];
        for (int v = 0; v < size; v++) {
            team_patch->z[(from + v) * n + e] =
                schur[v * (size + 1)] > floor ? dot_rows(vectors + v * size, column, size) / sqrt(schur[v * (size + 1)])
                                              : 0;
        }
    }

    for (int v = 0; v < size; v++) kept += schur[v * (size + 1)] > floor;
    team_sync();
    return kept;
}

/* Drops, degree by degree, what the patch does not determine. Lower degrees go only if they are nearly invisible:
 * a linear field must come out right wherever it can. Returns whether anything was dropped. */
DEVICE_FUNCTION bool team_trim(const struct team_patch *team_patch, int first)
{
    const struct fit_rule *rule = &team_patch->task->rule;
    int kept = first;
    for (int e = team_patch->member; e < team_patch->terms * team_patch->terms; e += TEAM_SIZE) team_patch->z[e] = 0;
    team_sync();
    for (int degree = first; degree <= rule->basis.degree; degree++) {
        const double trace =
            team_trace(team_patch, term_count(team_patch->dim, degree - 1), term_count(team_patch->dim, degree));
        const double limit = degree == rule->basis.degree && rule->remedy == REMEDY_TRIM ? rule->limit
                             : degree <= 1                                               ? 1e13
                                                                                         : 1e11;
        kept += team_trim_degree(team_patch, degree, trace / limit);
    }
    return kept < team_patch->terms;
}

DEVICE_FUNCTION double team_inverse_entry(const struct team_patch *team_patch, int i, int j)
{
    const uint8_t *multiplicity = team_patch->task->rule.basis.multiplicity;
    double sum = 0;
    for (int k = 0; k < team_patch->terms; k++)
        sum += team_patch->z[k * team_patch->terms + i] * team_patch->z[k * team_patch->terms + j];
    return sum * sqrt((double)multiplicity[i] * multiplicity[j]);
}

DEVICE_FUNCTION void team_emit_factors(const struct team_patch *team_patch, int64_t row)
{
    const int lanes = team_patch->task->patches.lanes;
    double *out = team_patch->task->factors + (row - row % lanes) * factor_size(team_patch->terms) + row % lanes;
    for (int i = team_patch->member; i < TRANSFORM_SIZE; i += TEAM_SIZE)
        out[i * lanes] = team_patch->transform[i / 3][i % 3];
    for (int i = team_patch->member; i < team_patch->terms; i += TEAM_SIZE) {
        for (int j = 0; j <= i; j++)
            out[(TRANSFORM_SIZE + packed(i, j)) * lanes] = team_inverse_entry(team_patch, i, j);
    }
}

DEVICE_FUNCTION void team_emit_weights(const struct team_patch *team_patch, int64_t row)
{
    const struct slices *slices = &team_patch->task->patches;
    double *slope = team_patch->m;
    double *terms = team_patch->scratch + team_patch->member * team_patch->terms;
    double *out = slice_weights(slices, row);
    for (int e = team_patch->member; e < team_patch->dim * team_patch->terms; e += TEAM_SIZE)
        slope[e] = team_inverse_entry(team_patch, 1 + e / team_patch->terms, e % team_patch->terms);
    team_sync();

    for (int j = team_patch->member; j < slice_length(slices, row); j += TEAM_SIZE) {
        double weight[3] = {0, 0, 0};
        const double w = j < team_patch->size ? team_sample(team_patch, j, terms) : 0;
        for (int a = 0; a < team_patch->dim && j < team_patch->size; a++) {
            const double local = w * dot_rows(slope + a * team_patch->terms, terms, team_patch->terms);
            for (int c = 0; c < 3; c++) weight[c] += local * team_patch->transform[a][c];
        }
        for (int c = 0; c < slices->depth; c++) out[((int64_t)j * slices->depth + c) * slices->lanes] = weight[c];
    }
}

DEVICE_FUNCTION void fit_team(const struct fit_task *task, int64_t row, int member, double *workspace)
{
    const struct fit_rule *rule = &task->rule;
    const int32_t owner = task->patches.owner[row];
    const int first = !rule->constant;
    const int n = rule->basis.terms;
    const int top = term_count(rule->basis.dim, rule->basis.degree - 1);
    if (owner < 0) return;
    struct team_patch team_patch;
    team_patch.task = task;
    team_patch.member = member;
    team_patch.dim = rule->basis.dim;
    team_patch.terms = n;
    team_patch.column = task->patches.column + slice_slot(&task->patches, row);
    team_patch.size = task->patches.size[row];
    team_patch.frame = task->frames ? task->frames + 9 * (int64_t)owner : NULL;
    team_patch.m = workspace;
    team_patch.z = team_patch.m + n * n;
    team_patch.scratch = team_patch.z + n * n;
    load_point(&task->centres, owner, team_patch.centre);
    team_transform(&team_patch);
    team_normal_equations(&team_patch);

    const double trace = team_trace(&team_patch, rule->constant ? 0 : top, n);
    team_sync();
    for (int i = top + member; i < n && rule->remedy == REMEDY_DAMP; i += TEAM_SIZE)
        team_patch.m[i * (n + 1)] += trace / 100;
    team_sync();
    const double inverse_trace = team_invert(&team_patch, first);
    bool good = trace * inverse_trace <= rule->limit;
    team_sync();
    if (!good && rule->remedy != REMEDY_NONE) good = !team_trim(&team_patch, first);
    if (good || rule->remedy != REMEDY_NONE) {
        if (task->factors)
            team_emit_factors(&team_patch, row);
        else
            team_emit_weights(&team_patch, row);
    }
    team_sync();
    if (member == 0) record_outcome(task, row, good && rule->remedy != REMEDY_DAMP, rule->remedy != REMEDY_NONE);
}
