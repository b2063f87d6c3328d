/* The geometry of a cell per lane. See sweep_lanes.h for `real`. */
#pragma once
#include "kernels/math/geometry_tasks.h"
#include "kernels/math/polynomial_lanes.h"

ALWAYS_INLINE real dot_lanes(const real *a, const real *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

ALWAYS_INLINE void cross_lanes(const real *a, const real *b, real *c)
{
    UNROLLED_FOR (int k = 0; k < 3; k++) c[k] = a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3];
}

/* As dual_basis, before its division. */
struct lane_dual {
    real scaled[3][3]; /* the dual rows times `measure` */
    real measure;      /* the volume if dim is 3, else its square */
    real sound;        /* 1, or 0 in a flat cell */
};

ALWAYS_INLINE struct lane_dual dual_lanes(int dim, real rows[3][3])
{
    struct lane_dual dual;
    real scale = dot_lanes(rows[0], rows[0]);
    real third[3];
    if (dim == 1) {
        UNROLLED_FOR (int a = 0; a < 3; a++) {
            dual.scaled[0][a] = rows[0][a];
            dual.scaled[1][a] = splat(0);
            dual.scaled[2][a] = splat(0);
        }
        dual.measure = scale;
    } else {
        cross_lanes(rows[0], rows[1], dual.scaled[2]);
        UNROLLED_FOR (int a = 0; a < 3; a++) third[a] = dim == 3 ? rows[2][a] : dual.scaled[2][a];
        cross_lanes(rows[1], third, dual.scaled[0]);
        cross_lanes(third, rows[0], dual.scaled[1]);
        dual.measure = dot_lanes(third, dual.scaled[2]);
        scale *= dot_lanes(rows[1], rows[1]) * (dim == 3 ? dot_lanes(third, third) : splat(1));
    }

    dual.sound = where_less(FLAT_CELL * scale, dim == 3 ? dual.measure * dual.measure : dual.measure, splat(1));
    return dual;
}

/* Consecutive cells, taken kind by kind. Lanes of another kind, or past the end, repeat a cell that is in use. */
struct lane_cells {
    int64_t first;
    unsigned left; /* a bit for each lane that has not had its turn */
    const struct element *element;
    int kind;
    bool used[LANES];
    const int32_t *node[LANES];
};

ALWAYS_INLINE void start_lane_cells(struct lane_cells *cells, int64_t first, int64_t end)
{
    cells->first = first;
    cells->left = (1U << MIN((int64_t)LANES, end - first)) - 1;
}

/* False after the last kind. */
ALWAYS_INLINE bool next_lane_cells(const struct mesh_view *view, struct lane_cells *cells)
{
    if (!cells->left) return false;
    int leader = 0;
    while (!(cells->left >> leader & 1)) leader++;
    cells->kind = cell_kind(view, cells->first + leader);
    cells->element = view->elements + cells->kind;
    for (int lane = 0; lane < LANES; lane++) {
        cells->used[lane] = cells->left >> lane & 1 && cell_kind(view, cells->first + lane) == cells->kind;
        cells->node[lane] = row_items(&view->cells, cells->first + (cells->used[lane] ? lane : leader));
        cells->left &= ~((unsigned)cells->used[lane] << lane);
    }
    return true;
}

/* Node k of each. `storage` has room for LANES. */
ALWAYS_INLINE lane_index nodes_of(const struct lane_cells *cells, int k, int32_t *storage)
{
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) storage[lane] = cells->node[lane][k];
    return load_index(storage);
}

/* Each lane's cell, or -1. */
ALWAYS_INLINE void list_used(const struct lane_cells *cells, int32_t *list)
{
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        list[lane] = cells->used[lane] ? (int32_t)(cells->first + lane) : -1;
}
