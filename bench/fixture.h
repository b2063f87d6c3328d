/* A row of the benchmark, and the mesh and arrays that it works on. */
#pragma once
#include "host/recover/plan.h"

struct mesh_kind {
    const char *cell, *pattern;
    int dim, order;
};

struct bench;

struct step {
    const char *name;
    /* Returns the result's relative distance from its reference. */
    double (*prepare)(struct bench *bench);
    void (*run)(struct bench *bench);
    bool transfers; /* on a GPU it can also be run from host arrays */
};

struct row {
    const char *method, *backend, *engine;
    const struct step *step;
    const struct mesh_kind *kind;
    const char *mesh; /* perturbed, shuffled or uniform */
    int64_t divisions;
    int threads;
    bool small; /* it only shows that the row works */
};

/* What a caller of the library would hold. */
struct caller_arrays {
    gradrec_mesh_arrays mesh;
    double *values; /* room for three per node */
    double *result; /* for nine per node, or one per cell */
};

/* What a row's step works on. It is set up, and checked, once. */
struct bench {
    const struct row *row;
    struct job job;
    gradrec_mesh *mesh;
    gradrec_plan *plan;
    gradrec_options options;
    struct caller_arrays resident, host; /* in the back end's memory, and in the host's */
    struct caller_arrays *arrays;        /* the one of those that a run uses */
    int64_t nodes, components;
    double bytes, flops; /* that one run must move and do; the latter is 0 where it is not counted */
    double error;        /* of the gradient of a smooth field; 0 where it is not measured */
    int64_t mark;        /* the job's blocks from here on are the row's, not the mesh's */

    /* Each step uses these as it likes: */
    struct coefficient_task fit;
    struct matrix matrix;
    double *vectors[3];
};

/* Keeps the mesh if the row before had the same. */
void bench_select(struct bench *bench, const struct row *row);
void bench_close(struct bench *bench);
/* Exits if the status is bad, or the job has failed. */
void bench_check(struct bench *bench, gradrec_status status);

/* A mesh of the caller's arrays, to be destroyed by the caller. */
gradrec_mesh *bench_new_mesh(struct bench *bench);
/* Sets the values to a part of a model problem, and the result to NaN. */
void bench_set_values(struct bench *bench, int model, enum model_part part);
/* The first numbers of the resident result, on the host. */
const double *bench_result(struct bench *bench, int64_t count);
/* The largest difference over the largest expected number; infinite if one found is NaN. */
double relative_distance(const double *found, const double *expected, int64_t count);
