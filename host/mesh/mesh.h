/* Meshes. One never changes once it is made. */
#pragma once
#include "host/mesh/elements.h"

#define MAX_MESH_COUNT ((int64_t)INT32_MAX - 1024)

struct gradrec_mesh {
    gradrec_context *context;
    struct station *station;
    struct pool pool;
    /* In the station's memory: */
    struct mesh_view view;
    struct topology topology; /* parts may be missing; see mesh_connected() */
    const int32_t *source;    /* each cell's number among those given; NULL if that is its own */
    /* On the host: */
    const struct element *elements;
    int kinds, order, lowest_order;
    bool pieces; /* strips or poly-lines became several cells of one source */
    int64_t given_cells, entries, boundary_count, nowhere_count;
    struct graph coincident; /* groups of points at one place */
    const int64_t *material; /* of each point of a split mesh */
    const int32_t *split_source;
    /* If the given numbering has no locality: the mesh again in an order that has, and each point's number in it. */
    const gradrec_mesh *reordered;
    const int32_t *new_number;
};

static inline bool is_embedded(const gradrec_mesh *mesh)
{
    return mesh->view.dim < mesh->view.points.dim;
}

static inline struct rule mesh_rule(struct job *job, const gradrec_mesh *mesh, enum rule_type type, int degree)
{
    return rule_create(job, mesh->elements, mesh->kinds, type, degree);
}

/* Whether every kind of cell is a simplex; with `linear`, of order 1. */
bool mesh_is_simplicial(const gradrec_mesh *mesh, bool linear);
bool mesh_has_polytopes(const gradrec_mesh *mesh);

/* Cells as the host collects them. */
struct cell_list {
    int64_t count, entries, face_entries;
    int64_t *start, *face_start; /* face_start may be NULL */
    int32_t *item, *face_item, *source;
    uint8_t *kind;
};

/* The steps that make a mesh, all within a job whose blocks mesh_publish() then hands to it. */
void mesh_set_points(struct job *job, gradrec_mesh *mesh, const double *points, int64_t count, int stride);
/* `elements` is a host block. */
void mesh_set_elements(struct job *job, gradrec_mesh *mesh, const struct element *elements, int kinds);
void mesh_set_cells(struct job *job, gradrec_mesh *mesh, struct cell_list *cells);
/* The whole topology; or with mesh_prepare(), as little as will do. */
void mesh_connect(struct job *job, gradrec_mesh *mesh);
void mesh_prepare(struct job *job, gradrec_mesh *mesh);
void mesh_find_coincident(struct job *job, gradrec_mesh *mesh);
/* The reordered mesh, not yet connected; or NULL if the given order will do. Sets new_number. */
gradrec_mesh *mesh_reorder(struct job *job, gradrec_mesh *mesh);
/* Copies `width` numbers per point into the order of the reordered mesh, or `back` from it. */
void mesh_move_values(struct job *job, const gradrec_mesh *mesh, int64_t width, bool back, const double *from,
                      double *to);
/* Prepares the mesh, moves it to the heap and finishes the job. */
gradrec_status mesh_publish(struct job *job, gradrec_mesh *mesh, gradrec_mesh **out);

/* Reads cells of several types or sizes, keeping those of the highest dimension. */
void mesh_read_mixed(struct job *job, gradrec_mesh *mesh, const gradrec_mesh_arrays *arrays);

/* A mesh keeps only the topology that patch fits need: triangles may lack the cells of each point, and a mesh that was
 * reordered has none of its own. Returns the mesh with all of it; what is added belongs to the job. */
const gradrec_mesh *mesh_connected(struct job *job, const gradrec_mesh *mesh);
/* A connected view of the mesh whose arrays the host can read. It belongs to the job. */
gradrec_mesh mesh_on_host(struct job *job, const gradrec_mesh *mesh);
/* The box round the points of a host view that lie in cells. Returns its diagonal. */
double mesh_bounds(const gradrec_mesh *host, double *low, double *high);
/* The cells of a host view that are not `dropped` (which may be NULL), for editing. */
struct cell_list mesh_copy_cells(struct job *job, const gradrec_mesh *host, const uint8_t *dropped);
/* The same points with other cells: some dropped, and points replaced by their representatives. Cells that the
 * replacement makes equal, as ghost cells are, count once. Either host array may be NULL. It belongs to the job. */
gradrec_mesh *mesh_derive(struct job *job, const gradrec_mesh *mesh, const int32_t *representative,
                          const uint8_t *dropped);

/* The relative rounding that a sample of the numbers shows: float32, or few decimal digits, or none. */
double detect_rounding(const double *values, int64_t count, int64_t stride);

/* In the back end's memory. */
double *mesh_cell_volumes(struct job *job, const gradrec_mesh *mesh);
uint8_t *mesh_boundary_facets(struct job *job, const gradrec_mesh *mesh);

/* A caller's field as kernels read it at the samples of a rule, or with a NULL rule at the points.
 * `allowed` has a bit for each permitted number of components. */
struct field field_resolve(struct job *job, const gradrec_mesh *mesh, const char *name, const gradrec_field *given,
                           unsigned allowed, const struct rule *rule);

static inline unsigned scalar_or_tensor(const gradrec_mesh *mesh)
{
    return 1U << 1 | 1U << mesh->view.points.stride * mesh->view.points.stride;
}

/* A part of a model problem. Kernels evaluate it themselves, so it never crosses from host to device. */
gradrec_field model_field(int model, enum model_part part, int space_dim);
