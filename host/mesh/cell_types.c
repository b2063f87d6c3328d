/* The cell types that meshes may have, by VTK's numbers. */
#include "host/mesh/cell_types.h"

/* Number, name, dimension, shape, nodes and order. */
static const struct cell_type cell_types[] = {
    {0, "empty cell", 0, SHAPE_LINE, 0, 1},
    {1, "vertex", 0, SHAPE_LINE, 1, 1},
    {2, "poly-vertex", 0, SHAPE_LINE, 0, 1},
    {3, "line", 1, SHAPE_LINE, 2, 1},
    {4, "poly-line", 1, SHAPE_LINE, 0, 1},
    {5, "triangle", 2, SHAPE_TRIANGLE, 3, 1},
    {6, "triangle strip", 2, SHAPE_TRIANGLE, 0, 1},
    {7, "polygon", 2, SHAPE_POLYGON, 0, 1},
    {8, "pixel", 2, SHAPE_QUAD, 4, 1},
    {9, "quadrilateral", 2, SHAPE_QUAD, 4, 1},
    {10, "tetrahedron", 3, SHAPE_TET, 4, 1},
    {11, "voxel", 3, SHAPE_HEX, 8, 1},
    {12, "hexahedron", 3, SHAPE_HEX, 8, 1},
    {13, "wedge", 3, SHAPE_WEDGE, 6, 1},
    {14, "pyramid", 3, SHAPE_PYRAMID, 5, 1},
    {15, "pentagonal prism", 3, SHAPE_POLYHEDRON, 10, 1},
    {16, "hexagonal prism", 3, SHAPE_POLYHEDRON, 12, 1},
    {21, "quadratic line", 1, SHAPE_LINE, 3, 2},
    {22, "quadratic triangle", 2, SHAPE_TRIANGLE, 6, 2},
    {23, "quadratic quadrilateral", 2, SHAPE_QUAD, 8, 2},
    {24, "quadratic tetrahedron", 3, SHAPE_TET, 10, 2},
    {25, "quadratic hexahedron", 3, SHAPE_HEX, 20, 2},
    {26, "quadratic wedge", 3, SHAPE_WEDGE, 15, 2},
    {27, "quadratic pyramid", 3, SHAPE_PYRAMID, 13, 2},
    {28, "biquadratic quadrilateral", 2, SHAPE_QUAD, 9, 2},
    {29, "triquadratic hexahedron", 3, SHAPE_HEX, 27, 2},
    {30, "quadratic-linear quadrilateral", 2, SHAPE_QUAD, 6, 1},
    {31, "quadratic-linear wedge", 3, SHAPE_WEDGE, 12, 1},
    {32, "biquadratic-quadratic wedge", 3, SHAPE_WEDGE, 18, 2},
    {33, "biquadratic-quadratic hexahedron", 3, SHAPE_HEX, 24, 2},
    {34, "biquadratic triangle", 2, SHAPE_TRIANGLE, 7, 2},
    {35, "cubic line", 1, SHAPE_LINE, 4, 3},
    {36, "quadratic polygon", 2, SHAPE_POLYGON, 0, 1},
    {37, "triquadratic pyramid", 3, SHAPE_PYRAMID, 19, 2},
    {42, "polyhedron", 3, SHAPE_POLYHEDRON, 0, 1},
    {68, "Lagrange curve", 1, SHAPE_LINE, 0, 0},
    {69, "Lagrange triangle", 2, SHAPE_TRIANGLE, 0, 0},
    {70, "Lagrange quadrilateral", 2, SHAPE_QUAD, 0, 0},
    {71, "Lagrange tetrahedron", 3, SHAPE_TET, 0, 0},
    {72, "Lagrange hexahedron", 3, SHAPE_HEX, 0, 0},
    {73, "Lagrange wedge", 3, SHAPE_WEDGE, 0, 0},
    {75, "Bezier curve", 1, SHAPE_LINE, 0, 0},
    {76, "Bezier triangle", 2, SHAPE_TRIANGLE, 0, 0},
    {77, "Bezier quadrilateral", 2, SHAPE_QUAD, 0, 0},
    {78, "Bezier tetrahedron", 3, SHAPE_TET, 0, 0},
    {79, "Bezier hexahedron", 3, SHAPE_HEX, 0, 0},
    {80, "Bezier wedge", 3, SHAPE_WEDGE, 0, 0},
};

/* VTK's other types, which have no shape functions there either. */
static const struct {
    int type;
    const char *name;
} refused_types[] = {{41, "convex point set"},
                     {51, "parametric curve"},
                     {52, "parametric surface"},
                     {53, "parametric triangular surface"},
                     {54, "parametric quadrilateral surface"},
                     {55, "parametric tetrahedral region"},
                     {56, "parametric hexahedral region"},
                     {60, "higher-order edge"},
                     {61, "higher-order triangle"},
                     {62, "higher-order quadrilateral"},
                     {63, "higher-order polygon"},
                     {64, "higher-order tetrahedron"},
                     {65, "higher-order wedge"},
                     {66, "higher-order pyramid"},
                     {67, "higher-order hexahedron"},
                     {74, "Lagrange pyramid"},
                     {81, "Bezier pyramid"}};

const struct cell_type *cell_type_find(int type)
{
    for (int i = 0; i < COUNT_OF(cell_types); i++) {
        if (cell_types[i].type == type) return cell_types + i;
    }
    return NULL;
}

const char *vtk_cell_name(int type)
{
    for (int i = 0; i < COUNT_OF(refused_types); i++) {
        if (refused_types[i].type == type) return refused_types[i].name;
    }
    const struct cell_type *supported = cell_type_find(type);
    return supported ? supported->name : NULL;
}

int lagrange_type(enum shape shape, int order)
{
    /* Linear, quadratic, and of any order. */
    static const int types[][3] = {
        [SHAPE_LINE] = {3, 21, 68}, [SHAPE_TRIANGLE] = {5, 22, 69}, [SHAPE_QUAD] = {9, 28, 70},
        [SHAPE_TET] = {10, 24, 71}, [SHAPE_HEX] = {12, 29, 72},     [SHAPE_WEDGE] = {13, 32, 73}};
    return types[shape][MIN(order, 3) - 1];
}

int lattice_nodes(enum shape shape, const int *order)
{
    switch (shape) {
    case SHAPE_LINE: return order[0] + 1;
    case SHAPE_TRIANGLE: return term_count(2, order[0]);
    case SHAPE_QUAD: return (order[0] + 1) * (order[1] + 1);
    case SHAPE_TET: return term_count(3, order[0]);
    case SHAPE_WEDGE: return term_count(2, order[0]) * (order[2] + 1);
    default: return (order[0] + 1) * (order[1] + 1) * (order[2] + 1);
    }
}

int lagrange_nodes(enum shape shape, int order)
{
    return lattice_nodes(shape, (const int[]){order, order, order});
}

const struct cell_type *piece_type(int type)
{
    if (type == VTK_POLY_LINE) return cell_type_find(GRADREC_LINE);
    return type == VTK_TRIANGLE_STRIP ? cell_type_find(GRADREC_TRIANGLE) : NULL;
}
