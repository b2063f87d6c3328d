/* Gmsh's element types, as VTK cells. */
#pragma once
#include "host/dataset/cell_builder.h"

struct gmsh_type {
    int gmsh, vtk, nodes;
    int vtk_nodes;       /* fewer than `nodes` where VTK has no such cell */
    const uint8_t *from; /* Gmsh's node for each of VTK's; NULL: the same, or if `by_place` to be found */
    bool by_place;
};

/* NULL for a type that is not read. */
const struct gmsh_type *gmsh_type_find(int64_t gmsh);
/* Puts the nodes of the cells of the `by_place` types in VTK's order. */
void gmsh_reorder(struct job *job, struct cell_builder *cells, const double *points);
