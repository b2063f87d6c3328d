/* The loops that give a mesh an order in which points and cells that are close in space are close in memory. */
#pragma once
#include "kernels/cpu/cpu.h"

/* The stretches of a connectivity that its numbering is judged by. */
enum { SAMPLED_RUNS = 16, SAMPLED_LENGTH = 2048 };
struct sampled_run {
    int64_t first, length;
};
struct sampled_run sampled_run(int64_t entries, int run);
/* Whether those touch a new cache line with more than one index in four. */
bool cpu_is_scattered(const void *connectivity, int index_bits, int64_t entries, int threads);

/* A k-d tree of 2^levels nodes. It cuts at the medians of a sample, which serves graded meshes and surfaces as well as
 * even ones. NULL after a failure. */
enum { SAMPLES_PER_LEAF = 8 };
struct cut *cpu_grow_tree(struct backend_call *call, const struct mesh_view *mesh, int levels);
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
