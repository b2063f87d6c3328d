/* A pipeline, and one run of it. A run's job is on the CPU; the meshes and plans are where the context puts them. */
#pragma once
#include "host/dataset/dataset.h"
#include "host/recover/image_plan.h"

enum plan_purpose { PLAN_FOR_POINTS, PLAN_FOR_CELLS, PLAN_FOR_DISPLACEMENTS, PLAN_PURPOSES };

struct planned_image {
    struct structure grid;
    struct image_plan plan;
    gradrec_mesh_info info;
};

struct gradrec_pipeline {
    gradrec_context *context;
    gradrec_settings settings;
    struct pool pool; /* what the settings point to */

    /* Kept from one run to the next while the fingerprint stays the same: */
    uint64_t fingerprint;
    gradrec_mesh *mesh;                 /* split by material, if the settings ask for that */
    gradrec_plan *plans[PLAN_PURPOSES]; /* made on demand */
    uint64_t elasticity_fingerprint;    /* of the plan for displacements */

    struct planned_image image; /* the last one that needed no mesh */

    gradrec_report retired; /* of the one shots, and of the plans that are gone */

    /* Of the last run: */
    gradrec_mesh_info mesh_info;
    gradrec_field_summary *summaries;
    int64_t summary_count;
    struct pool summary_pool;
};

struct run {
    struct job *job;
    gradrec_pipeline *pipeline;
    const gradrec_settings *settings;
    struct dataset dataset; /* a copy of the caller's, which takes its place if all goes well */
    bool on_grid, on_image; /* see grid_needs_no_cells() and image_needs_no_mesh() */

    gradrec_field coefficient;
    gradrec_options options;       /* for values at the points */
    gradrec_elasticity elasticity; /* without a field's values */

    /* With materials: */
    struct array materials;
    const int64_t *cell_labels, *point_labels;
};

/* A field to recover. */
struct chosen_field {
    struct array array;
    gradrec_location location;
};

static inline bool is_vector(const struct array *array)
{
    return array->components == 2 || array->components == 3;
}

/* ---- settings.c ---- */

/* Checks a caller's settings, and returns a copy whose names and lists belong to the job. */
gradrec_settings settings_read(struct job *job, const gradrec_settings *given);
/* Of a list that ends with NULL, or is NULL. */
int64_t name_count(const char *const *names);

/* Whether a stress is derived, or whether for any reason vectors at the points are recovered as displacements. */
bool derives_stress(struct job *job, const gradrec_settings *settings);
bool wants_displacements(struct job *job, const gradrec_settings *settings);
/* Whether they name any surface or plane. */
bool names_boundary(const gradrec_settings *settings);

/* An unknown name fails the job in these two. */
bool results_at_cells(struct job *job, const gradrec_settings *settings);
gradrec_axis axis_named(struct job *job, const char *name);

/* ---- select_fields.c ---- */

enum array_search { AMONG_POINTS = 1, AMONG_CELLS = 2, AMONG_BOTH = AMONG_POINTS | AMONG_CELLS };
/* An array of numbers, at the points if it is at both. If there is none, the job fails and lists those that exist. */
struct chosen_field require_array(struct run *run, const char *name, enum array_search search);
/* Whether the field is recovered as a displacement. */
bool is_displacement(struct run *run, const struct chosen_field *field);
/* The fields that the settings ask for, in a block of the job. Returns their number. */
int64_t select_fields(struct run *run, struct chosen_field **fields);

/* ---- materials.c ---- */

/* Sets run->materials and run->cell_labels. */
void read_materials(struct run *run);
/* Makes the dataset follow the pipeline's split mesh, and sets run->point_labels. */
void split_dataset(struct run *run);
/* A number for each point or cell, in a block of the job. `setting` names the property in messages. */
const double *property_at(struct run *run, gradrec_location location, const char *setting,
                          const gradrec_property *property);
/* Interpolates to the middle of each cell. */
void points_to_cells(struct run *run, int64_t width, const double *at_points, double *at_cells);

/* ---- surfaces.c ---- */

/* Its arrays belong to the job. An unknown name fails that. */
gradrec_surface surface_named(struct run *run, const char *name, double pressure);
/* The names that might stand for a surface, as the end of a message. */
const char *surface_names(struct run *run);

/* ---- elasticity.c ---- */

/* The members that Hooke's law needs; or all, at the points. Their arrays belong to the job. */
gradrec_elasticity read_material(struct run *run, gradrec_location location);
gradrec_elasticity read_elasticity(struct run *run);

/* ---- fingerprint.c ---- */

/* Of all that the mesh and its plans depend on; and of what the plan for displacements adds to that. */
uint64_t mesh_fingerprint(const struct run *run, const struct chosen_field *coefficient);
uint64_t elasticity_fingerprint(const struct run *run);

/* ---- grid_requests.c and image_fields.c ---- */

/* Whether the dataset is one grid, and the settings ask only for what "auto" makes of values at its points. */
bool grid_needs_no_cells(struct run *run);
/* Whether such a grid is an image, and needs no mesh at all. If so, it gets a plan. */
bool image_needs_no_mesh(struct run *run);
gradrec_field_summary recover_image_field(struct run *run, const struct chosen_field *field);

/* ---- recover_field.c ---- */

/* Adds all that the settings ask of one field. If it is the only one, it may need no plan. */
gradrec_field_summary recover_field(struct run *run, const struct chosen_field *field, bool only_field);
