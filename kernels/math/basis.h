/* Monomials in order of degree: 1, x, y, z, xx, xy, xz, yy, yz, zz, ... */
#pragma once
#include "kernels/math/portable.h"

enum { MAX_DEGREE = 5, MAX_TERMS = 56 };

/* How many monomials have at most this degree; 0 for degree -1. */
FOLDED_FUNCTION int term_count(int dim, int degree)
{
    const int n = degree + 1;
    if (dim == 1) return n;
    return dim == 2 ? n * (n + 1) / 2 : n * (n + 1) * (n + 2) / 6;
}

/* The number of the term x^a y^b z^c. */
FOLDED_FUNCTION int term_with(int dim, int a, int b, int c)
{
    return term_count(dim, a + b + c - 1) + (dim == 3 ? (b + c) * (b + c + 1) / 2 + c : b);
}

struct power {
    int a, b, c;
};

/* Up to degree 6. It has no loop, so that a compiler can work it out. */
FOLDED_FUNCTION int degree_of(int dim, int term)
{
    return (term >= term_count(dim, 0)) + (term >= term_count(dim, 1)) + (term >= term_count(dim, 2)) +
           (term >= term_count(dim, 3)) + (term >= term_count(dim, 4)) + (term >= term_count(dim, 5));
}

/* The reverse of term_with(). */
FOLDED_FUNCTION struct power power_of(int dim, int term)
{
    const int degree = degree_of(dim, term);
    const int within_degree = term - term_count(dim, degree - 1);
    const int not_x = dim == 3 ? degree_of(2, within_degree) : within_degree;
    const int c = dim == 3 ? within_degree - term_count(2, not_x - 1) : 0;
    const struct power power = {.a = degree - not_x, .b = not_x - c, .c = c};
    return power;
}

/* Up to MAX_DEGREE. It has neither loop nor table, for the same reason. */
KERNEL_FUNCTION int factorial(int n)
{
    switch (n) {
    case 2: return 2;
    case 3: return 6;
    case 4: return 24;
    default: return n < 2 ? 1 : 120;
    }
}

/* The multinomial coefficient. Weighting the terms by its root makes norms independent of rotation. */
FOLDED_FUNCTION double multiplicity_of(struct power power)
{
    return factorial(power.a + power.b + power.c) /
           (double)(factorial(power.a) * factorial(power.b) * factorial(power.c));
}

/* Where entry (i, j <= i) of a symmetric matrix is stored. */
KERNEL_FUNCTION int packed(int i, int j)
{
    return i * (i + 1) / 2 + j;
}

struct basis {
    int32_t dim, degree, terms;
    uint8_t exponent[MAX_TERMS][3];
    uint8_t multiplicity[MAX_TERMS];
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
    struct basis basis = {.dim = dim, .degree = degree, .terms = term_count(dim, degree), .exponent = {{0}}};
    for (int t = 0; t < basis.terms; t++) {
        const struct power power = power_of(dim, t);
        basis.exponent[t][0] = (uint8_t)power.a;
        basis.exponent[t][1] = (uint8_t)power.b;
        basis.exponent[t][2] = (uint8_t)power.c;
        basis.multiplicity[t] = (uint8_t)multiplicity_of(power);
    }
    return basis;
}
