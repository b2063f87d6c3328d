/* gradrec: finite element gradient recovery.
 *
 *     gradrec_context_create("auto", &context);
 *     gradrec_mesh_create(context, &arrays, &mesh);
 *     gradrec_plan_create(mesh, "auto", NULL, &plan);
 *     gradrec_plan_apply(plan, 1, u, gradient);
 *
 * Conventions
 * - A call that can fail returns a status; gradrec_context_message() names the cause. Nothing prints or exits.
 * - A struct that starts with `size` may grow. Zero it, set `size` to its sizeof, then set what you need:
 *   zero means the default.
 * - Arrays are dense and row-major, and stay yours. On a "cuda" context each may be host or device memory, unless it
 *   is marked "host". Work on device arrays is queued on the context's stream; a call on managed memory waits for it.
 * - A context outlives its meshes, and a mesh its plans. Every destroy function accepts NULL.
 * - Meshes and plans may be used from several threads at once. Configure a context before you share it.
 */
#ifndef GRADREC_H
#define GRADREC_H

#include <stddef.h>
#include <stdint.h>

#define GRADREC_VERSION_MAJOR 1
#define GRADREC_VERSION_MINOR 1
#define GRADREC_VERSION_PATCH 0

#ifdef __GNUC__
#define GRADREC_API __attribute__((visibility("default")))
#else
#define GRADREC_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum gradrec_status {
    GRADREC_OK = 0,
    GRADREC_ERROR_ARGUMENT = 1,    /* a null pointer, an unknown name, a value out of range */
    GRADREC_ERROR_MESH = 2,        /* the arrays do not describe a mesh */
    GRADREC_ERROR_UNSUPPORTED = 3, /* valid, but this method or mesh cannot do it */
    GRADREC_ERROR_MEMORY = 4,
    GRADREC_ERROR_BACKEND = 5, /* no such device, or it failed */
    GRADREC_ERROR_CONVERGENCE = 6,
    GRADREC_ERROR_CANCELLED = 7,
    GRADREC_ERROR_FILE = 8 /* the system cannot open, read or write a file */
} gradrec_status;

typedef struct gradrec_context gradrec_context;
typedef struct gradrec_mesh gradrec_mesh;
typedef struct gradrec_plan gradrec_plan;

/* ---- What this build offers. The strings are static; an index past the end gives NULL. ---- */

GRADREC_API const char *gradrec_version(void);
GRADREC_API const char *gradrec_backend_name(int index);
GRADREC_API const char *gradrec_method_name(int index);
GRADREC_API const char *gradrec_method_summary(int index);
GRADREC_API const char *gradrec_model_name(int index);
GRADREC_API const char *gradrec_model_summary(int index);
/** NULL for a VTK cell type that is not supported. */
GRADREC_API const char *gradrec_cell_type_name(int cell_type);
/** What a mistyped name may have meant, among a list that ends with NULL; NULL if none is near. */
GRADREC_API const char *gradrec_nearest_name(const char *name, const char *const *names);

/* ---- Contexts ---- */

/** Called on the calling thread between the steps of a long call. Return nonzero to cancel it. Of a plan that is at
 *  work, it may ask for the report and nothing else. */
typedef int (*gradrec_progress)(void *data, const char *step, double fraction);

/** @param backend  "cpu"; "cuda" for the calling thread's current device, or "cuda:N" for device N; or "auto" (or
 *                  NULL), which picks for each mesh, takes host arrays only, and goes on with the CPU if the device's
 *                  memory runs out. A context keeps its device, and leaves every thread's current one as it was.
 *  @param context  yours to destroy, also after a failure: it then holds the message, unless it is NULL */
GRADREC_API gradrec_status gradrec_context_create(const char *backend, gradrec_context **context);
GRADREC_API void gradrec_context_destroy(gradrec_context *context);
/** Why the calling thread's last failed call failed. Valid until its next failure on this context. */
GRADREC_API const char *gradrec_context_message(const gradrec_context *context);
/** 0 restores the default: OMP_NUM_THREADS if set, else the cores in the process's CPU mask. */
GRADREC_API gradrec_status gradrec_context_set_threads(gradrec_context *context, int threads);
GRADREC_API int gradrec_context_threads(const gradrec_context *context);
/** A change of stream waits for the device, so make it before a capture begins.
 *  @param stream  a cudaStream_t; NULL is the default stream */
GRADREC_API gradrec_status gradrec_context_set_stream(gradrec_context *context, void *stream);
GRADREC_API gradrec_status gradrec_context_set_progress(gradrec_context *context, gradrec_progress progress,
                                                        void *data);
/** The GPU's name on a "cuda" context, else the instruction set: "avx512", "avx2" or "portable". */
GRADREC_API const char *gradrec_context_device(const gradrec_context *context);
/** Returns the scratch memory that the context keeps for reuse to the system. */
GRADREC_API void gradrec_context_trim(gradrec_context *context);

/** Device memory on a "cuda" context, for callers that do not link CUDA themselves. */
GRADREC_API gradrec_status gradrec_device_allocate(gradrec_context *context, size_t bytes, void **array);
GRADREC_API gradrec_status gradrec_device_free(gradrec_context *context, void *array);
/** For the same callers: the number of the device that holds an array, or -1 for host and managed memory. A NULL array
 *  gives the calling thread's current device. */
GRADREC_API gradrec_status gradrec_device_find(gradrec_context *context, const void *array, int *device);
/** Makes what is queued on the stream `later` from now on follow what `earlier` has so far. The host does not wait. */
GRADREC_API gradrec_status gradrec_device_order_streams(gradrec_context *context, void *earlier, void *later);

/* ---- Meshes ---- */

/** Cell types and their point order are VTK's. These are the common ones; docs/c-interface.md lists all. */
enum {
    GRADREC_LINE = 3,
    GRADREC_TRIANGLE = 5,
    GRADREC_POLYGON = 7,
    GRADREC_QUADRILATERAL = 9,
    GRADREC_TETRAHEDRON = 10,
    GRADREC_HEXAHEDRON = 12,
    GRADREC_WEDGE = 13,
    GRADREC_PYRAMID = 14,
    GRADREC_QUADRATIC_LINE = 21,
    GRADREC_QUADRATIC_TRIANGLE = 22,
    GRADREC_QUADRATIC_TETRAHEDRON = 24,
    GRADREC_POLYHEDRON = 42 /* its connectivity: the number of faces, then each face's size and points */
};

/** What a point or cell may be flagged as. */
enum {
    /* Another piece of the mesh owns it. Such a point takes the value of the coincident point that is no duplicate.
     * Such a cell, a ghost, serves patches but has no share in errors, norms or sizes. */
    GRADREC_DUPLICATE = 1,
    GRADREC_HIDDEN_POINT = 2, /* it counts as holding NaN */
    GRADREC_REFINED_CELL = 8, /* finer cells cover it, so it counts as hidden */
    GRADREC_HIDDEN_CELL = 32  /* it takes no part */
};

typedef struct gradrec_mesh_arrays {
    size_t size;
    int64_t point_count, cell_count;
    const double *points;      /* point_count x space_dim */
    const void *connectivity;  /* the points of each cell in turn */
    const void *offsets;       /* cell_count + 1 positions in connectivity, or NULL with points_per_cell */
    const uint8_t *cell_types; /* cell_count, or NULL with cell_type */
    int32_t space_dim;         /* 1 to 3 */
    int32_t index_bits;        /* 32 or 64: the signed integers of connectivity and offsets */
    int32_t cell_type;
    int32_t points_per_cell; /* may stay 0 if cell_type implies it */
    int64_t borrow;          /* nonzero: points and connectivity outlive the mesh unchanged, so need no copy */
    /* The rest are host arrays, and may be NULL. */
    const uint8_t *point_flags; /* point_count: VTK's vtkGhostType, of which the bits above count */
    const uint8_t *cell_flags;  /* cell_count, likewise. With it, a cell that repeats another's points counts once */
    const int32_t *cell_orders; /* cell_count x 3: VTK's HigherOrderDegrees, for orders that differ between axes */
    const double *rational_weights; /* point_count, for rational Bezier cells */
    int64_t no_join;                /* nonzero: coincident points stay apart, whatever their values */
} gradrec_mesh_arrays;

/** A mesh of the unit interval, square or cube. */
typedef struct gradrec_grid {
    size_t size;
    const char *pattern; /* interval, regular, regular-left, chevron, union-jack, criss-cross, quadrilateral, kuhn,
                            hexahedron */
    int64_t divisions;   /* along each axis */
    int32_t order;       /* 1 (default) to 4 */
    int32_t shuffle;     /* nonzero: points and cells are numbered at random */
    double perturbation; /* vertices move by up to this share of a division along each axis; 0 to 0.25 */
    uint64_t seed;
    int64_t l_shape; /* nonzero: the square or cube from -1 to 1, without the quarter where x > 0 and y < 0 */
} gradrec_grid;

typedef struct gradrec_mesh_info {
    size_t size;
    int64_t point_count, cell_count; /* as given; cells of a lower dimension count but take no part */
    int64_t boundary_point_count;
    int64_t connectivity_size; /* of gradrec_mesh_get_cells() */
    int32_t space_dim, cell_dim, order, on_device;
    int32_t embedded;   /* a curve off the x axis, or a surface that is not parallel to the x-y plane */
    int32_t simplicial; /* all cells that take part are lines, triangles or tetrahedra */
    int64_t subdivided; /* cells of an order above 4, or with several orders, were divided into linear ones */
} gradrec_mesh_info;

GRADREC_API gradrec_status gradrec_mesh_create(gradrec_context *context, const gradrec_mesh_arrays *arrays,
                                               gradrec_mesh **mesh);
GRADREC_API gradrec_status gradrec_mesh_generate(gradrec_context *context, const gradrec_grid *grid,
                                                 gradrec_mesh **mesh);
GRADREC_API void gradrec_mesh_destroy(gradrec_mesh *mesh);
GRADREC_API gradrec_status gradrec_mesh_get_info(const gradrec_mesh *mesh, gradrec_mesh_info *info);
/** @param points  point_count x space_dim; for a Bezier cell, the places that its control points stand for */
GRADREC_API gradrec_status gradrec_mesh_get_points(const gradrec_mesh *mesh, double *points);
/** For a mesh whose cells are all of one type and size, as generated and refined ones are.
 *  @param connectivity  host, connectivity_size */
GRADREC_API gradrec_status gradrec_mesh_get_cells(const gradrec_mesh *mesh, int32_t *cell_type, int64_t *connectivity);

/** Cuts a mesh along its material interfaces, so that no patch crosses one. The points keep their numbers, each in
 *  the material of its first cell; the copies for further materials follow them.
 *  @param materials  host, a label for each cell */
GRADREC_API gradrec_status gradrec_mesh_split(const gradrec_mesh *mesh, const int64_t *materials, gradrec_mesh **split);
#define GRADREC_NO_MATERIAL INT64_MIN /* that of a point in no cell */
/** For each point of a split mesh, the point that it copies and its material. Host; either may be NULL. */
GRADREC_API gradrec_status gradrec_mesh_get_split(const gradrec_mesh *split, int64_t *sources, int64_t *materials);

/* ---- Fields: coefficients and data ---- */

typedef enum gradrec_location {
    GRADREC_AT_POINTS = 0,
    GRADREC_AT_CELLS = 1,
    GRADREC_CONSTANT = 2, /* host */
    GRADREC_FUNCTION = 3,
    GRADREC_MODEL = 4 /* a formula of a model problem; only gradrec_model_problem() makes such fields */
} gradrec_location;

/** Fills values (count x components) for points (count x 3). Both are host arrays. */
typedef void (*gradrec_function)(void *data, int64_t count, const double *points, double *values);

/** A field with no components is absent. This struct does not grow. */
typedef struct gradrec_field {
    int32_t location; /* a gradrec_location */
    int32_t components;
    const double *values;
    gradrec_function function;
    void *data;
} gradrec_field;

/* ---- Solids and fluids ---- */

typedef enum gradrec_axis {
    GRADREC_NO_AXIS = 0,
    GRADREC_X_AXIS = 1,
    GRADREC_Y_AXIS = 2,
    GRADREC_Z_AXIS = 3
} gradrec_axis;

/** Boundary facets that bear a known pressure and no shear. They are those whose points are all flagged, and those that
 *  are listed. Host arrays. This struct does not grow. */
typedef struct gradrec_surface {
    const char *name;           /* for messages; may be NULL */
    double pressure;            /* 0 on a free surface */
    const uint8_t *point_flags; /* point_count; may be NULL */
    int64_t facet_count;
    const int64_t *offsets; /* facet_count + 1 positions in corners */
    const int64_t *corners; /* the corner points of each facet in turn, in any order */
} gradrec_surface;

/** The points x with normal . x = offset. This struct does not grow. */
typedef struct gradrec_plane {
    double normal[3], offset;
} gradrec_plane;

/** What is known of a body beside its mesh. Each function reads the members that bear on its result. */
typedef struct gradrec_elasticity {
    size_t size;
    gradrec_field constants;      /* Young's modulus and Poisson's ratio, constant or at points */
    int64_t plane_stress;         /* on a 2D mesh in any plane: plane stress in place of plane strain */
    int64_t axisymmetric;         /* a gradrec_axis through the origin, about which a 2D mesh revolves */
    const double *values;         /* the vector itself, point_count x components: for `axisymmetric` and wall_shear */
    gradrec_field viscosity;      /* for wall_shear: constant or at points; by default 1 */
    gradrec_field thermal_strain; /* the expansion coefficient times the rise in temperature: constant or at points */
    /* For recovery, which makes the stress meet them. Each must touch a facet of the boundary. Host arrays. */
    int64_t surface_count;
    const gradrec_surface *surfaces;
    int64_t symmetry_count;
    const gradrec_plane *symmetry;
} gradrec_elasticity;

/* ---- Recovery ---- */

/** Whether a field is first searched for NaN, and for coincident points whose values agree. */
typedef enum gradrec_inspection {
    GRADREC_INSPECT_AUTO = 0, /* yes, except when a plan is applied to a device array */
    GRADREC_INSPECT_ALWAYS = 1,
    GRADREC_INSPECT_NEVER = 2
} gradrec_inspection;

typedef struct gradrec_options {
    size_t size;
    int32_t location;     /* of the values: GRADREC_AT_POINTS or GRADREC_AT_CELLS; there, all but auto fit alike */
    int32_t inspection;   /* a gradrec_inspection */
    int32_t single_sweep; /* auto: leave out the second sweep, which overshoots beside a shock */
    int32_t degree;       /* projections: r; by default the cells' order */
    const char *engine;   /* fused (default); on CUDA also cusolver and cublas (fits) and cusparse (apply) */
    const char *patch;    /* ppr: elements (default), rings, ball. steklov: box (default), simplices, right-angle */
    const gradrec_mesh *coarse_mesh; /* projections: simplices that cover the mesh; outlives the plan */
    double patch_size;               /* mzz: tau, a length */
    gradrec_field coefficient;       /* projections: a, a scalar or a symmetric space_dim x space_dim tensor */
    gradrec_field boundary_values;   /* l2-mixed: g; by default the field's own values */
    int64_t flux;                    /* projections: return a grad u in place of grad u */
    int64_t target_count;            /* steklov, projections: give results at these places, not at the points */
    const double *targets;           /* host, target_count x space_dim */
    /* With it, vectors at the points are displacements: "equilibrium" needs it, and "auto" then takes that method.
     * Other methods use only its surfaces and planes. */
    const gradrec_elasticity *elasticity;
} gradrec_options;

/** What recovery had to do. Each count is of points, and is the largest over the fields seen so far. */
typedef struct gradrec_report {
    size_t size;
    int64_t joined;         /* took the place of a coincident point */
    int64_t skipped;        /* got NaN: they hold NaN or lie in no cell */
    int64_t widened;        /* needed more than their usual patch */
    int64_t lowered;        /* were fitted with terms dropped or damped */
    int64_t replaced;       /* were out of the method's reach and took its fallback, which is a form of "auto" */
    int64_t plans;          /* not points: how often weights were computed */
    int64_t in_equilibrium; /* took the equilibrium fit */
} gradrec_report;

/** One shot: plans, applies and keeps nothing.
 *  @param method    a gradrec_method_name(), or NULL for "auto"
 *  @param options   may be NULL
 *  @param values    point_count (or cell_count) x components
 *  @param gradient  point_count (or target_count) x components x space_dim
 *  @param report    may be NULL */
GRADREC_API gradrec_status gradrec_recover(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                           int64_t components, const double *values, double *gradient,
                                           gradrec_report *report);

/** Computes the weights once, for any number of fields. Options and their arrays are copied. A field with NaN or
 *  with points to join gets weights of its own, which are kept for the next field of the same pattern. */
GRADREC_API gradrec_status gradrec_plan_create(const gradrec_mesh *mesh, const char *method,
                                               const gradrec_options *options, gradrec_plan **plan);
GRADREC_API void gradrec_plan_destroy(gradrec_plan *plan);
/** Shapes as for gradrec_recover(). */
GRADREC_API gradrec_status gradrec_plan_apply(const gradrec_plan *plan, int64_t components, const double *values,
                                              double *gradient);
/** The gradient in the middle of each cell; NaN in one that takes no part. For cell values "auto" fits it there, and
 *  otherwise it is interpolated from the points.
 *  @param gradient  cell_count x components x space_dim */
GRADREC_API gradrec_status gradrec_plan_apply_at_cells(const gradrec_plan *plan, int64_t components,
                                                       const double *values, double *gradient);
/** The recovered field itself, for cell values and for "steklov".
 *  @param recovered  point_count (or target_count) x components */
GRADREC_API gradrec_status gradrec_plan_apply_value(const gradrec_plan *plan, int64_t components, const double *values,
                                                    double *recovered);
/** Recovery applied twice, made symmetric.
 *  @param hessian  point_count x components x space_dim x space_dim */
GRADREC_API gradrec_status gradrec_plan_apply_hessian(const gradrec_plan *plan, int64_t components,
                                                      const double *values, double *hessian);
GRADREC_API gradrec_status gradrec_plan_get_report(const gradrec_plan *plan, gradrec_report *report);
/** The plan of a local method as one CSR matrix per axis, all of one pattern, with no points joined. Host arrays.
 *  Call it with NULL columns and weights first: offsets[point_count] is then the number of entries.
 *  @param offsets  point_count + 1
 *  @param columns  entries
 *  @param weights  space_dim x entries */
GRADREC_API gradrec_status gradrec_plan_get_csr(const gradrec_plan *plan, int64_t *offsets, int64_t *columns,
                                                double *weights);

/** n . gradient at each corner of each boundary facet, n being that facet's outward normal. Host results.
 *  A seam across which the gradient is continuous is no boundary.
 *  Call it with NULL arrays first, for the count; if the gradient is NULL too, that count includes the seams.
 *  @param cells, points, flux  count each: the facet's cell, the corner, the value */
GRADREC_API gradrec_status gradrec_boundary_flux(const gradrec_mesh *mesh, const double *gradient, int64_t *count,
                                                 int64_t *cells, int64_t *points, double *flux);

/* ---- From gradients to decisions ---- */

typedef struct gradrec_estimate {
    size_t size;
    double error;          /* the root of the sum of the cells' squared errors */
    double norm;           /* of the recovered gradient, so that error / norm is the relative error */
    int64_t unknown_cells; /* got NaN. If all did, so do the error and the norm */
} gradrec_estimate;

/** The L2 norm over each cell of the recovered minus the raw gradient, or with a coefficient the energy norm.
 *  A cell that touches NaN, or is joined to no other, gets NaN and stays out of the sums. One that is a ghost, hidden,
 *  repeated or of a lower dimension gets 0.
 *  @param coefficient  a scalar or a space_dim x space_dim tensor that is not negative; may be NULL
 *  @param cell_errors  cell_count; may be NULL */
GRADREC_API gradrec_status gradrec_estimate_error(const gradrec_mesh *mesh, int64_t components, const double *values,
                                                  const double *gradient, const gradrec_field *coefficient,
                                                  double *cell_errors, gradrec_estimate *estimate);

/** The same for a displacement, in the energy norm of elasticity: the root of the integral of stress : strain. For a
 *  2D mesh that is per unit thickness, or over the whole body of revolution. */
GRADREC_API gradrec_status gradrec_estimate_energy_error(const gradrec_mesh *mesh, int64_t components,
                                                         const double *values, const double *gradient,
                                                         const gradrec_elasticity *elasticity, double *cell_errors,
                                                         gradrec_estimate *estimate);

/** Values per point of "divergence" (1), "vorticity" (3), "q_criterion" (1), "strain" (9), "stress" (9),
 *  "von_mises" (1), "principal_stress" (3, the largest first), "tresca" (1) and "wall_shear" (3, and NaN off the
 *  boundary); 0 for any other name. */
GRADREC_API int gradrec_derived_components(const char *quantity);
/** @param components  of the vector field, 1 to 3
 *  @param elasticity  needed for the stresses and wall_shear; else may be NULL */
GRADREC_API gradrec_status gradrec_derive(const gradrec_mesh *mesh, const char *quantity, int64_t components,
                                          const double *gradient, const gradrec_elasticity *elasticity, double *result);

/** The same from a gradient at the cells, for all quantities but wall_shear. The elasticity's values and fields are at
 * the cells too, or constant. */
GRADREC_API gradrec_status gradrec_derive_at_cells(const gradrec_mesh *mesh, const char *quantity, int64_t components,
                                                   const double *gradient, const gradrec_elasticity *elasticity,
                                                   double *result);

/** What the next mesh should achieve. Give one of the two targets. */
typedef struct gradrec_sizing {
    size_t size;
    double target_error; /* absolute, as gradrec_estimate.error */
    int64_t target_cells;
    double min_size, max_size; /* by default 1e-6 and 0.25 of the mesh's diagonal */
    double gradation;          /* the size grows by at most gradation - 1 per unit length; by default 1.3 */
} gradrec_sizing;

/** Edge lengths that spread the error evenly. Host arrays.
 *  @param sizes  point_count */
GRADREC_API gradrec_status gradrec_size_field(const gradrec_mesh *mesh, const double *cell_errors,
                                              const gradrec_sizing *sizing, double *sizes);
/** A metric in which the wanted edges have length 1, shaped by a scalar's Hessian. Host arrays.
 *  @param metric  point_count x space_dim x space_dim */
GRADREC_API gradrec_status gradrec_metric_field(const gradrec_mesh *mesh, const double *cell_errors,
                                                const double *hessian, const gradrec_sizing *sizing, double *metric);

/** Host arrays of cell_count.
 *  @param rule  "maximum": errors of at least fraction times the largest;
 *               "doerfler": the fewest cells that hold that fraction of the squared error; of equal ones the first */
GRADREC_API gradrec_status gradrec_mark(const gradrec_mesh *mesh, const double *cell_errors, const char *rule,
                                        double fraction, uint8_t *marked);
/** Conforming longest-edge bisection of linear simplices. The points keep their numbers.
 *  @param marked  host, cell_count; NULL halves every edge */
GRADREC_API gradrec_status gradrec_mesh_refine(const gradrec_mesh *mesh, const uint8_t *marked, gradrec_mesh **refined);

/* ---- Finite elements ---- */

/** -div(A grad u) + b . grad u + c u = f, with u = g on the whole boundary. */
typedef struct gradrec_problem {
    size_t size;
    gradrec_field diffusion;       /* A: a scalar or space_dim x space_dim; by default 1 */
    gradrec_field convection;      /* b: space_dim */
    gradrec_field reaction;        /* c */
    gradrec_field source;          /* f */
    gradrec_field boundary_values; /* g: at points, constant or a function */
    int32_t project_boundary;      /* take g's L2 projection on the boundary in place of its nodal values */
    int32_t quadrature_degree;     /* by default twice the order, plus 2 */
    double tolerance;              /* of the relative residual; by default 1e-12 */
    int64_t max_iterations;        /* by default 20000 */
} gradrec_problem;

typedef struct gradrec_convergence {
    size_t size;
    int64_t iterations;
    double residual;
} gradrec_convergence;

/** @param solution     point_count
 *  @param convergence  may be NULL */
GRADREC_API gradrec_status gradrec_solve(const gradrec_mesh *mesh, const gradrec_problem *problem, double *solution,
                                         gradrec_convergence *convergence);

typedef struct gradrec_norms {
    size_t size;
    /* in */
    gradrec_field exact, exact_gradient; /* an absent one counts as zero */
    const double *box;                   /* host: the lower, then the upper corner; NULL for the whole domain */
    int64_t quadrature_degree;           /* by default twice the order, plus 4 */
    /* out: L2 norms of the differences */
    double value_error, gradient_error, recovered_error;
} gradrec_norms;

/** @param gradient  a recovered gradient of the solution, or NULL */
GRADREC_API gradrec_status gradrec_error_norms(const gradrec_mesh *mesh, const double *solution, const double *gradient,
                                               gradrec_norms *norms);

/** A problem whose solution is known. Its formulas run where the mesh is, so nothing crosses to a device.
 *  @param model    a gradrec_model_name()
 *  @param problem  gets the model's coefficients and data, and defaults for the rest; may be NULL
 *  @param norms    gets the model's solution and its gradient, likewise; may be NULL */
GRADREC_API gradrec_status gradrec_model_problem(const gradrec_mesh *mesh, const char *model, gradrec_problem *problem,
                                                 gradrec_norms *norms);
/** A model's solution at the points.
 *  @param solution  point_count; may be NULL
 *  @param gradient  point_count x space_dim; may be NULL */
GRADREC_API gradrec_status gradrec_model_sample(const gradrec_mesh *mesh, const char *model, double *solution,
                                                double *gradient);

#ifdef __cplusplus
}
#endif
#endif
