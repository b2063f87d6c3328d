/* A mesh with named arrays, laid out as VTK's unstructured grid. The functions here need a job on the CPU. */
#pragma once
#include "host/dataset/structure.h"
#include "host/mesh/cell_types.h"

/* What a Gmsh file says of a physical group beyond the cell array "gmsh:physical": its name, or an entity that lies in
 * it and in an earlier group. */
struct group_note {
    int64_t dim, tag; /* the former may be ANY_DIMENSION */
    const char *name; /* NULL: it is the entity */
    int64_t entity;
};

enum { ANY_DIMENSION = -1 };

struct group_notes {
    struct group_note *item;
    int64_t count, capacity;
};

struct dataset {
    int64_t point_count, cell_count;
    struct array points, connectivity, offsets, types; /* offsets are where the cells end */
    struct array faces, face_offsets;                  /* only with polyhedra */
    struct arrays point_data, cell_data, field_data;
    struct group_notes group_notes;
    const struct structure *grids; /* if it is a structured grid: the pieces of that, which lie end to end */
    int64_t grid_count;
    bool implicit;        /* it is one such piece, and lacks the arrays that this implies; see grid_spell_out() */
    bool newer_hexahedra; /* Lagrange hexahedra are numbered as from VTK 9 on */
    const char *omission; /* what its file holds that was not read; or NULL */
};

/* VTK's names for the arrays that describe the mesh. */
#define GHOST_ARRAY "vtkGhostType"
#define ORDERS_ARRAY "HigherOrderDegrees"
#define WEIGHTS_ARRAY "RationalWeights"
/* Those of meshio for the tags of Gmsh's elements. */
#define GROUPS_ARRAY "gmsh:physical"
#define ENTITIES_ARRAY "gmsh:geometrical"

/* ---- dataset.c ---- */

/* Checks that the arrays' sizes agree, and gives the points three coordinates and the cell types a byte each. The
 * functions below need a dataset that passed. Those that read its cells need one that is not implicit. */
void dataset_check(struct job *job, struct dataset *dataset);

void dataset_note_group(struct job *job, struct dataset *dataset, struct group_note note);

/* One cell, as ranges of the dataset's arrays. Start a walk with BEFORE_FIRST_CELL. */
struct cell_cursor {
    int64_t cell;
    int type;
    int64_t first, end;           /* in the connectivity */
    int64_t first_face, end_face; /* in the faces; empty unless it is a polyhedron */
};
#define BEFORE_FIRST_CELL ((struct cell_cursor){.cell = -1})
/* Moves on. False after the last cell, and once the job has failed, as it does on offsets that are out of order. */
bool next_cell(struct job *job, const struct dataset *dataset, struct cell_cursor *cursor);

/* A polyhedron's faces are a stream: their number, then each face's size and points. Start a walk with zeros. */
struct face_walk {
    bool started;
    int64_t points_left;
};

/* Takes the stream's next entry. True if it names a point, false if it counts something. */
static inline bool is_point_entry(struct face_walk *walk, int64_t entry)
{
    if (walk->points_left > 0) {
        walk->points_left--;
        return true;
    }
    if (walk->started) walk->points_left = entry;
    walk->started = true;
    return false;
}

/* ---- merge_pieces.c ---- */

/* Spells out checked pieces and lays them end to end. Their shared points stay doubled, and recovery joins them. */
void dataset_merge(struct job *job, struct dataset *pieces, int64_t count, struct dataset *whole);

/* ---- mesh_arrays.c ---- */

/* The points and cells as gradrec_mesh_create() takes them. */
gradrec_mesh_arrays dataset_mesh_arrays(struct job *job, const struct dataset *dataset);

/* A checked dataset that borrows from a caller's arrays. */
struct dataset dataset_from_arrays(struct job *job, const gradrec_mesh_arrays *arrays);

/* ---- mesh_attributes.c ---- */

/* The named arrays that describe the mesh; each may be NULL. */
struct mesh_attributes {
    const struct array *point_flags, *cell_flags, *orders, *weights;
    const struct array *groups; /* Gmsh's physical groups */
};
struct mesh_attributes dataset_mesh_attributes(const struct dataset *dataset);
/* Sets the members of `arrays` that come from those. */
void mesh_attributes_read(struct job *job, const struct dataset *dataset, gradrec_mesh_arrays *arrays);
/* The reverse: adds the arrays to the dataset, which borrows them. */
void mesh_attributes_add(struct job *job, const gradrec_mesh_arrays *arrays, struct dataset *dataset);
