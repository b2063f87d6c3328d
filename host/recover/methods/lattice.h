/* Uniform meshes: affine images of cubes cut into Kuhn simplices. The methods that need one write their stencils in
 * lattice coordinates, on the host; the back end applies them. */
#pragma once
#include "host/recover/methods/lattice_map.h"
#include "host/recover/stencil.h"

struct lattice {
    gradrec_mesh mesh; /* on the host */
    int dim, order;
    /* A point's index is order * dual (x - origin): vertices have multiples of the order. */
    double origin[3], dual[3][3];
    int32_t (*index)[3];
    struct lattice_map points; /* by index; the number of points stands for a seam */
    struct lattice_map cubes;  /* by lowest corner: a bit for each of its simplices that is there */
    const uint8_t *masked;
    uint8_t *unreached; /* for the method to fill in */
};

/* What a method can work on. */
struct lattice_needs {
    const char *method;
    int order;
    bool triangles_only;
};

/* ---- lattice.c ---- */

/* Fails the job, saying why and what to use instead, unless the mesh is uniform and meets the needs. */
bool lattice_recognise(struct job *job, const struct build_request *request, struct lattice_needs needs,
                       struct lattice *lattice);
/* Hands the unreached points to the request, and frees the rest. */
void lattice_finish(struct job *job, struct lattice *lattice, struct build_request *request);

/* The point at an index, or at an offset from it. Negative if there is none, or it is masked. */
static inline int32_t lattice_point(const struct lattice *lattice, const int64_t *index)
{
    const int32_t point = lattice_map_get(&lattice->points, index);
    if (point < 0 || point == lattice->mesh.view.point_count) return -1;
    return lattice->masked && lattice->masked[point] ? -1 : point;
}

static inline int32_t lattice_point_beside(const struct lattice *lattice, const int64_t *index, const int64_t *offset)
{
    const int64_t moved[3] = {index[0] + offset[0], index[1] + offset[1], index[2] + offset[2]};
    return lattice_point(lattice, moved);
}

/* Writes a point's index. False if stencils may not use the point: it is masked, on a seam or in no cell. */
bool lattice_index(const struct lattice *lattice, int64_t point, int64_t *index);
/* Whether the cube with this lowest corner has all its simplices. */
bool lattice_has_cube(const struct lattice *lattice, const int64_t *corner);
/* For three corners in any order. */
bool lattice_has_triangle(const struct lattice *lattice, int64_t corners[3][3]);

/* ---- lattice_rows.c ---- */

/* A stencil round one place. Each tap is an offset in the lattice with its weights: for the value, and for the
 * gradient per lattice unit. */
enum { MOST_TAPS = 128 };
struct taps {
    int count;
    int64_t offset[MOST_TAPS][3];
    double value[MOST_TAPS], slope[MOST_TAPS][3];
};
/* Adds to the weights of the tap at this offset, which may be new. `slope` may be NULL. */
void taps_add(struct taps *taps, const int64_t *offset, double value, const double *slope);
/* The same for a value at an offset that is known to be new. */
void taps_append(struct taps *taps, const int64_t *offset, double value);

/* A stencil for each result in turn, on the host, in points and physical axes. */
struct rows {
    struct graph graph;
    double *values, *slopes;
    int depth; /* slopes per entry */
    int64_t entries, item_capacity, value_capacity, slope_capacity;
};
/* With room for `count` rows, and at first for so many taps in each. */
struct rows rows_start(struct job *job, const struct lattice *lattice, int64_t count, int likely_taps);
/* Appends the taps round `centre` as the next row. If a point is missing, or taps is NULL, the row stays empty and the
 * result is false. */
bool rows_add(struct job *job, struct rows *rows, const struct lattice *lattice, const int64_t *centre,
              const struct taps *taps);
/* The rows in the back end, with the weights of the gradient or of the value. Empty rows are unused. */
struct slices rows_for_gradient(struct job *job, const struct rows *rows);
struct slices rows_for_value(struct job *job, const struct rows *rows);
void rows_release(struct job *job, const struct rows *rows);
