/* Sorts the vertices of an equilibrium fit into groups that share a space of polynomials. */
#pragma once
#include "host/recover/elastic/tractions.h"

struct vertex_group {
    struct index_list vertices; /* in the back end */
    double ratio;               /* lambda / mu */
    bool loaded;                /* their patches hold known tractions */
};

struct vertex_groups {
    struct vertex_group *item; /* on the host */
    int count;
};

/* Groups the points whose state is not STATE_NONE, and makes them STATE_FITTED. Those whose patch has more than one
 * material are left out, and become STATE_NONE. The arrays are in the back end. */
struct vertex_groups group_vertices(struct job *job, const gradrec_mesh *mesh, const struct solid *solid,
                                    const struct known_tractions *tractions, uint8_t *state);
