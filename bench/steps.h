/* The benchmark's rows, and the steps that they time. */
#pragma once
#include "host/recover/plan.h"

struct mesh_kind {
    const char *cell, *pattern;
    int dim, order;
};

struct row {
    const char *method, *step, *backend, *engine;
    const struct mesh_kind *kind;
    const char *mesh; /* perturbed, shuffled or uniform */
    int64_t divisions;
    int threads;
};

/* A caller's arrays: in host memory, or in the back end's. */
struct arrays {
    gradrec_mesh_arrays mesh;
    double *values, *result;
};

/* What a row's step works on. It is set up, and checked, once. */
struct bench {
    const struct row *row;
    struct job job;
    gradrec_mesh *mesh;
    gradrec_plan *plan;
    gradrec_options options;
    struct arrays resident, host, *arrays;
    int64_t nodes;
    double bytes, flops; /* that one run must move and do; the latter is 0 where it is not counted */
    struct fit_task fit;
    struct matrix matrix;
    double *vectors[3];
    int64_t since; /* the job's blocks from here on are the row's, not the mesh's */
};

struct step {
    const char *name;
    /* Returns the result's relative distance from its reference. */
    double (*prepare)(struct bench *bench);
    void (*run)(struct bench *bench);
    bool transfers; /* on a GPU it can also be run from host arrays */
};

const struct step *step_find(const char *name);
/* Keeps the mesh if the row before had the same. */
void bench_select(struct bench *bench, const struct row *row);
/* Exits if anything has failed. */
void bench_check(struct bench *bench, gradrec_status status);
void bench_close(struct bench *bench);
