/* Cholesky's method on a packed symmetric matrix per lane. The factor L keeps its diagonal inverted. A matrix that is
 * not positive definite gives NaN. See sweep_lanes.h for `real`. */
#pragma once
#include "kernels/math/basis.h"

/* Turns column j into that of L, once the earlier ones are. */
ALWAYS_INLINE void factorise_column(int n, real *m, int j)
{
    UNROLLED_FOR (int i = j; i < n; i++) {
        real rest = m[packed(i, j)];
        UNROLLED_FOR (int k = 0; k < j; k++) rest -= m[packed(i, k)] * m[packed(j, k)];
        m[packed(i, j)] = i == j ? inverse_root(rest) : rest * m[packed(j, j)];
    }
}

/* Step j of b = L^-1 b. */
ALWAYS_INLINE void substitute_forward(const real *m, real *b, int j)
{
    real rest = b[j];
    UNROLLED_FOR (int k = 0; k < j; k++) rest -= m[packed(j, k)] * b[k];
    b[j] = rest * m[packed(j, j)];
}

/* The entries of b = L^-T b from `first` on. `inverted` says that m holds L^-1. */
ALWAYS_INLINE void substitute_back(int n, const real *m, bool inverted, real *b, int first)
{
    UNROLLED_FOR (int step = first; step < n; step++) {
        const int j = inverted ? step : n - 1 + first - step;
        if (inverted) b[j] *= m[packed(j, j)];
        UNROLLED_FOR (int k = j + 1; k < n; k++) b[j] += (inverted ? b[k] : -b[k]) * m[packed(k, j)];
        if (!inverted) b[j] *= m[packed(j, j)];
    }
}

/* Turns row i of L into that of L^-1, once the earlier ones are. Later columns of L do not need it. */
ALWAYS_INLINE void invert_row(real *m, int i)
{
    UNROLLED_FOR (int j = 0; j < i; j++) {
        real sum = m[packed(i, j)] * m[packed(j, j)];
        UNROLLED_FOR (int k = j + 1; k < i; k++) sum += m[packed(i, k)] * m[packed(k, j)];
        m[packed(i, j)] = sum * -m[packed(i, i)];
    }
}

/* Entry (i, j) of the matrix's inverse, from L^-1. */
ALWAYS_INLINE real inverse_entry(int n, const real *factor, int i, int j)
{
    real sum = factor[packed(n - 1, i)] * factor[packed(n - 1, j)];
    UNROLLED_FOR (int k = MAX(i, j); k < n - 1; k++) sum += factor[packed(k, i)] * factor[packed(k, j)];
    return sum;
}
