/* Datasets and pipelines: all that `gradrec recover` does, on arrays in memory. They are part of libgradrec.
 *
 *     gradrec_dataset_create(context, &arrays, &dataset);
 *     gradrec_dataset_add_array(dataset, &temperature);
 *     gradrec_pipeline_create(context, &settings, &pipeline);
 *     gradrec_pipeline_run(pipeline, dataset);
 *     gradrec_dataset_find_array(dataset, GRADREC_AT_POINTS, "grad_T", &gradient);
 *
 * The conventions of gradrec.h hold, with two differences: every array is a host array, and a dataset or pipeline
 * serves one thread at a time.
 */
#ifndef GRADREC_PIPELINE_H
#define GRADREC_PIPELINE_H

#include "gradrec.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Datasets: a mesh with named arrays ---- */

typedef struct gradrec_dataset gradrec_dataset;

typedef enum gradrec_type {
    GRADREC_FLOAT64 = 0,
    GRADREC_FLOAT32 = 1,
    GRADREC_INT8 = 2,
    GRADREC_UINT8 = 3,
    GRADREC_INT16 = 4,
    GRADREC_UINT16 = 5,
    GRADREC_INT32 = 6,
    GRADREC_UINT32 = 7,
    GRADREC_INT64 = 8,
    GRADREC_UINT64 = 9,
    GRADREC_STRING = 10 /* each value is a const char *; NULL counts as empty */
} gradrec_type;

/** VTK's name for a type, such as "Float64"; NULL for a number that is no type. */
GRADREC_API const char *gradrec_type_name(int type);

typedef struct gradrec_array {
    size_t size;
    const char *name;
    int32_t location;   /* GRADREC_AT_POINTS, GRADREC_AT_CELLS, or GRADREC_CONSTANT for the dataset as a whole */
    int32_t type;       /* a gradrec_type */
    int64_t components; /* by default 1 */
    int64_t tuples;     /* by default one for each point or cell */
    const void *values; /* tuples x components */
} gradrec_array;

/** A grid that needs no connectivity. Its points and cells are numbered along x, then y, then z. Give the members of
 *  one kind; with none, it is an image of unit spacing. */
typedef struct gradrec_structure {
    size_t size;
    int64_t dimensions[3]; /* the numbers of points; by default 1 */
    /* An image, whose points lie at origin + direction (spacing * index): */
    const double *origin, *spacing; /* 3 each */
    const double *direction;        /* 3 x 3 */
    /* A rectilinear grid: the coordinates along each axis. With one point, NULL stands for 0. */
    const double *axes[3];
    /* A curvilinear grid: 3 coordinates for each point. */
    const double *points;
} gradrec_structure;

typedef struct gradrec_dataset_info {
    size_t size;
    int64_t point_count, cell_count;
    int64_t array_counts[3]; /* by location: at points, at cells, and constant */
    const char *omission;    /* what its file holds that was not read; or NULL */
} gradrec_dataset_info;

/** Borrows the arrays, which must outlive the dataset and are never written. Flags, orders and weights become the
 *  arrays "vtkGhostType", "HigherOrderDegrees" and "RationalWeights", which may as well be added later. A dataset's
 * points have three coordinates; those that are not given are zero. */
GRADREC_API gradrec_status gradrec_dataset_create(gradrec_context *context, const gradrec_mesh_arrays *arrays,
                                                  gradrec_dataset **dataset);
/** Copies the origin, spacing and direction, and borrows the axes and points. */
GRADREC_API gradrec_status gradrec_dataset_create_structured(gradrec_context *context,
                                                             const gradrec_structure *structure,
                                                             gradrec_dataset **dataset);
/** A copy of a mesh that gradrec_mesh_get_cells() accepts, with no arrays. */
GRADREC_API gradrec_status gradrec_dataset_from_mesh(const gradrec_mesh *mesh, gradrec_dataset **dataset);
GRADREC_API void gradrec_dataset_destroy(gradrec_dataset *dataset);

/** Copies the name and borrows the values. If the name is taken, the older array gets "_input" added to its own. */
GRADREC_API gradrec_status gradrec_dataset_add_array(gradrec_dataset *dataset, const gradrec_array *array);

/* What the next four give is valid until the dataset is destroyed. */
GRADREC_API gradrec_status gradrec_dataset_get_info(const gradrec_dataset *dataset, gradrec_dataset_info *info);
/** The arrays of a location are numbered in the order in which they were added. */
GRADREC_API gradrec_status gradrec_dataset_get_array(gradrec_dataset *dataset, int location, int64_t index,
                                                     gradrec_array *array);
GRADREC_API gradrec_status gradrec_dataset_find_array(gradrec_dataset *dataset, int location, const char *name,
                                                      gradrec_array *array);
/** The mesh as gradrec_mesh_create() takes it, with `borrow` set. */
GRADREC_API gradrec_status gradrec_dataset_get_mesh_arrays(gradrec_dataset *dataset, gradrec_mesh_arrays *arrays);

/* ---- Pipelines ---- */

typedef struct gradrec_pipeline gradrec_pipeline;

typedef enum gradrec_property_form {
    GRADREC_PROPERTY_ABSENT = 0,
    GRADREC_PROPERTY_NUMBER = 1,
    GRADREC_PROPERTY_ARRAY = 2,
    GRADREC_PROPERTY_BY_MATERIAL = 3
} gradrec_property_form;

/** A property of the material, in one of three forms. This struct does not grow. */
typedef struct gradrec_property {
    int64_t form;      /* a gradrec_property_form */
    double number;     /* the same everywhere */
    const char *array; /* the name of one of the dataset's arrays */
    int64_t material_count;
    const double *labels, *numbers; /* material_count each: a value of the material array, and its number */
} gradrec_property;

/** This struct does not grow. */
typedef struct gradrec_named_pressure {
    const char *surface; /* as in free_surfaces */
    double pressure;
} gradrec_named_pressure;

/** The options of `gradrec recover`, which docs/command.md explains. Lists of names end with NULL, and may be NULL.
 *  Messages name a member in backticks. */
typedef struct gradrec_settings {
    size_t size;

    /* What is recovered. With neither list: every floating-point array at the points, or else at the cells. */
    const char *const *fields;      /* point arrays, or else cell arrays */
    const char *const *cell_fields; /* cell arrays, also where a point array has the name */
    const char *material;           /* a cell array of labels; the points on interfaces are copied */

    /* How; these are as in gradrec_options. */
    const char *method, *patch, *engine;
    int64_t single_sweep, degree, flux;
    int64_t no_join; /* as in gradrec_mesh_arrays */
    double tau;
    const gradrec_mesh *coarse;   /* with three coordinates; outlives the pipeline */
    gradrec_property coefficient; /* a number or an array, for the energy norm and the projections */

    /* What is added beside grad_<field>. */
    int64_t hessian;           /* hess_<field> */
    int64_t error;             /* error_<field>, and with stress energy_error_<field>, at the cells */
    int64_t smoothed;          /* recovered_<field> */
    int64_t boundary_flux;     /* boundary_flux_<field> */
    const char *const *derive; /* <name>_<field>, for the names of gradrec_derived_components() */
    gradrec_property young, poisson;
    int64_t plane_stress;
    const char *axisymmetric;   /* "x", "y" or "z" */
    gradrec_property viscosity; /* for wall_shear; by default 1 */

    /* Sizes for the next mesh; these are as in gradrec_sizing. */
    int64_t size_field;  /* size_<field> */
    int64_t anisotropic; /* metric_<field> in its place */
    double target_error; /* relative */
    int64_t target_cells;
    double min_size, max_size, gradation;

    /* Nonzero: no other dataset with this mesh will follow, so a run copies less and keeps no plan. */
    int64_t single_step;

    /* What is known of a solid's boundary. A surface is named by a point or cell array that is nonzero on it, by a Gmsh
     * physical group, or as "CELL_ARRAY:LABEL". */
    const char *const *free_surfaces;
    int64_t pressure_count;
    const gradrec_named_pressure *pressures;
    int64_t symmetry_count;
    const gradrec_plane *symmetry;

    /* The thermal strain is expansion (temperature - reference_temperature). */
    gradrec_property expansion, temperature;
    double reference_temperature;

    const char *at; /* "points" (default) or "cells": where the gradient and the derived quantities are added */
} gradrec_settings;

/** A field of the last run. */
typedef struct gradrec_field_summary {
    size_t size;
    const char *name; /* valid until the next run */
    int32_t location; /* GRADREC_AT_POINTS or GRADREC_AT_CELLS */
    int32_t components;
    int64_t estimated;            /* nonzero if the next three are set */
    double error, relative_error; /* NaN if no cell has an estimate */
    int64_t unknown_cells;        /* have none, and are left out of those */
    const char *method_used;      /* a method's name, or "auto+zz" for the fallback of "equilibrium"; static */

    int64_t has_stress;                         /* nonzero if the rest are set */
    double energy_error, relative_energy_error; /* only if it is estimated too */
    double peak_stress, peak_error;             /* the largest von Mises stress, and the estimated error there */
    int64_t peak_point;                         /* -1 if no stress is a number */
    double peak_position[3];
} gradrec_field_summary;

/** Checks the settings and copies them, with their names and lists.
 *  @param settings  may be NULL */
GRADREC_API gradrec_status gradrec_pipeline_create(gradrec_context *context, const gradrec_settings *settings,
                                                   gradrec_pipeline **pipeline);
GRADREC_API void gradrec_pipeline_destroy(gradrec_pipeline *pipeline);

/** Splits by material, joins, recovers and derives, and adds the results to the dataset as arrays of doubles. The plans
 *  serve the next run too if its mesh is the same. After a failure the dataset is as it was.
 *  @param dataset  of the pipeline's context */
GRADREC_API gradrec_status gradrec_pipeline_run(gradrec_pipeline *pipeline, gradrec_dataset *dataset);

/** Over all runs so far. */
GRADREC_API gradrec_status gradrec_pipeline_get_report(const gradrec_pipeline *pipeline, gradrec_report *report);
/** Of the mesh of the last run, once it was split. */
GRADREC_API gradrec_status gradrec_pipeline_get_mesh_info(const gradrec_pipeline *pipeline, gradrec_mesh_info *info);
/** How many fields the last run recovered; 0 if it failed. */
GRADREC_API int64_t gradrec_pipeline_field_count(const gradrec_pipeline *pipeline);
GRADREC_API gradrec_status gradrec_pipeline_get_field(const gradrec_pipeline *pipeline, int64_t index,
                                                      gradrec_field_summary *field);

#ifdef __cplusplus
}
#endif
#endif
