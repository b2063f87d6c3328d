/* Maps that fit a whole polynomial at each vertex and evaluate it at the points around. A point's donors are the
 * vertices whose polynomials it takes a mean of. The plan keeps M^-1 per vertex, which is far smaller than the weights
 * of every point would be. */
#pragma once
#include "host/recover/patch_fits.h"

/* What the polynomials are fitted to. Values at the points are taken relative to the vertex's own. */
enum fitted_values { POINT_VALUES, CELL_SAMPLES };
enum evaluation { EVALUATE_VALUE, EVALUATE_GRADIENT };

struct polynomials {
    struct fits *fits;
    enum engine engine;
    bool relative; /* they are fitted to POINT_VALUES */
    int64_t count;
    int32_t *slot;  /* of each vertex's polynomial among the stored ones */
    double *fitted; /* in one shot, the field's polynomials */
    struct slices donors;

    bool adds_misfits; /* the gradient is corrected by what the polynomials miss in each cell */
    struct cell_misfits_args misfits;

    /* While building only: */
    struct graph lenders[LENDING_ROUNDS]; /* a row for each point that borrowed in that round */
    int32_t *borrows;                     /* each point's row among those; negative if it has none */
    int rounds;
};

/* Comes before any fit is added. NULL after a failure, which `fits` may be NULL after too. */
struct polynomials *polynomials_start(struct job *job, struct fits *fits, enum fitted_values fitted);
/* Points in the state STATE_WIDE borrow the well-fitted polynomials within `layers`, if there are any. */
void polynomials_borrow(struct job *job, struct polynomials *polynomials, int layers);
/* Comes after the last fit, and chooses the donors. Points between vertices take those of the vertices round them. */
void polynomials_finish(struct job *job, struct polynomials *polynomials, struct linear_map *map);

/* The polynomials of a field that is given at the samples, in a block of the job. */
double *polynomials_fit(struct job *job, const struct polynomials *polynomials, int64_t components,
                        const double *values);

/* Fits a field that is given at the samples, and evaluates it at the points. */
void polynomials_evaluate(struct job *job, const struct polynomials *polynomials, const gradrec_mesh *mesh,
                          int64_t components, const double *values, enum evaluation evaluation, double *result);
/* The samples that each point depends on, as a host graph. */
struct graph polynomials_reach(struct job *job, const struct polynomials *polynomials, const gradrec_mesh *mesh,
                               int64_t samples);
/* Makes `map` the gradient of polynomials that are fitted to POINT_VALUES. */
void map_from_polynomials(struct linear_map *map, const struct polynomials *polynomials);
