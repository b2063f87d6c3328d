/* What the parts of the reader of Gmsh's .msh format share. */
#pragma once
#include "host/core/hash_table.h"
#include "host/dataset/cell_builder.h"
#include "host/io/values.h"

struct gmsh_reader {
    struct job *job;
    struct text text;
    struct dataset *dataset;

    bool version_4; /* 4.1; or else 2 */
    bool binary, big_endian;
    int size_bytes; /* of a size_t */

    struct hash_table nodes, elements; /* from a tag to the number of its point or cell */
    struct hash_table physical;        /* from an entity's key to its first physical group */
    double *points;
    struct cell_builder cells;
    int32_t *physical_tags, *geometrical_tags; /* of each cell */

    struct gmsh_view *views;
    int64_t view_count, view_capacity;
};

/* ---- gmsh_numbers.c: the next number, as text or binary. `what` is for the message; a failure gives 0. ---- */

int64_t gmsh_int(struct gmsh_reader *reader, const char *what);
/* A size_t in version 4, and an int before. */
int64_t gmsh_size(struct gmsh_reader *reader, const char *what);
double gmsh_real(struct gmsh_reader *reader, const char *what);
/* Returns a count, if it is at most `most` and the rest of the file has room for it. */
int64_t gmsh_checked(struct gmsh_reader *reader, int64_t count, int64_t most, const char *what);

/* ---- gmsh_mesh.c and gmsh_views.c: the contents of sections ---- */

void gmsh_read_entities(struct gmsh_reader *reader);
void gmsh_read_nodes(struct gmsh_reader *reader);
void gmsh_read_elements(struct gmsh_reader *reader);
/* $NodeData or $ElementData. */
void gmsh_read_view(struct gmsh_reader *reader, gradrec_location location);
