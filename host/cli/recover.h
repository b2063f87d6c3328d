/* gradrec recover: its options, and what it keeps from one step of a series to the next. */
#pragma once
#include "host/cli/cli.h"

struct recover_options {
    struct common common;
    const char *input, *method, *report, *material, *patch, *engine, *coarse, *coefficient, *young, *poisson;
    struct names fields, cell_fields, quantities, size_files;
    bool single_sweep, hessian, error, flux, smoothed, boundary_flux, plane_stress, plane_strain, anisotropic;
    int64_t degree, target_cells;
    double tau, target_error, min_size, max_size, gradation;
};

struct recovery {
    const struct recover_options *options;
    bool is_series;
    uint64_t fingerprint;                /* of all that the plans depend on */
    gradrec_mesh *whole, *mesh, *coarse; /* `mesh` is the whole one, or that split by material */
    gradrec_plan *plans[2];              /* for values at points and at cells */
    gradrec_report totals;               /* of the plans retired so far */
    gradrec_mesh_info info;              /* of the mesh retired last */
    json_t *fields;
    /* Of the current step: */
    struct job *job;
    struct dataset dataset;
    gradrec_options library_options;
    gradrec_field coefficient;
    const int64_t *point_material;
};

/* A field to recover, as doubles. */
struct chosen {
    const char *name;
    int components;
    bool at_cells;
    const double *values;
};

/* Returns how many. */
int64_t choose_fields(struct recovery *recovery, struct chosen **fields);
/* Makes or reuses the mesh, and splits it and the dataset by material. */
void prepare_mesh(struct recovery *recovery, const gradrec_mesh_arrays *arrays);
/* Destroys the mesh and its plans, keeping what the report needs. */
void retire_mesh(struct recovery *recovery);
void merge_report(gradrec_report *totals, const gradrec_report *report);
void recover_field(struct recovery *recovery, const struct chosen *field, bool only_field);
/* A number, an array's name, or with materials LABEL=NUMBER,... as a value at each point. */
const double *point_property(struct recovery *recovery, const char *option, const char *text);
/* The array, or a failure that lists those that exist. */
const struct array *require_array(struct recovery *recovery, const char *name, bool points, bool cells, bool *at_cells);
