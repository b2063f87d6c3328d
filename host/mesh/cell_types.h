/* The table of cell types, and their reference elements. */
#pragma once
#include "host/core/job.h"

/* The types that need code of their own, beyond those that gradrec.h names. */
enum {
    VTK_EMPTY_CELL = 0,
    VTK_VERTEX = 1,
    VTK_POLY_VERTEX = 2,
    VTK_POLY_LINE = 4,
    VTK_TRIANGLE_STRIP = 6,
    VTK_PIXEL = 8,
    VTK_VOXEL = 11,
    VTK_PENTAGONAL_PRISM = 15,
    VTK_HEXAGONAL_PRISM = 16,
    VTK_QUADRATIC_LINEAR_QUAD = 30,
    VTK_QUADRATIC_POLYGON = 36,
    VTK_TRIQUADRATIC_PYRAMID = 37,
    VTK_LAGRANGE_CURVE = 68,
    VTK_LAGRANGE_TRIANGLE = 69,
    VTK_LAGRANGE_HEXAHEDRON = 72,
    VTK_BEZIER_CURVE = 75,
    VTK_BEZIER_HEXAHEDRON = 79,
    VTK_TYPE_COUNT = 256
};
enum { MAX_ORDER = 4, MAX_POLYTOPE_NODES = 2048 };
/* Cells above MAX_ORDER have no element, and are divided into linear ones. */
enum { MAX_GIVEN_ORDER = 10, MAX_GIVEN_NODES = 11 * 11 * 11 };
#define MAX_MESH_COUNT ((int64_t)INT32_MAX - 1024) /* of points, and of cells */
enum { MOST_COMPONENTS = 1 << 16 };                /* of a field */

struct cell_type {
    int type;
    const char *name;
    int dim;
    enum shape shape;
    int nodes; /* 0: it varies */
    int order; /* 0: it follows from the number of nodes */
};

/* ---- cell_types.c ---- */

/* NULL for a type that is not in the table. */
const struct cell_type *cell_type_find(int type);
/* The name of any of VTK's types, in the table or not; NULL for a number that is none. */
const char *vtk_cell_name(int type);
/* The VTK type of the complete element of a shape and order, and its number of nodes. */
int lagrange_type(enum shape shape, int order);
int lagrange_nodes(enum shape shape, int order);
/* The same for an order along each axis. A triangle or tetrahedron has the first along all. */
int lattice_nodes(enum shape shape, const int *order);
/* The type of the pieces that a strip or poly-line falls into; NULL for other cells. */
const struct cell_type *piece_type(int type);

static inline bool is_bezier(int type)
{
    return type >= VTK_BEZIER_CURVE;
}

/* Whether a Lagrange cell of this many nodes is a quadratic one with a further node in each triangle and in its body.
 */
static inline bool has_face_centres(enum shape shape, int nodes)
{
    return (shape == SHAPE_TRIANGLE && nodes == 7) || (shape == SHAPE_TET && nodes == 15) ||
           (shape == SHAPE_WEDGE && nodes == 21);
}

/* Pixels and voxels number their corners along the axes, quadrilaterals and hexahedra round their faces. This turns
 * either number into the other. */
static inline int other_corner_order(int corner)
{
    return corner % 4 >= 2 ? corner ^ 1 : corner;
}

/* ---- node_places.c ---- */

/* A facet as a corner and the edges from it. Their product, the outward normal, has the length of their area. */
struct facet {
    int corners;
    double origin[3], edge[2][3], normal[3];
};

int shape_corners(enum shape shape);
int shape_facets(enum shape shape);
/* `index` is below element->facets. */
struct facet element_facet(const struct element *element, int index);
/* Fills element->position, from its type, shape, order and counts. */
void place_element_nodes(struct element *element);
/* Writes the reference positions of all lattice_nodes(), in VTK's order. */
void place_lagrange_nodes(enum shape shape, const int *order, double (*position)[3]);

/* ---- reference_elements.c ---- */

/* False if the type cannot have this many nodes. */
bool element_make(const struct cell_type *type, int nodes, struct element *element);
/* The linear element's shape function of the corner that lies at `place`, at x. */
double corner_shape(enum shape shape, int corner, const double *place, const double *x);

/* The highest order along any edge. It exceeds element->order in cells that are quadratic along some axes only. */
static inline int edge_order(const struct element *element)
{
    return element->nodes > element->corners ? MAX(element->order, 2) : 1;
}
