/* The loops that give a mesh an order in which points and cells that are close in space are close in memory. */
#pragma once
#include "kernels/cpu/cpu.h"

/* Whether runs of the connectivity touch a new cache line with more than one index in four. */
bool cpu_is_scattered(const int32_t *connectivity, int64_t entries, int threads);
/* Deals the points into the leaves of a k-d tree of this depth. Writes each point's new number, and the coordinates
 * in the new order. */
void cpu_sort_points(struct backend_call *call, const struct mesh_view *mesh, int levels, int32_t *new_number,
                     double *x);
/* Sorts the cells by the stretch of 2^shift new numbers that holds their smallest. `sorted` starts as a copy of
 * `mesh` with room for its own connectivity. */
void cpu_sort_cells(struct backend_call *call, const struct mesh_view *mesh, const int32_t *new_number, int shift,
                    struct mesh_view *sorted);

/* Copies `width` numbers per point to the place of its new number, or `back` from there. */
struct move_task {
    const int32_t *new_number;
    int64_t points, width;
    bool back;
    const double *from;
    double *to;
};
void cpu_move_values(const struct move_task *task, int threads);
