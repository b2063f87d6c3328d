/* Least-squares fits on patches, made round by round. Every point has a state. A round takes the points that wait in
 * one state, and those that it rejects wait again for a wider patch. */
#pragma once
#include "host/recover/method.h"
#include "host/recover/patches.h"

/* The largest t tr(M^-1) that a weighted fit may have: 1000 for quadratics, tenfold per further degree. */
static inline double weighted_limit(int degree)
{
    return 1000 * pow(10, degree - 2);
}

/* The same for tr M tr M^-1 of an unweighted fit, which is at least the square of its number of terms. */
static inline double unweighted_limit(const struct basis *basis)
{
    return 900.0 * basis->terms * basis->terms * pow(20, MAX(0, basis->degree - 3));
}

struct fit_setup {
    struct fit_rule rule;
    bool keeps_polynomials; /* keep factors for whole polynomials, rather than weights for the gradient at the centre */
    bool vertices_only;     /* the other nodes of curved cells get no fit */
    const double *directions, *extents; /* where the centres are cells; see struct fit_task */
    enum point_state boundary_state;    /* that boundary points wait in; interior ones wait as STATE_NARROW */
};

struct fits {
    struct build_request *request; /* while building only */
    struct fit_rule rule;          /* of the next round */
    bool keeps_polynomials, vertices_only;
    struct coordinates samples; /* where the fitted values lie: at first the points */
    const double *directions;   /* on a surface or curve */
    const double *extents;
    struct tally states; /* of the points; see fits_states_to_change() */
    int count;
    struct fit_task part[MOST_PARTS];

    /* In one shot, weights are used as they are made: for this sweep, and where possible for a second. */
    struct sweep fused, following;
    /* Factors are used as they are made too, by a function that makes the fits in the back end's place. */
    void (*fit_at_once)(struct job *job, const void *consumer, const struct fit_task *part);
    const void *consumer;
};

/* NULL unless the mesh is embedded. `cells` has a row for each place that gets a direction. */
const double *directions_find(struct job *job, const gradrec_mesh *mesh, const struct graph *cells);
/* NULL after a failure. */
struct fits *fits_start(struct job *job, struct build_request *request, const struct fit_setup *setup);
/* The states, for a kernel that may change any of them. */
uint8_t *fits_states_to_change(struct fits *fits);
/* The points in a state, or their number. */
struct index_list fits_waiting(struct job *job, struct fits *fits, int state);
int64_t fits_count_waiting(struct job *job, struct fits *fits, int state);
/* Moves all points in one state to another. */
void fits_change(struct job *job, struct fits *fits, int from, int to);
/* Lets the points that were rejected in the state `waiting` wait in the state `next`. */
void fits_retry(struct job *job, struct fits *fits, enum point_state waiting, enum point_state next);

/* Fits the points in the state `waiting` on their own layer. */
void fits_add_layer(struct job *job, struct fits *fits, enum point_state waiting);
/* Fits those of the listed points that are in the state `waiting`, on a row of `patches` each. */
void fits_add(struct job *job, struct fits *fits, struct index_list list, const struct graph *patches,
              enum point_state waiting, enum point_state accepted);
/* Trims the fits of the points in STATE_WIDE and STATE_THIN. Thin points are not whitened: trimming in physical axes
 * drops just the second derivative across the wall, while in whitened axes the curvature along the wall would leak
 * into it. */
void fits_add_trimmed(struct job *job, struct fits *fits, struct index_list list, const struct graph *patches,
                      double limit);
/* The points that were waiting as STATE_WIDE, and for each the well-fitted ones that it borrows from. */
struct borrowers {
    struct index_list list;
    struct graph lenders;
};
/* Looks for lenders within `layers`. In `borrows`, unless it is NULL, those that find any get their row plus `first`.
 */
struct borrowers fits_borrow(struct job *job, struct fits *fits, int layers, int32_t *borrows, int64_t first);
/* Adds the points that were widened or lowered to the map's counts. */
void fits_report(struct job *job, struct fits *fits, struct linear_map *map);

/* Fits interior points to the samples of their cells, `samples` having a row per cell. Those rejected wait as
 * STATE_WIDE; returns how many they are. */
int64_t fit_own_samples(struct job *job, struct fits *fits, const struct graph *samples);
/* Fits the points in STATE_WIDE to the samples of more cells. Those that one further layer serves become `accepted`. */
void fit_wider_samples(struct job *job, struct fits *fits, const struct graph *samples, enum point_state accepted);
