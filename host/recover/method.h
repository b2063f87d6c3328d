/* A method is a builder, which turns a mesh into a linear map from values to gradients, and a row in the table of
 * methods/registry.c. */
#pragma once
#include "host/mesh/mesh.h"

enum engine { ENGINE_FUSED, ENGINE_CUSOLVER, ENGINE_CUBLAS, ENGINE_CUSPARSE };

/* Whether a CUDA library's batched QR solves the fits. */
static inline bool engine_fits(enum engine engine)
{
    return engine == ENGINE_CUSOLVER || engine == ENGINE_CUBLAS;
}

/* The options, checked, with their names looked up. */
struct method_settings {
    gradrec_options options;
    enum engine engine;
    int patch;                               /* an index into the method's patch names */
    const struct body *body;                 /* with one, vectors are displacements */
    const struct known_tractions *tractions; /* while the equilibrium fit is built */
};

/* A field in the back end that one shot may recover while it builds; or zeros. */
struct one_shot {
    int64_t components;
    const double *values;
    double *gradient;
};

/* With more components, the cells' gradients are summed sooner by weights than for each in turn. */
enum { MOST_WEIGHTLESS_COMPONENTS = 2 };

/* What a builder is asked for. The arrays are in the back end. */
struct build_request {
    const gradrec_mesh *mesh;
    const struct method_settings *settings;
    const uint8_t *masked; /* points to leave out, for a method that takes a mask; may be NULL */
    const uint8_t *wanted; /* the only points that need a result; may be NULL */
    uint8_t *unreached;    /* see request_unreached() */
    struct one_shot shot;  /* a builder that writes its gradient sets map->done */
};

/* Flags for the points that the method cannot serve. They get the rule of "auto" for linear cells. */
static inline uint8_t *request_unreached(struct job *job, struct build_request *request)
{
    if (!request->unreached) request->unreached = FILLED(job, uint8_t, request->mesh->view.point_count, 0);
    return request->unreached;
}

struct linear_map;
/* Both arrays are in the back end. The results of points that the map does not serve are left alone. */
typedef void map_function(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                          double *result);

struct linear_map {
    map_function *gradient;
    map_function *value;             /* recovers the field itself; may be NULL */
    map_function *gradient_at_cells; /* with a row for each given cell; may be NULL */
    /* The inputs that each result may depend on, as a host graph; NULL if that is all of them. */
    struct graph (*reach)(struct job *job, const struct linear_map *map);
    const gradrec_mesh *mesh;
    const struct stencil *stencil;     /* all that `gradient` applies, if that is stored weights; else NULL */
    const void *data;                  /* the method's own */
    const double *input_places;        /* where the values lie, if not at the points */
    int64_t widened, lowered, skipped; /* as in gradrec_report */
    bool done;                         /* the request's gradient has been written */
};

/* Fills `map`, whose mesh is set, with blocks that the job owns. */
typedef void method_builder(struct job *job, struct build_request *request, struct linear_map *map);

enum method_trait {
    TAKES_MASK = 1 << 0,         /* else it gets a mesh without the cells that touch a masked point */
    TAKES_LINEAR_MASK = 1 << 1,  /* the same, on linear cells only */
    ONE_ORDER = 1 << 2,          /* it gets only the cells of the highest order */
    FITS = 1 << 3,               /* on a curved surface its result is corrected for the tilt of its tangent planes */
    HAS_ENGINES = 1 << 4,        /* cuSOLVER or cuBLAS can solve its fits */
    HAS_TARGETS = 1 << 5,        /* it can give results at other places than the points */
    PROJECTS = 1 << 6,           /* it takes the options of the projections */
    REORDERS = 1 << 7,           /* it reads nothing of the caller's but values at the points, so any order will do */
    NEIGHBOURS_SUFFICE = 1 << 8, /* among flat linear cells it needs no list of each point's cells */
    NEEDS_UNIFORM_MESH = 1 << 9, /* it refuses any mesh that is not a lattice of simplices */
    SERVES_CELLS = 1 << 10,      /* its maps have gradient_at_cells */
    FOR_DISPLACEMENTS = 1 << 11, /* it serves nothing else, and the operator for those supplies its fallback */
    SWEEPS_TWICE = 1 << 12       /* on linear cells, unless the options forbid it */
};

struct method {
    const char *name, *summary;
    method_builder *build;
    unsigned traits;
    const char *patches[4]; /* the names of its kinds of patch, the default first; ends with NULL */
};

/* NULL names the default. An unknown name fails the job, and gives the default too. */
const struct method *method_find(struct job *job, const char *name);
/* Itself; or the default, for the Hessian of a method that serves only displacements. */
const struct method *method_for_scalars(const struct method *method);
/* What stands in for a method when the values lie at the cells. */
const struct method *method_for_cells(const struct method *method);

method_builder build_auto, build_ppr, build_zz, build_average, build_mean;
method_builder build_global_average, build_steklov, build_gauss_point;
method_builder build_l2, build_l2_mixed, build_l2_local, build_mzz;
method_builder build_equilibrium;
method_builder build_cell_fit;
method_builder build_cell_auto;
/* The rule of "auto" for linear cells. It works among cells of any order, and so is every method's fallback. */
method_builder build_linear_auto;
