/* Collects a dataset's cells one by one. */
#pragma once
#include "host/dataset/dataset.h"

/* A growing array of indices. */
struct index_buffer {
    int64_t *item;
    int64_t count, capacity;
};

/* Makes room for `more` indices after those that it has. False if the job has failed. */
bool buffer_reserve(struct job *job, struct index_buffer *buffer, int64_t more);

/* Start with zeros. */
struct cell_builder {
    int64_t count;
    struct index_buffer connectivity, offsets, faces, face_offsets;
    uint8_t *types;
    int64_t type_capacity;
};

/* For a polyhedron, `points` is the stream of its faces. */
void cells_add(struct job *job, struct cell_builder *cells, int type, const int64_t *points, int64_t size);
/* Adds cells that end at these places of a connectivity. */
void cells_add_typed(struct job *job, struct cell_builder *cells, const struct array *types, const struct array *ends,
                     const struct array *connectivity);

/* The same for one of the lists of VTK's PolyData, where a cell's type follows from its size. */
enum poly_part { POLY_VERTICES, POLY_LINES, POLY_POLYGONS, POLY_STRIPS, POLY_PART_COUNT };
extern const char *const poly_part_tags[POLY_PART_COUNT]; /* their names in a .vtp file */
void cells_add_poly_part(struct job *job, struct cell_builder *cells, enum poly_part part, const struct array *ends,
                         const struct array *connectivity);

/* Hands the cells to the dataset. */
void cells_finish(const struct cell_builder *cells, struct dataset *dataset);
