/* zz on flat linear simplices, where it is a stencil. */
#include "host/recover/methods/zz.h"
#include "host/recover/stencil.h"

struct simplex_zz {
    struct fits *fits;
    struct zz_fits on_mesh;
    struct borrowers rounds[LENDING_ROUNDS];
    const uint8_t *states[LENDING_ROUNDS]; /* for weights: as they were after each */
    int32_t *borrows;                      /* and each borrower's row in its round */
};

/* False if some point needs a fit on a wider patch. */
static bool fit_and_borrow(struct job *job, struct simplex_zz *zz, struct linear_map *map)
{
    struct fits *fits = zz->fits;
    job_progress(job, "fits", 0.1);
    RUN(job, zz_own_gradients, map->mesh->view.point_count, .fits = zz->on_mesh, .limit = fits->rule.limit,
        .state = fits_states_to_change(fits), .gradient = fits->request->shot.gradient);
    map->widened = fits_count_waiting(job, fits, STATE_REJECTED | STATE_NARROW);
    fits_retry(job, fits, STATE_NARROW, STATE_WIDE);
    for (int round = 0; round < LENDING_ROUNDS; round++) {
        zz->rounds[round] = fits_borrow(job, fits, round + 1, zz->borrows, 0);
        if (zz->borrows && zz->rounds[round].list.count)
            zz->states[round] = job_duplicate(job, fits->states.flags, map->mesh->view.point_count);
    }
    return !fits_count_waiting(job, fits, STATE_WIDE);
}

/* In one shot. Only the lenders' fits are wanted away from their own vertex. */
static void lend_fits(struct job *job, const struct simplex_zz *zz, double *gradient)
{
    if (!zz->rounds[0].list.count) return;
    const struct zz_fits *fits = &zz->on_mesh;
    const int64_t mark = job_mark(job);
    const int64_t points = fits->mesh.point_count;
    const int dim = fits->mesh.dim;
    uint8_t *lends = FILLED(job, uint8_t, points, 0);
    for (const struct borrowers *round = zz->rounds; round < zz->rounds + LENDING_ROUNDS; round++)
        RUN(job, flag_items, round->list.count, .graph = round->lenders, .flags = lends);
    const struct index_list lenders = job_select(job, lends, points, 1);
    int32_t *slot = NEW(job, int32_t, points);
    double *slopes = NEW(job, double, (lenders.count * fits->components * dim * dim));
    RUN(job, number_list, lenders.count, .list = lenders.item, .to = slot);
    RUN(job, zz_slopes, lenders.count, .fits = *fits, .list = lenders.item, .count = lenders.count, .slopes = slopes);
    for (const struct borrowers *round = zz->rounds; round < zz->rounds + LENDING_ROUNDS; round++) {
        RUN(job, zz_borrow, round->list.count, .points = fits->mesh.points, .list = round->list.item,
            .lenders = round->lenders, .slot = slot, .slopes = slopes, .components = fits->components,
            .gradient = gradient);
    }
    job_release_to_mark(job, mark);
}

static struct slices weigh(struct job *job, const struct simplex_zz *zz, const struct slice_source *source,
                           struct graph lenders)
{
    struct slices stencil = slices_create(job, source, NULL, zz->on_mesh.mesh.dim);
    stencil.weight = NEW(job, double, (stencil.entries * stencil.depth));
    RUN(job, sort_long_rows, stencil.rows, .stencil = stencil);
    RUN(job, zz_weights, stencil.rows, .fits = zz->on_mesh, .stencil = stencil, .lenders = lenders,
        .borrows = zz->borrows);
    return stencil;
}

/* A point's row names its lenders and their neighbours. Those that found no lender in this round wait for the next. */
static struct slices weigh_borrowers(struct job *job, const struct simplex_zz *zz, const gradrec_mesh *mesh, int index)
{
    const struct borrowers *round = zz->rounds + index;
    const struct slice_source source = {.graph =
                                            job_expand(job, &(struct expansion){.rows = round->list.count,
                                                                                .owner = round->list.item,
                                                                                .first = round->lenders,
                                                                                .second = mesh->topology.neighbours,
                                                                                .item_count = mesh->view.point_count,
                                                                                .keep_first = true,
                                                                                .drop_owner = true}),
                                        .list = round->list.item,
                                        .count = round->list.count,
                                        .state = zz->states[index],
                                        .wanted = STATE_NONE};
    const struct slices stencil = weigh(job, zz, &source, round->lenders);
    job_release_graph(job, &source.graph);
    return stencil;
}

static void make_stencil(struct job *job, const struct simplex_zz *zz, struct linear_map *map)
{
    const gradrec_mesh *mesh = map->mesh;
    const struct slice_source fitted = {.graph = mesh->topology.neighbours,
                                        .count = mesh->view.point_count,
                                        .by_owner = true,
                                        .state = zz->fits->states.flags,
                                        .wanted = STATE_FITTED};
    job_progress(job, "weights", 0.4);
    struct stencil stencil = stencil_of(weigh(job, zz, &fitted, (struct graph){0}));
    for (int round = 0; round < LENDING_ROUNDS; round++) {
        if (zz->rounds[round].list.count) stencil.part[stencil.count++] = weigh_borrowers(job, zz, mesh, round);
    }
    map_from_stencil(job, map, &stencil);
}

bool build_zz_on_simplices(struct job *job, struct build_request *request, const struct fit_setup *setup,
                           struct linear_map *map)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct one_shot *shot = &request->shot;
    const bool at_once = shot->values && shot->components <= MOST_WEIGHTLESS_COMPONENTS;
    const int64_t before_scratch = job_mark(job);
    struct simplex_zz zz = {.fits = fits_start(job, request, setup),
                            .on_mesh = {.mesh = mesh->view,
                                        .point_cells = mesh->topology.cells,
                                        .components = at_once ? shot->components : 0,
                                        .values = shot->values}};
    if (!at_once) zz.borrows = NEW(job, int32_t, mesh->view.point_count);
    const bool serves_all = zz.fits && fit_and_borrow(job, &zz, map);
    const int64_t after_scratch = job_mark(job);

    if (serves_all && at_once) {
        lend_fits(job, &zz, shot->gradient);
        map->done = true;
    } else if (serves_all) {
        make_stencil(job, &zz, map);
    }
    job_release_between(job, before_scratch, after_scratch);
    return serves_all;
}
