/* Patches, their fits, and the two forms that fits are kept in: stencils and whole polynomials. */
#pragma once
#include "host/recover/method.h"

enum { MOST_PARTS = 12 };

/* The rows of a graph as slices, with `depth` weights per entry from `weights` if those are given. */
struct slices slices_create(struct job *job, const struct slice_source *source, const double *weights, int depth);

/* The points within `layers` layers of each listed point, itself and the masked ones aside. */
struct graph point_layers(struct job *job, const gradrec_mesh *mesh, struct list list, int layers,
                          const uint8_t *masked);
/* The cells of each listed point and of the points within `layers` of it. */
struct graph cell_layers(struct job *job, const gradrec_mesh *mesh, struct list list, int layers);

/* Fits made round by round: each takes the points that wait in some state, and those it rejects wait again. */
struct fits {
    struct request *request; /* while building only */
    struct fit_rule rule;    /* of the next round */
    struct coordinates samples;
    const double *frames;
    uint8_t *state;
    bool whole; /* keep factors for whole polynomials, rather than weights for the gradient at the centre */
    struct sweep fused, following; /* in one shot: the sweep that is done as the fits are made, and any second one */
    const struct polynomials *at_once; /* in one shot: takes the factors as they are made */
    int count;
    struct fit_task part[MOST_PARTS];
};

/* Interior points wait as STATE_NARROW, others as `boundary_state`. */
struct fits *fits_start(struct job *job, struct request *request, struct fit_rule rule, bool whole, bool vertices_only,
                        enum point_state boundary_state);
struct list fits_waiting(struct job *job, const struct fits *fits, int state);
void fits_change(struct job *job, const struct fits *fits, int from, int to);
/* Fits the points in the state `waiting` on their own layer. */
void fits_add_layer(struct job *job, struct fits *fits, enum point_state waiting);
/* Fits those of the listed points that are in the state `waiting`, on a row of `patches` each. */
void fits_add(struct job *job, struct fits *fits, struct list list, const struct graph *patches, int waiting,
              enum point_state accepted);
/* Trims the fits of the points in the state STATE_WIDE. Thin points are not whitened: trimming in physical axes drops
 * just the second derivative across the wall, while in whitened axes the curvature along the wall would leak into it.
 */
void fits_add_trimmed(struct job *job, struct fits *fits, struct list list, const struct graph *patches, double limit);
void fits_count(struct job *job, const struct fits *fits, struct map *map);

/* A stencil in several parts; each point has a row in at most one. */
struct stencil {
    int count;
    struct slices part[MOST_PARTS];
    bool second_sweep;
};
void stencil_sweep(struct job *job, const struct stencil *stencil, const gradrec_mesh *mesh, struct sweep sweep);
void stencil_gradient(struct job *job, const struct map *map, int64_t components, const double *values, double *result);
struct graph stencil_reach(struct job *job, const struct map *map);
void map_from_slices(struct job *job, struct map *map, struct slices slices);
/* Prepares the fits to recover a one-shot request's field on the fly. */
void fits_fuse(struct job *job, struct fits *fits, bool second_sweep);
void map_from_fits(struct job *job, struct map *map, struct fits *fits, bool second_sweep);

struct polynomials {
    const struct fits *fits;
    enum engine engine;
    bool relative; /* the samples are the points */
    int64_t count;
    int32_t *slot;
    double *fitted; /* in one shot, the field's polynomials */
    struct slices donors;
    /* If `corrects`, the gradient also gets the cells' misfits, and for them the donors are kept by point as well. */
    bool corrects;
    struct cell_misfits_args misfits;
    /* Borrowing, while building only: */
    struct graph lenders[LENDING_ROUNDS];
    int32_t *borrows;
    int rounds;
};
/* If `relative`, this comes before any fit is added. */
struct polynomials *polynomials_start(struct job *job, struct fits *fits, bool relative);
/* Fits a part, and turns its factors into one shot's polynomials batch by batch: they take several times the room. */
void polynomials_fit_at_once(struct job *job, const struct polynomials *polynomials, const struct fit_task *part);
/* Points in the state STATE_WIDE borrow the well-fitted polynomials within `layers`, if there are any. */
void polynomials_borrow(struct job *job, struct polynomials *polynomials, int layers);
/* With `own_fits` every point has its own polynomial; else points between vertices take those of their parents. */
void polynomials_finish(struct job *job, struct polynomials *polynomials, bool own_fits);
/* Returns the polynomials of a field that is given at the samples. */
double *polynomials_fit(struct job *job, const struct polynomials *polynomials, int64_t components,
                        const double *values);
void polynomials_evaluate(struct job *job, const struct polynomials *polynomials, const gradrec_mesh *mesh,
                          int64_t components, const double *values, bool gradient, double *result);
/* The samples that each point depends on, as a host graph. */
struct graph polynomials_reach(struct job *job, const struct polynomials *polynomials, const gradrec_mesh *mesh,
                               int64_t samples);
void map_from_polynomials(struct map *map, const struct polynomials *polynomials);

/* Fits interior points to the samples of their cells, `samples` having a row per cell. Those rejected wait as
 * STATE_WIDE; returns how many they are. */
int64_t fit_own_samples(struct job *job, struct fits *fits, const struct graph *samples);
/* Fits the points in STATE_WIDE to the samples of ever more cells. */
void fit_wider_samples(struct job *job, struct fits *fits, const struct graph *samples, enum point_state accepted);
/* The limit on tr M tr M^-1 of an unweighted fit. */
double unweighted_limit(const struct basis *basis);

/* Host graphs for the reach of maps. */
struct graph slices_on_host(struct job *job, const struct slices *parts, int count, int64_t rows, bool with_owner);
struct graph compose_on_host(struct job *job, const struct graph *first, const struct graph *second, int64_t items,
                             bool keep_first);
