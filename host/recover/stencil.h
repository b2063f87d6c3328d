/* Maps that are a stencil: a row of weights per point, swept over the values once or twice. */
#pragma once
#include "host/recover/patch_fits.h"

/* Each point has a row in at most one part. */
struct stencil {
    int count;
    struct slices part[MOST_PARTS];
    bool second_sweep;
    bool names_unserved; /* some rows name points that have none, and so get no first sweep */
};

static inline struct stencil stencil_of(struct slices slices)
{
    return (struct stencil){.count = 1, .part = {slices}};
}

/* One sweep over all parts. */
void stencil_sweep(struct job *job, const struct stencil *stencil, const gradrec_mesh *mesh, struct sweep sweep);
/* The reach of a map that sweeps its stencil over the values. */
struct graph stencil_reach(struct job *job, const struct linear_map *map);
/* Makes `map` a single sweep with these weights. */
void map_from_slices(struct job *job, struct linear_map *map, struct slices slices);
void map_from_stencil(struct job *job, struct linear_map *map, const struct stencil *stencil);

enum sweeps { ONE_SWEEP, TWO_SWEEPS };
/* Before the first round: lets the fits recover a one-shot request's field on the way. */
void fits_fuse(struct job *job, struct fits *fits, enum sweeps sweeps);
/* After the last round: makes `map` of their weights, finishes any one shot, and frees the fits. */
void map_from_fits(struct job *job, struct linear_map *map, struct fits *fits, enum sweeps sweeps);
