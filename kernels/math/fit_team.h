/* The general patch fit: any degree, surfaces in space, and the remedies for a patch that cannot carry its fit. A team
 * shares one patch and one workspace: a warp on the GPU, a single thread on the CPU. The includer defines
 * TEAM_SIZE and team_sync(). See fit.h. */
#pragma once
#include "kernels/math/fit.h"

enum { MAX_BLOCK_TERMS = 21 }; /* of one degree */

/* In doubles: M, Z, a row of monomials per member, and two matrices of one degree's terms. */
static inline int64_t team_workspace(const struct basis *b, int team_size)
{
    int64_t block = b->terms - term_count(b->dim, b->degree - 1);
    return (2 * b->terms + team_size) * (int64_t)b->terms + 2 * block * block + 1;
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
DEVICE_FUNCTION bool team_offset(const struct team_patch *p, int j, double *d)
{
    double flat = 0;
    load_offset(&p->task->samples, p->column[(int64_t)j * p->task->patches.lanes], p->centre, d);
    if (!p->frame || p->task->factors) return true;
    for (int a = 0; a < p->dim; a++) flat += dot3(p->frame + 3 * a, d) * dot3(p->frame + 3 * a, d);
    return 10 * flat >= dot3(d, d);
}

/* Fills sample j's monomials and returns its weight. */
DEVICE_FUNCTION double team_sample(const struct team_patch *p, int j, double *terms)
{
    const struct fit_task *t = p->task;
    double d[3], xi[3];
    const bool seen = team_offset(p, j, d);
    for (int a = 0; a < 3; a++) xi[a] = dot3(p->transform[a], d);
    monomials(p->dim, t->rule.basis.degree, xi, terms);
    const double radius = MAX(dot3(xi, xi), SMALLEST_RADIUS_SQUARED);
    return !seen ? 0 : t->rule.constant ? 1 : 1 / (radius * sqrt(radius));
}

DEVICE_FUNCTION void team_transform(struct team_patch *p)
{
    double moment[3][3] = {{0}}, d[3], y[3], trace = 0;
    for (int i = 0; i < 9; i++) p->transform[i / 3][i % 3] = i / 3 >= p->dim ? 0 : p->frame ? p->frame[i] : i % 4 == 0;
    for (int j = 0; j < p->size; j++) {
        if (!team_offset(p, j, d)) continue;
        for (int a = 0; a < 3; a++) y[a] = dot3(p->transform[a], d);
        for (int i = 0; i < 9; i++) moment[i / 3][i % 3] += y[i / 3] * y[i % 3] / p->size;
        trace += dot3(y, y) / p->size;
    }
    bool whiten = p->task->rule.whiten;
    for (int a = 0; a < p->dim && whiten; a++)
        for (int b = 0; b <= a; b++) {
            double sum = moment[a][b];
            for (int k = 0; k < b; k++) sum -= moment[a][k] * moment[b][k];
            if (a == b) whiten = sum > 1e-15 * moment[a][a] && sum > 1e-26 * trace;
            moment[a][b] = a == b ? sqrt(fabs(sum)) : sum / moment[b][b];
        }
    for (int a = 0; a < p->dim; a++)
        for (int c = 0; c < 3; c++) {
            for (int b = 0; b < a && whiten; b++) p->transform[a][c] -= moment[a][b] * p->transform[b][c];
            p->transform[a][c] /= whiten ? moment[a][a] : trace > 0 ? sqrt(trace / p->dim) : 1;
        }
}

/* Sums M, with each term scaled by the root of its multiplicity. */
DEVICE_FUNCTION void team_normal_equations(const struct team_patch *p)
{
    const struct fit_rule *rule = &p->task->rule;
    const int n = p->terms;
    for (int e = p->member; e < n * n; e += TEAM_SIZE) p->m[e] = e == 0 && rule->centre_is_sample;
    for (int from = 0; from < p->size; from += TEAM_SIZE) {
        double *terms = p->scratch + p->member * n;
        team_sync();
        if (from + p->member < p->size) {
            const double root = sqrt(team_sample(p, from + p->member, terms));
            for (int i = 0; i < n; i++) terms[i] *= root;
        }
        team_sync();
        for (int j = 0; j < MIN(TEAM_SIZE, p->size - from); j++)
            for (int i = p->member; i < n; i += TEAM_SIZE)
                for (int k = 0; k <= i; k++) p->m[i * n + k] += p->scratch[j * n + i] * p->scratch[j * n + k];
    }
    team_sync();
    for (int i = p->member; i < n; i += TEAM_SIZE)
        for (int k = 0; k <= i; k++)
            p->m[k * n + i] = p->m[i * n + k] *=
                sqrt((double)rule->basis.multiplicity[i] * rule->basis.multiplicity[k]);
    team_sync();
}

DEVICE_FUNCTION double team_trace(const struct team_patch *p, int from, int to)
{
    double trace = 0;
    for (int i = from; i < to; i++) trace += p->m[i * (p->terms + 1)];
    return trace;
}

DEVICE_FUNCTION double dot_rows(const double *a, const double *b, int n)
{
    double sum = 0;
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* Makes rows [from, to) of Z the unit vectors less their parts along the rows before `from`. */
DEVICE_FUNCTION void team_orthogonalise(const struct team_patch *p, int from, int to)
{
    const int n = p->terms;
    for (int i = from; i < to; i++) {
        for (int k = p->member; k < from; k += TEAM_SIZE) p->scratch[k] = dot_rows(p->z + k * n, p->m + i * n, from);
        team_sync();
        for (int e = p->member; e < n; e += TEAM_SIZE) {
            double sum = e == i;
            for (int k = 0; k < from && e < from; k++) sum -= p->scratch[k] * p->z[k * n + e];
            p->z[i * n + e] = sum;
        }
        team_sync();
    }
}

/* Gram-Schmidt in M's inner product, which gives the inverse Cholesky factor. Returns tr M^-1, or NaN. */
DEVICE_FUNCTION double team_invert(const struct team_patch *p, int first)
{
    const int n = p->terms;
    double inverse_trace = 0;
    for (int e = p->member; e < n * n; e += TEAM_SIZE) p->z[e] = 0;
    team_sync();
    for (int i = first; i < n; i++) {
        team_orthogonalise(p, i, i + 1);
        const double pivot = dot_rows(p->z + i * n, p->m + i * n, i + 1);
        if (!(pivot > 1e-14 * p->m[i * n + i])) return NAN;
        inverse_trace += dot_rows(p->z + i * n, p->z + i * n, i + 1) / pivot;
        team_sync();
        for (int e = p->member; e <= i; e += TEAM_SIZE) p->z[i * n + e] /= sqrt(pivot);
        team_sync();
    }
    return inverse_trace;
}

/* Of all gradients that fit, take the shortest in space rather than in whitened axes: shift the kept directions
 * until they are physically orthogonal to the dropped ones, which the data cannot see. */
DEVICE_FUNCTION void square_off_dropped(const struct team_patch *p, double *vectors, const double *values, double floor)
{
    const int n = p->dim;
    for (int dropped = 0; dropped < n; dropped++)
        for (int v = 0; v < n && !(values[dropped * (n + 1)] > floor); v++) {
            double a[3] = {0, 0, 0}, b[3] = {0, 0, 0};
            if (v == dropped || (v < dropped && !(values[v * (n + 1)] > floor))) continue;
            for (int i = 0; i < 3 * n; i++) {
                a[i % 3] += vectors[dropped * n + i / 3] * p->transform[i / 3][i % 3];
                b[i % 3] += vectors[v * n + i / 3] * p->transform[i / 3][i % 3];
            }
            for (int i = 0; i < n; i++) vectors[v * n + i] -= dot3(a, b) / dot3(a, a) * vectors[dropped * n + i];
        }
}

/* Keeps those eigenvectors of one degree's Schur complement whose eigenvalue exceeds `floor`. Returns how many. */
DEVICE_FUNCTION int team_trim_degree(const struct team_patch *p, int degree, double floor)
{
    const int n = p->terms, from = term_count(p->dim, degree - 1), to = term_count(p->dim, degree), size = to - from;
    double *schur = p->scratch + TEAM_SIZE * n, *vectors = schur + size * size, column[MAX_BLOCK_TERMS];
    int kept = 0;
    team_orthogonalise(p, from, to);
    for (int i = p->member; i < size; i += TEAM_SIZE)
        for (int k = 0; k <= i; k++)
            schur[i * size + k] = schur[k * size + i] = dot_rows(p->z + (from + i) * n, p->m + (from + k) * n, to);
    team_sync();
    if (p->member == 0) {
        symmetric_eigen(size, schur, vectors);
        if (degree == 1) square_off_dropped(p, vectors, schur, floor);
    }
    team_sync();
    for (int e = p->member; e < to; e += TEAM_SIZE) {
        for (int k = 0; k < size; k++) column[k] = p->z[(from + k) * n + e];
        for (int v = 0; v < size; v++)
            p->z[(from + v) * n + e] = schur[v * (size + 1)] > floor
                                           ? dot_rows(vectors + v * size, column, size) / sqrt(schur[v * (size + 1)])
                                           : 0;
    }
    for (int v = 0; v < size; v++) kept += schur[v * (size + 1)] > floor;
    team_sync();
    return kept;
}

/* Drops, degree by degree, what the patch does not determine. Lower degrees go only if they are nearly invisible:
 * a linear field must come out right wherever it can. Returns whether anything was dropped. */
DEVICE_FUNCTION bool team_trim(const struct team_patch *p, int first)
{
    const struct fit_rule *rule = &p->task->rule;
    int kept = first;
    for (int e = p->member; e < p->terms * p->terms; e += TEAM_SIZE) p->z[e] = 0;
    team_sync();
    for (int degree = first; degree <= rule->basis.degree; degree++) {
        const double trace = team_trace(p, term_count(p->dim, degree - 1), term_count(p->dim, degree));
        const double limit = degree == rule->basis.degree && rule->remedy == REMEDY_TRIM ? rule->limit
                             : degree <= 1                                               ? 1e13
                                                                                         : 1e11;
        kept += team_trim_degree(p, degree, trace / limit);
    }
    return kept < p->terms;
}

DEVICE_FUNCTION double team_inverse_entry(const struct team_patch *p, int i, int j)
{
    const uint8_t *multiplicity = p->task->rule.basis.multiplicity;
    double sum = 0;
    for (int k = 0; k < p->terms; k++) sum += p->z[k * p->terms + i] * p->z[k * p->terms + j];
    return sum * sqrt((double)multiplicity[i] * multiplicity[j]);
}

DEVICE_FUNCTION void team_emit_factors(const struct team_patch *p, int64_t row)
{
    const int lanes = p->task->patches.lanes;
    double *out = p->task->factors + (row - row % lanes) * factor_size(p->terms) + row % lanes;
    for (int i = p->member; i < TRANSFORM_SIZE; i += TEAM_SIZE) out[i * lanes] = p->transform[i / 3][i % 3];
    for (int i = p->member; i < p->terms; i += TEAM_SIZE)
        for (int j = 0; j <= i; j++) out[(TRANSFORM_SIZE + packed(i, j)) * lanes] = team_inverse_entry(p, i, j);
}

DEVICE_FUNCTION void team_emit_weights(const struct team_patch *p, int64_t row)
{
    const struct slices *s = &p->task->patches;
    double *slope = p->m, *terms = p->scratch + p->member * p->terms, *out = slice_weights(s, row);
    for (int e = p->member; e < p->dim * p->terms; e += TEAM_SIZE)
        slope[e] = team_inverse_entry(p, 1 + e / p->terms, e % p->terms);
    team_sync();
    for (int j = p->member; j < slice_length(s, row); j += TEAM_SIZE) {
        double weight[3] = {0, 0, 0};
        const double w = j < p->size ? team_sample(p, j, terms) : 0;
        for (int a = 0; a < p->dim && j < p->size; a++) {
            const double local = w * dot_rows(slope + a * p->terms, terms, p->terms);
            for (int c = 0; c < 3; c++) weight[c] += local * p->transform[a][c];
        }
        for (int c = 0; c < s->depth; c++) out[((int64_t)j * s->depth + c) * s->lanes] = weight[c];
    }
}

DEVICE_FUNCTION void fit_team(const struct fit_task *t, int64_t row, int member, double *workspace)
{
    const struct fit_rule *rule = &t->rule;
    const int32_t owner = t->patches.owner[row];
    const int first = !rule->constant, n = rule->basis.terms, top = term_count(rule->basis.dim, rule->basis.degree - 1);
    if (owner < 0) return;
    struct team_patch p;
    p.task = t, p.member = member, p.dim = rule->basis.dim, p.terms = n;
    p.column = t->patches.column + slice_slot(&t->patches, row);
    p.size = t->patches.size[row];
    p.frame = t->frames ? t->frames + 9 * (int64_t)owner : NULL;
    p.m = workspace, p.z = p.m + n * n, p.scratch = p.z + n * n;
    load_point(&t->centres, owner, p.centre);
    team_transform(&p);
    team_normal_equations(&p);

    const double trace = team_trace(&p, rule->constant ? 0 : top, n);
    team_sync();
    for (int i = top + member; i < n && rule->remedy == REMEDY_DAMP; i += TEAM_SIZE) p.m[i * (n + 1)] += trace / 100;
    team_sync();
    const double inverse_trace = team_invert(&p, first);
    bool good = trace * inverse_trace <= rule->limit;
    team_sync();
    if (!good && rule->remedy != REMEDY_NONE) good = !team_trim(&p, first);
    if (good || rule->remedy != REMEDY_NONE) {
        if (t->factors)
            team_emit_factors(&p, row);
        else
            team_emit_weights(&p, row);
    }
    team_sync();
    if (member == 0) record_outcome(t, row, good && rule->remedy != REMEDY_DAMP, rule->remedy != REMEDY_NONE);
}
