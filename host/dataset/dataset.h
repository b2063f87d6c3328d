/* A file's content, as an unstructured grid. All of it belongs to one job on the CPU. */
#pragma once
#include "host/mesh/cell_types.h"
#include <inttypes.h>

enum scalar { INT8, UINT8, INT16, UINT16, INT32, UINT32, INT64, UINT64, FLOAT32, FLOAT64, STRING };
extern const char *const scalar_names[];
int scalar_size(enum scalar type); /* strings are held as pointers */

static inline bool is_floating(enum scalar type)
{
    return type == FLOAT32 || type == FLOAT64;
}

enum { MOST_FILE_COMPONENTS = 1 << 16, MOST_ARRAYS = 1 << 12 };

struct array {
    const char *name;
    enum scalar type;
    int components;
    int64_t count;                 /* of numbers */
    const void *data;              /* may lie unaligned in a mapped file */
    const char *const *attributes; /* further XML attributes, such as component names: name, value, ..., NULL */
};

struct arrays {
    struct array *item;
    int64_t count, capacity;
    const char *const *attributes; /* such as which array is the active vector */
};

struct dataset {
    int64_t point_count, cell_count;
    struct array points, connectivity, offsets, types; /* offsets are where the cells end */
    struct array faces, face_offsets;                  /* only with polyhedra */
    struct arrays point_data, cell_data, field_data;
    bool newer_hexahedra; /* Lagrange hexahedra are numbered as from VTK 9 on */
    const char *omission; /* what the file holds that was not read; or NULL */
};

#define FAIL_INPUT(job, ...) job_fail(job, GRADREC_ERROR_MESH, __VA_ARGS__)

int64_t array_integer(const struct array *array, int64_t i);
double array_real(const struct array *array, int64_t i);
/* Aligned; a copy only if need be. */
const double *array_doubles(struct job *job, const struct array *array);
struct array array_of(const char *name, enum scalar type, int components, int64_t count, const void *data);
/* Tuple i of the result is tuple sources[i]. */
struct array array_gather(struct job *job, const struct array *array, const int64_t *sources, int64_t tuples);
/* Fails the job unless the array has this many tuples. */
void array_expect(struct job *job, const struct array *array, int64_t tuples, const char *of_what);
void arrays_add(struct job *job, struct arrays *arrays, struct array array);
struct array *arrays_find(const struct arrays *arrays, const char *name);
char *job_format(struct job *job, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Collects cells one by one. */
struct cell_builder {
    int64_t *connectivity, *offsets, *faces, *face_offsets;
    uint8_t *types;
    int64_t count, entries, face_entries, capacity[5];
};
/* A polyhedron's `points` are its number of faces, then each face's size and points. */
void cells_add(struct job *job, struct cell_builder *cells, int type, const int64_t *points, int64_t size);
/* Adds cells of a part of VTK's PolyData: 0 vertices, 1 lines, 2 polygons, 3 strips; or with `types`, of those types.
 */
void cells_add_all(struct job *job, struct cell_builder *cells, int part, const struct array *types,
                   const struct array *ends, const struct array *connectivity);
void cells_finish(struct cell_builder *cells, struct dataset *dataset);

/* The cells of a grid with these numbers of points along its axes; with `aligned`, as pixels or voxels. */
void grid_make_cells(struct job *job, struct dataset *dataset, const int64_t *dimensions, bool aligned);
/* Points at origin + direction (spacing * index), the indices starting from `first`. */
void grid_make_image(struct job *job, struct dataset *dataset, const int64_t *dimensions, const int64_t *first,
                     const double *origin, const double *spacing, const double *direction);
void grid_make_rectilinear(struct job *job, struct dataset *dataset, const int64_t *dimensions,
                           const struct array *axes);
/* Sets the counts from the dimensions, which a reader does before it reads the arrays. */
void grid_count(struct job *job, struct dataset *dataset, const int64_t *dimensions);

/* Checks that the arrays' sizes agree with each other. */
void dataset_check(struct job *job, struct dataset *dataset);
void dataset_merge(struct job *job, struct dataset *pieces, int64_t count, struct dataset *whole);
/* The dataset's mesh as the library takes it. */
gradrec_mesh_arrays dataset_mesh_arrays(struct job *job, const struct dataset *dataset);
void dataset_from_mesh(struct job *job, const gradrec_mesh *mesh, struct dataset *dataset);
/* Widens rows of `columns` numbers to 3, or matrices of columns x columns to 3 x 3. */
double *widen(struct job *job, const double *values, int64_t count, int columns, bool matrices);
