/* What the steps that set up a projection share. Everything here is on the host, and the job runs on the CPU. */
#pragma once
#include "host/mesh/field.h"
#include "host/recover/methods/projection.h"
#include "host/recover/methods/projection_spaces.h"

enum form { FORM_GLOBAL, FORM_MIXED, FORM_LOCAL, FORM_PATCHES };

struct setup {
    struct job *job;
    const gradrec_options *options;
    enum form form;
    gradrec_mesh fine, coarse; /* the same unless a coarse mesh was given */
    struct locator in_fine, in_coarse;
    int degree;

    bool by_patches; /* the unknowns are those of `patches`, not of a continuous space */
    bool own_space;  /* the continuous space is that of the fine cells, not `lagrange` */
    struct lagrange_space lagrange;
    struct patch_space patches;
    int64_t dofs;

    struct samples samples;
    double *inverse;     /* a^-1 at each sample, 3 x 3; NULL without a coefficient */
    struct sparse basis; /* a row per sample: first those in the cells, then any on the boundary */
};

/* The coarse cell that holds x, which lies in this fine cell. */
int64_t coarse_cell(struct setup *setup, int64_t fine_cell, const double *x);
/* Writes a^-1 as 3 x 3. A coefficient that is not positive fails the job. */
void invert_coefficient(struct setup *setup, int components, const double *coefficient, double *inverse);

/* The basis transposed, times the weights of the first `weighted` samples. Each row starts with a zero, so that none
 * is empty. */
struct matrix load_matrix(struct setup *setup, int64_t weighted);
/* (a^-1 v, w) for the basis functions, with `block` unknowns for each. */
struct matrix mass_matrix(struct setup *setup, const struct matrix *load, int64_t weighted, int block);
/* Section 8: at each node of the coarse space, the plain mean of the cells' polynomials. */
struct matrix averaging_matrix(struct setup *setup);

/* What is known of each result, at a point or a target. */
struct results {
    int64_t count;
    double *inverses;   /* a^-1, if that is wanted */
    uint8_t *unreached; /* it lies in cells, but they have no volume */
    int64_t missed;     /* targets outside the mesh */
};
/* The basis at each result. It fills in `results`. */
struct matrix output_matrix(struct setup *setup, struct results *results);
