/* The table of operators. Each is a builder that turns a mesh into a linear map. */
#pragma once
#include "host/mesh/mesh.h"

enum engine { ENGINE_FUSED, ENGINE_CUSOLVER, ENGINE_CUBLAS, ENGINE_CUSPARSE };

/* The options, checked, with their names looked up. */
struct settings {
    gradrec_options options;
    enum engine engine;
    int patch; /* an index into the method's patch names */
};

struct request {
    const gradrec_mesh *mesh;
    const struct settings *settings;
    const uint8_t *masked; /* points to leave out, for a method that takes a mask; may be NULL */
    const uint8_t *wanted; /* the only points that need a result; may be NULL */
    uint8_t *unreached;    /* see request_unreached() */
    /* In one shot, a scalar field that a builder may recover while it fits. It then sets map->done. */
    const double *values;
    double *gradient;
};

/* Flags for the points that the method cannot serve. They get the rule of "auto" for linear cells. */
uint8_t *request_unreached(struct job *job, struct request *request);

/* All arrays are in the back end. A map leaves the results of points that it does not serve alone. */
struct map {
    void (*gradient)(struct job *job, const struct map *map, int64_t components, const double *values, double *result);
    void (*value)(struct job *job, const struct map *map, int64_t components, const double *values,
                  double *result); /* or NULL */
    /* The inputs that each result may depend on, as a host graph; NULL if that is all of them. */
    struct graph (*reach)(struct job *job, const struct map *map);
    const gradrec_mesh *mesh;
    const void *data;
    const double *input_places; /* where the values lie, if not at the points */
    int64_t widened, lowered, skipped;
    bool done;
};

enum {
    TAKES_MASK = 1,        /* else it gets a mesh without the cells that touch a masked point */
    TAKES_LINEAR_MASK = 2, /* the same, on linear cells only */
    ONE_ORDER = 4,         /* it gets only the cells of the highest order */
    FITS = 8,              /* on a curved surface its result is corrected for the tilt of its tangent planes */
    HAS_ENGINES = 16,
    HAS_TARGETS = 32,
    PROJECTS = 64,
    REORDERS = 128, /* it reads nothing of the caller's but values at the points, so a reordered mesh will do */
    NEIGHBOURS_SUFFICE = 256 /* among flat linear cells it needs no list of each point's cells */
};

struct method {
    const char *name, *summary;
    void (*build)(struct job *job, struct request *request, struct map *map);
    unsigned traits;
    const char *patches[4];
};

const struct method *method_find(struct job *job, const char *name);
extern const struct method cell_method;

#define BUILDER(name) void name(struct job *job, struct request *request, struct map *map)
BUILDER(build_auto);
BUILDER(build_linear_auto);
BUILDER(build_ppr);
BUILDER(build_zz);
BUILDER(build_average);
BUILDER(build_mean);
BUILDER(build_global_average);
BUILDER(build_steklov);
BUILDER(build_gauss_point);
BUILDER(build_l2);
BUILDER(build_l2_mixed);
BUILDER(build_l2_local);
BUILDER(build_mzz);
BUILDER(build_cell_fit);
