/* A pipeline, and one run of it. A run's job is on the CPU; the meshes and plans are where the context puts them. */
#pragma once
#include "host/dataset/dataset.h"

struct gradrec_pipeline {
    gradrec_context *context;
    gradrec_settings settings;
    struct pool pool; /* what the settings point to */

    /* Kept from one run to the next while the fingerprint stays the same: */
    uint64_t fingerprint;
    gradrec_mesh *mesh;     /* split by material, if the settings ask for that */
    gradrec_plan *plans[2]; /* by the location of the values; made on demand */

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

    gradrec_field coefficient;
    gradrec_options options; /* for values at the points */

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

/* An unknown name fails the job. */
gradrec_axis axis_named(struct job *job, const char *name);

/* ---- select_fields.c ---- */

enum array_search { AMONG_POINTS = 1, AMONG_CELLS = 2, AMONG_BOTH = AMONG_POINTS | AMONG_CELLS };
/* An array of numbers, at the points if it is at both. If there is none, the job fails and lists those that exist. */
struct chosen_field require_array(struct run *run, const char *name, enum array_search search);
/* The fields that the settings ask for, in a block of the job. Returns their number. */
int64_t select_fields(struct run *run, struct chosen_field **fields);

/* ---- materials.c ---- */

/* Sets run->materials and run->cell_labels. */
void read_materials(struct run *run);
/* Makes the dataset follow the pipeline's split mesh, and sets run->point_labels. */
void split_dataset(struct run *run);
/* A number for each point, in a block of the job. `setting` names the property in messages. */
const double *property_at_points(struct run *run, const char *setting, const gradrec_property *property);

/* ---- recover_field.c ---- */

/* Adds all that the settings ask of one field. If it is the only one, it may need no plan. */
gradrec_field_summary recover_field(struct run *run, const struct chosen_field *field, bool only_field);
