/* Uniform meshes: affine images of cubes cut into Kuhn simplices. The operators that need one write their stencils in
 * lattice coordinates, on the host; the back end applies them. */
#pragma once
#include "host/core/table.h"
#include "host/recover/patches.h"

struct lattice {
    gradrec_mesh mesh; /* on the host */
    int dim, order;
    /* A point's index is order * dual (x - origin): vertices have multiples of the order. */
    double origin[3], dual[3][3];
    int32_t (*index)[3];
    struct table points, cubes; /* a cube's value has a bit for each of its simplices that is there */
    const uint8_t *masked;
    uint8_t *unreached;
};

/* Fails the job, saying why and what to use instead, unless the mesh is uniform, of this order, and of a dimension
 * whose bit is in `dims`. */
bool lattice_recognise(struct job *job, const struct request *request, const char *method, int order, unsigned dims,
                       struct lattice *lattice);
/* Negative if there is none, or it is masked. */
int32_t lattice_point(const struct lattice *lattice, const int64_t *index);
bool lattice_has_cube(const struct lattice *lattice, const int64_t *corner);
/* For three corners in any order. */
bool lattice_has_triangle(const struct lattice *lattice, int64_t corners[3][3]);

/* A small sum of lattice points; its gradient weights are per lattice unit. */
enum { MOST_TAPS = 128 };
struct taps {
    int count;
    int64_t offset[MOST_TAPS][3];
    double value[MOST_TAPS], slope[MOST_TAPS][3];
};
void taps_add(struct taps *taps, const int64_t *offset, double value, const double *slope);

/* Rows, in order, on the host. */
struct rows {
    struct graph graph;
    double *values, *slopes;
    int64_t entries, capacity[3];
};
struct rows rows_start(struct job *job, int64_t count);
/* Appends the taps round `centre` as the next row. If a point is missing, or taps is NULL, the row stays empty and the
 * result is false. */
bool rows_add(struct job *job, struct rows *rows, const struct lattice *lattice, const int64_t *centre,
              const struct taps *taps);
/* The rows in the back end, with their values or their gradients' weights. Empty rows are unused. */
struct slices rows_to_slices(struct job *job, const struct rows *rows, int depth, bool values);
void lattice_finish(struct job *job, struct lattice *lattice, struct request *request, struct rows *rows);
