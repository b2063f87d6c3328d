/* Datasets, pipelines and files for the tests. All of them last until the end of the test. */
#pragma once
#include "host/include/gradrec_io.h"
#include "tests/library/support.h"

#define SETTINGS(...) (&SIZED(gradrec_settings, __VA_ARGS__))
#define NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define NUMBER(value) ((gradrec_property){.form = GRADREC_PROPERTY_NUMBER, .number = value})

gradrec_dataset *held_dataset(gradrec_dataset *dataset);
gradrec_dataset *dataset_of(const gradrec_mesh_arrays *arrays);
gradrec_pipeline *pipeline_of(const gradrec_settings *settings);

void add_doubles(gradrec_dataset *dataset, gradrec_location location, const char *name, int components,
                 const double *values);
gradrec_array array_named(gradrec_dataset *dataset, gradrec_location location, const char *name);
gradrec_dataset_info info_of(const gradrec_dataset *dataset);

/* A new, empty folder, and the path of a file in one. */
const char *new_folder(void);
const char *path_in(const char *folder, const char *name);
int files_in(const char *folder);
