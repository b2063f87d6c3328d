/* The spaces that gradients are projected onto, built on the host. */
#pragma once
#include "host/mesh/locate.h"

/* A matrix that grows by rows. */
struct sparse {
    struct matrix matrix;
    int64_t capacity[3];
};
void sparse_add(struct job *job, struct sparse *sparse, int32_t column, double value);
void sparse_end_row(struct job *job, struct sparse *sparse);

/* The quadrature points of the fine mesh. */
struct samples {
    struct rule rule;
    double *positions, *weights; /* `stride` coordinates each */
    int stride;
};
void sample_position(const struct samples *samples, int64_t sample, double *x);

/* Continuous polynomials on simplices, by their values at the points of each cell's lattice. */
struct lagrange_space {
    struct mesh_view mesh;
    int degree, per_cell;
    uint8_t lattice[MAX_TERMS][4];
    int32_t *dofs;
    int64_t size;
};
struct lagrange_space lagrange_create(struct job *job, const gradrec_mesh *host, int degree);
void lagrange_add_row(struct job *job, const struct lagrange_space *space, int64_t cell, const double *x,
                      struct sparse *sparse);

/* Polynomials on patches of fine cells, orthonormal on each. */
struct patch_space {
    int dim, degree, terms;
    const int32_t *patch; /* of each fine cell */
    int64_t count;
    double *frames; /* per patch: its centre, the rows of a transform, and terms x terms coefficients */
};
struct patch_space patch_space_create(struct job *job, const gradrec_mesh *host, const struct samples *samples,
                                      const int32_t *patch, int64_t count, int degree);
void patch_add_row(struct job *job, const struct patch_space *space, int32_t patch, const double *x, double scale,
                   struct sparse *sparse);
bool patch_is_empty(const struct patch_space *space, int32_t patch);

/* Connected patches of cells of about this size; a size of 0 is chosen to suit the degree. Returns their number. */
int64_t agglomerate(struct job *job, const gradrec_mesh *host, const struct samples *samples, double size, int degree,
                    int32_t *patch);
