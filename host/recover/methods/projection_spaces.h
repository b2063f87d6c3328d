/* The spaces that gradients are projected onto. Everything here is on the host, and belongs to the job. */
#pragma once
#include "host/mesh/locate.h"

/* A matrix that grows by rows. It starts as zeros. */
struct sparse {
    struct matrix matrix;
    int64_t item_capacity, value_capacity, start_capacity;
};
void sparse_add(struct job *job, struct sparse *sparse, int32_t column, double value);
void sparse_end_row(struct job *job, struct sparse *sparse);

/* The quadrature points of the fine mesh: rule.most_points for each cell. */
struct samples {
    struct reference_points rule;
    double *positions, *weights;
    int stride;            /* coordinates per position */
    const double *extents; /* if a cell's one sample stands for it among linear functions: its second moment, packed */
};

/* Writes three coordinates. */
static inline void sample_position(const struct samples *samples, int64_t sample, double *x)
{
    const struct coordinates positions = {.x = samples->positions, .stride = samples->stride, .dim = samples->stride};
    load_point(&positions, sample, x);
}

/* Continuous polynomials on simplices, by their values at the points of each cell's lattice. */
struct lagrange_space {
    struct mesh_view mesh;
    int degree, per_cell;
    uint8_t lattice[MAX_TERMS][4]; /* each such point's barycentric coordinates, times the degree */
    int32_t *dofs;                 /* per_cell for each cell */
    int64_t size;
};
struct lagrange_space lagrange_create(struct job *job, const gradrec_mesh *host, int degree);
/* Adds the values at x of a cell's basis functions to the current row. */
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
/* Adds `scale` times the values at x of a patch's basis functions to the current row. */
void patch_add_row(struct job *job, const struct patch_space *space, int32_t patch, const double *x, double scale,
                   struct sparse *sparse);
/* Whether it has no volume, and so no functions. */
bool patch_is_empty(const struct patch_space *space, int32_t patch);

/* Writes each cell's patch, for connected patches of about this size. A size of 0 is chosen to suit the degree.
 * Returns their number. */
int64_t agglomerate(struct job *job, const gradrec_mesh *host, const struct samples *samples, double size, int degree,
                    int32_t *patch);
