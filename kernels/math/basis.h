/* Monomials in order of degree: 1, x, y, z, xx, xy, xz, yy, yz, zz, ... */
#pragma once
#include "kernels/math/portable.h"

enum { MAX_DEGREE = 5, MAX_TERMS = 56 };

KERNEL_FUNCTION int term_count(int dim, int degree)
{
    int n = degree + 1;
    return dim == 1 ? n : dim == 2 ? n * (n + 1) / 2 : n * (n + 1) * (n + 2) / 6;
}
/* Where entry (i, j <= i) of a symmetric matrix is stored. */
KERNEL_FUNCTION int packed(int i, int j) { return i * (i + 1) / 2 + j; }

struct basis {
    int32_t dim, degree, terms;
    uint8_t exponent[MAX_TERMS][3];
    uint8_t lower[MAX_TERMS][3];     /* the term with one power less of each axis */
    uint8_t multiplicity[MAX_TERMS]; /* weighting terms by its root makes norms independent of rotation */
};

/* Fills p[0 .. term_count). A macro because it serves both numbers and vectors of lanes. */
#define FILL_MONOMIALS(p, dim, degree, xi, one)                                                                        \
    do {                                                                                                               \
        (p)[0] = (one);                                                                                                \
        UNROLLED_FOR (int n_ = 1; n_ <= (degree); n_++) {                                                              \
            const int from_ = term_count(dim, n_ - 2), to_ = term_count(dim, n_ - 1), size_ = to_ - from_;             \
            UNROLLED_FOR (int k_ = 0; k_ < size_; k_++) (p)[to_ + k_] = (xi)[0] * (p)[from_ + k_];                     \
            if ((dim) == 3)                                                                                            \
                UNROLLED_FOR (int k_ = 0; k_ < n_; k_++) (p)[to_ + size_ + k_] = (xi)[1] * (p)[to_ - n_ + k_];         \
            if ((dim) > 1) (p)[term_count(dim, n_) - 1] = (xi)[(dim)-1] * (p)[to_ - 1];                                \
        }                                                                                                              \
    } while (0)

DEVICE_FUNCTION void monomials(int dim, int degree, const double *xi, double *p)
{
    FILL_MONOMIALS(p, dim, degree, xi, 1.0);
}

static inline struct basis make_basis(int dim, int degree)
{
    static const int factorial[] = {1, 1, 2, 6, 24, 120};
    struct basis b = {dim, degree, 0, {{0}}, {{0}}, {0}};
    uint8_t index[MAX_DEGREE + 1][MAX_DEGREE + 1][MAX_DEGREE + 1];
    for (int n = 0; n <= degree; n++)
        for (int i = n; i >= 0; i--)
            for (int j = n - i; j >= 0; j--) {
                int k = n - i - j, t = b.terms;
                if ((dim < 2 && j) || (dim < 3 && k)) continue;
                index[i][j][k] = (uint8_t)b.terms++;
                b.exponent[t][0] = (uint8_t)i, b.exponent[t][1] = (uint8_t)j, b.exponent[t][2] = (uint8_t)k;
                b.lower[t][0] = i ? index[i - 1][j][k] : 0;
                b.lower[t][1] = j ? index[i][j - 1][k] : 0;
                b.lower[t][2] = k ? index[i][j][k - 1] : 0;
                b.multiplicity[t] = (uint8_t)(factorial[n] / (factorial[i] * factorial[j] * factorial[k]));
            }
    return b;
}
