/* Meshes, and what they can be asked. One never changes once it is made. */
#pragma once
#include "host/mesh/quadrature.h"

/* A facet of a cell. Start a walk over a cell's facets with BEFORE_FIRST_FACET. */
struct facet_id {
    int32_t cell;
    int32_t place; /* its number; in a polyhedron, where it starts among the faces */
};

/* Pairs of facets that lie on each other, on the host. Those that face each other form sheets: connected sets between
 * the same two pieces of the mesh. After the last sheet come the pairs that face the same way, as where pieces overlap.
 */
struct seams {
    struct facet_id (*pair)[2];
    int64_t pair_count, sheet_count;
    int64_t *sheet_start; /* the first pair of each, and one more */
};

enum numbering_quality { NUMBERING_UNKNOWN, NUMBERING_LOCAL, NUMBERING_SCATTERED };

/* Of the cells that a caller gives, a mesh keeps those of the highest dimension. */
struct gradrec_mesh {
    gradrec_context *context;
    struct backend_instance *instance;
    struct pool pool;

    /* In the instance's memory: */
    struct mesh_view view;
    struct topology topology; /* parts may be missing; see mesh_connected() */
    const int32_t *source;    /* each cell's number among those given; NULL if that is its own */
    const uint8_t *ghost;     /* by given cell: nonzero if another piece owns it; may be NULL */

    /* On the host: */
    const struct element *elements; /* one for each kind of cell */
    int kinds, order, lowest_order;
    bool pieces;     /* several cells have one source: a strip, a poly-line, or a cell that was subdivided */
    bool subdivided; /* cells that have no element became linear ones */
    int64_t given_cells;
    int64_t entries;                       /* of the connectivity */
    int64_t boundary_count, nowhere_count; /* of points on the boundary, and in no cell */
    struct graph coincident;               /* groups of points at one place, which a field may join */
    struct seams seams;                    /* the facets that lie on each other there */
    bool no_join;                          /* the caller wants no such groups */
    const int32_t *representative;         /* of each point, if some were joined; see mesh_representative() */

    /* On the host; each may be NULL: */
    const uint8_t *hidden, *duplicate; /* of each point, as the caller flagged it */
    const int32_t *owner;              /* of each point: the one whose value it takes */
    const struct bezier_cells *bezier;

    /* Of each point of a mesh that is split by material, on the host: */
    const int64_t *material;
    const int32_t *split_source;

    /* If the given numbering has no locality: the mesh again in an order that has, and each point's number in it. */
    enum numbering_quality numbering;
    const gradrec_mesh *reordered;
    const int32_t *new_number;   /* in the instance's memory */
    const int32_t *given_number; /* on a device, the inverse of that */

    gradrec_mesh *on_cpu; /* its copy, once "auto" has run out of the device's memory; read it by mesh_in_use() */
};

/* The mesh itself, or the copy that has taken over from it. */
static inline const gradrec_mesh *mesh_in_use(const gradrec_mesh *mesh)
{
    const gradrec_mesh *copy = __atomic_load_n(&mesh->on_cpu, __ATOMIC_ACQUIRE);
    return copy ? copy : mesh;
}

/* Whether it is a surface or curve in a space of more dimensions. */
static inline bool is_embedded(const gradrec_mesh *mesh)
{
    return mesh->view.dim < mesh->view.points.dim;
}

/* The point that stands for this one in the cells: itself, unless it was joined to another. */
static inline int32_t mesh_representative(const gradrec_mesh *mesh, int64_t point)
{
    return mesh->representative ? mesh->representative[point] : (int32_t)point;
}

/* A cell's number among those that the caller gave. The mesh must be on the host. */
static inline int64_t given_cell(const gradrec_mesh *host, int64_t cell)
{
    return host->source ? host->source[cell] : cell;
}

/* The mesh must be on the host. */
static inline bool is_ghost(const gradrec_mesh *host, int64_t cell)
{
    return host->ghost && host->ghost[given_cell(host, cell)];
}

static inline bool touches_flagged_point(const gradrec_mesh *host, int64_t cell, const uint8_t *flags)
{
    FOR_ROW (at, &host->view.cells, cell) {
        if (flags[host->view.cells.item[at]]) return true;
    }
    return false;
}

/* ---- mesh.c ---- */

/* Whether all cells are lines, triangles or tetrahedra: of any order, or of order 1. */
bool mesh_has_only_simplices(const gradrec_mesh *mesh);
bool mesh_has_only_linear_simplices(const gradrec_mesh *mesh);
/* Whether any cell is a polygon or polyhedron. */
bool mesh_has_polytopes(const gradrec_mesh *mesh);

/* The results of these three lie in the back end. */
struct reference_points mesh_reference_points(struct job *job, const gradrec_mesh *mesh, enum rule_type type,
                                              int degree);
double *mesh_cell_volumes(struct job *job, const gradrec_mesh *mesh);
/* For each cell of a connected mesh, a bit for each facet that lies on the boundary. */
uint8_t *mesh_boundary_facets(struct job *job, const gradrec_mesh *mesh);

/* ---- adjacency.c ---- */

/* A mesh keeps only the topology that patch fits need: triangles may lack the cells of each point, and a mesh that was
 * reordered has none of its own. Returns the mesh with all of it; what is added belongs to the job. */
const gradrec_mesh *mesh_connected(struct job *job, const gradrec_mesh *mesh);

/* The same, as the host can read it. */
gradrec_mesh mesh_on_host(struct job *job, const gradrec_mesh *mesh);

/* ---- cpu_copy.c ---- */

/* The copy that a call should be made on again after it ended with this status, or else NULL. */
const gradrec_mesh *mesh_fallback(const gradrec_mesh *mesh, gradrec_status status);

/* The body of a public function that is function(mesh, ...), on the CPU if need be. */
#define RETURN_WITH_FALLBACK(function, mesh, ...)                                                                      \
    if (!(mesh)) return GRADREC_ERROR_ARGUMENT;                                                                        \
    const gradrec_mesh *first_tried = mesh_in_use(mesh);                                                               \
    const gradrec_status first_status = function(first_tried, __VA_ARGS__);                                            \
    const gradrec_mesh *copy_on_cpu = mesh_fallback(first_tried, first_status);                                        \
    return copy_on_cpu ? function(copy_on_cpu, __VA_ARGS__) : first_status

/* ---- host_view.c: meshes whose arrays the host can read. They belong to the job. ---- */

/* With as much topology as the mesh has, or with only points and cells. */
gradrec_mesh mesh_topology_on_host(struct job *job, const gradrec_mesh *mesh);
gradrec_mesh mesh_cells_on_host(struct job *job, const gradrec_mesh *mesh);
/* For each point, the first one that coincides with it. */
int32_t *first_coincident(struct job *job, const gradrec_mesh *mesh);
/* The box round the points that lie in cells. Returns its diagonal. */
double mesh_bounds(const gradrec_mesh *host, double *low, double *high);

/* ---- point_values.c ---- */

/* The values at the mesh's points, from those that a caller gives: duplicates take their owners', and control values
 * are evaluated. Both arrays are in the back end; if there is nothing to do, they are the same. */
const double *mesh_point_values(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *given);

/* ---- reorder.c ---- */

/* Copies `width` numbers per point into the order of the reordered mesh, or back from it. */
void mesh_to_new_order(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *from, double *to);
void mesh_to_given_order(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *from, double *to);

/* ---- rounding.c ---- */

/* The relative rounding that a sample of host numbers shows: that of float32, of few decimal digits, or next to none.
 */
double detect_rounding(const double *values, int64_t count, int64_t stride);
