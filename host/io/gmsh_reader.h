/* What the parts of the reader of Gmsh's .msh format share. */
#pragma once
#include "host/core/hash_table.h"
#include "host/dataset/cell_builder.h"
#include "host/io/gmsh_cells.h"
#include "host/io/values.h"

struct section {
    const char *start;
    int64_t length;
};

struct gmsh_reader {
    struct job *job;
    struct text text;
    struct dataset *dataset;

    enum { MSH_2, MSH_4_0, MSH_4_1 } version;
    bool binary, big_endian;
    int size_bytes; /* of a size_t */

    struct hash_table nodes, elements; /* from a tag to the number of its point or cell */
    struct hash_table physical[2];     /* from an entity's key to its first physical group; whole, then partitioned */
    double *points;
    struct cell_builder cells;
    int32_t *physical_tags, *geometrical_tags;    /* of each cell */
    uint8_t *element_types;                       /* likewise */
    struct gmsh_type types[GMSH_TYPE_COUNT];      /* those that occur */
    struct section node_section, element_section; /* as they were first read */

    struct gmsh_view *views;
    int64_t view_count, view_capacity;
    struct arrays element_node_data; /* a tuple for each slot of the connectivity, and a last one of NaN */
    bool other_basis;                /* the file names a basis that is not Lagrange's */
};

static inline struct word without_quotes(struct word word)
{
    if (word.length < 2 || word.start[0] != '"' || word.start[word.length - 1] != '"') return word;
    return (struct word){.start = word.start + 1, .length = word.length - 2};
}

/* ---- gmsh_numbers.c: the next number, as text or binary. `what` is for the message; a failure gives 0. ---- */

int64_t gmsh_int(struct gmsh_reader *reader, const char *what);
/* A count: a size_t in version 4, and an int before. */
int64_t gmsh_size(struct gmsh_reader *reader, const char *what);
/* Of a node or element: a size_t in version 4.1, and an int before. */
int64_t gmsh_tag(struct gmsh_reader *reader, const char *what);
double gmsh_real(struct gmsh_reader *reader, const char *what);
/* Returns a count, if it is at most `most` and the rest of the file has room for it. */
int64_t gmsh_checked(struct gmsh_reader *reader, int64_t count, int64_t most, const char *what);

/* ---- gmsh_mesh.c and gmsh_views.c: the contents of sections ---- */

void gmsh_read_group_names(struct gmsh_reader *reader);
void gmsh_read_entities(struct gmsh_reader *reader);
void gmsh_read_partitioned_entities(struct gmsh_reader *reader);
/* `parametric` stands for version 2's $ParametricNodes. */
void gmsh_read_nodes(struct gmsh_reader *reader, bool parametric);
void gmsh_read_elements(struct gmsh_reader *reader);
enum view_kind { VIEW_OF_NODES, VIEW_OF_ELEMENTS, VIEW_OF_ELEMENT_NODES };
void gmsh_read_view(struct gmsh_reader *reader, enum view_kind kind);

/* ---- gmsh_element_nodes.c ---- */

/* $InterpolationScheme. */
void gmsh_read_basis(struct gmsh_reader *reader);
/* Turns element_node_data into point arrays. An element whose values differ at a node gets a copy of that node. */
void gmsh_move_to_points(struct gmsh_reader *reader);
