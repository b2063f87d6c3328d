/* Gmsh's element types, as VTK cells. */
#pragma once
#include "host/dataset/cell_builder.h"

enum { GMSH_TYPE_COUNT = 141 };

struct gmsh_type {
    int gmsh, vtk, nodes;
    int vtk_nodes;       /* fewer than `nodes` where VTK has no such cell */
    const int16_t *from; /* Gmsh's node for each of VTK's; NULL: the same, or if `order` is set to be found */
    int order;           /* of a cell whose node order must be found from the nodes' places */
};

/* False for a type that is not read. */
bool gmsh_type_find(int64_t gmsh, struct gmsh_type *type);
/* What such a type is, and what to do about it. */
const char *gmsh_type_advice(int64_t gmsh);
/* If the type has an `order`, finds its `from` and puts the nodes of its cells in VTK's order. */
void gmsh_reorder(struct job *job, struct cell_builder *cells, const double *points, struct gmsh_type *type);
