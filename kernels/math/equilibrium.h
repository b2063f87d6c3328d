/* The fit of a displacement by polynomials that satisfy the equations of elasticity: what back ends are asked to do.
 * docs/methods.md states the rule.
 *
 * A patch enters its normal equations only through sums: the weighted moments of its nodes and samples, and those of
 * their displacements and strains. The equations are a sparse map of these sums, which the material alone fixes. */
#pragma once
#include "kernels/math/fit.h"

/* The nodes' share in the fit, against 1 for the tractions. */
#define NODE_SHARE 10.0
/* A weight is 1 / (this + |xi|^2). */
#define WEIGHT_CORE 0.1
/* On the coefficients above degree 2. */
#define EQUILIBRIUM_RIDGE 0.002
/* A smaller pivot shows that the patch does not determine the quadratic terms, which then get the ridge too. */
#define WEAK_PIVOT 1e-6
/* A smaller one is rounding, and its unknown stays zero. */
#define LOST_PIVOT 1e-15

/* The equations are factored in square tiles of this size. */
enum { TILE = 3 };

/* Their entries are short sums, of which this many are made side by side, so that no addition waits for the last. */
enum { ENTRIES_AT_ONCE = 4 };

/* The first sums are switches for the ridges. */
enum { SUM_RIDGE, SUM_QUADRATIC_RIDGE, FIRST_MOMENT };

/* A symmetric tensor is stored as packed(). */
FOLDED_FUNCTION int strain_size(int dim)
{
    return dim * (dim + 1) / 2;
}

/* All quadratics, and 2 or 2 n + 1 solutions per axis of each higher degree n. Then as many as fill the last tile. */
FOLDED_FUNCTION int equilibrium_size(int dim, int degree)
{
    const int functions = dim == 2 ? 4 * (degree + 1) : 3 * (degree + 1) * (degree + 1) + 3;
    return (functions + TILE - 1) / TILE * TILE;
}

/* The sums of polynomials up to a degree that are fitted to `width` numbers: moments first, then right sides. */
FOLDED_FUNCTION int family_size(int dim, int degree, int width)
{
    return term_count(dim, 2 * degree) + width * term_count(dim, degree);
}

FOLDED_FUNCTION int first_sample_sum(int dim, int degree)
{
    return FIRST_MOMENT + family_size(dim, degree, dim);
}

FOLDED_FUNCTION int sum_count(int dim, int degree)
{
    return first_sample_sum(dim, degree) + family_size(dim, degree - 1, strain_size(dim));
}

/* Each node, sample or traction becomes a row of numbers. A run adds the products of one of those with `count` others,
 * from `right` on, to as many sums. */
struct product_run {
    int32_t left, right, count, sum;
};

struct product_runs {
    const struct product_run *run;
    int32_t count;
};

/* The polynomials of one degree for one ratio of the Lame constants. */
struct equilibrium_space {
    int32_t dim, degree;
    struct product_runs node_runs, sample_runs, traction_runs;
    struct slices equations;    /* from the sums to the packed equations, whose last row is the right side */
    struct matrix tractions;    /* from a normal times the monomials to each axis and function's traction, over mu */
    struct matrix coefficients; /* from the solution to each component's coefficients */
};

/* What a sample's record holds; its position and strain follow. */
enum { SAMPLE_WEIGHT, SAMPLE_POSITION };

FOLDED_FUNCTION int sample_size(int dim)
{
    return SAMPLE_POSITION + dim + strain_size(dim);
}

/* The record of a point at which the traction is known. The load is the normal stress that the strain bears, over mu.
 */
enum { TRACTION_WEIGHT, TRACTION_LOAD, TRACTION_POSITION, TRACTION_NORMAL = 5, TRACTION_SIZE = 8 };

/* What lies round each vertex. */
struct equilibrium_patches {
    struct graph nodes; /* without the vertex */
    struct graph cells;
    struct graph tractions; /* no rows if none is known */
    bool by_vertex;         /* the graphs have a row per point of the mesh, not per listed vertex */
};

struct equilibrium_task {
    struct equilibrium_space space;
    const int32_t *vertices;
    int64_t count;
    struct equilibrium_patches patches;

    struct coordinates points;
    const double *displacement; /* dim per point */
    const double *samples, *tractions;
    int32_t samples_per_cell;
    double sample_share; /* in the fit; see NODE_SHARE */

    /* The result is the gradient at each vertex, or else whole polynomials of `stored_terms` terms; see fit.h. */
    double *gradient, *polynomials;
    const int32_t *slot;
    int32_t stored_terms;
};

/* Dimensions and degrees: two above the cells' order, or three beside known tractions. */
#define EQUILIBRIUM_SHAPES(X) X(2, 3) X(2, 4) X(2, 5) X(3, 3) X(3, 4) X(3, 5)
