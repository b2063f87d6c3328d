/* Datasets, pipelines and files for the tests. */
#include "tests/library/datasets.h"
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void release_dataset(void *dataset)
{
    gradrec_dataset_destroy(dataset);
}

gradrec_dataset *held_dataset(gradrec_dataset *dataset)
{
    return hold(dataset, release_dataset);
}

gradrec_dataset *dataset_of(const gradrec_mesh_arrays *arrays)
{
    gradrec_dataset *dataset = NULL;
    OK(gradrec_dataset_create(context, arrays, &dataset));
    return held_dataset(dataset);
}

static void release_pipeline(void *pipeline)
{
    gradrec_pipeline_destroy(pipeline);
}

gradrec_pipeline *pipeline_of(const gradrec_settings *settings)
{
    gradrec_pipeline *pipeline = NULL;
    OK(gradrec_pipeline_create(context, settings, &pipeline));
    return hold(pipeline, release_pipeline);
}

void add_doubles(gradrec_dataset *dataset, gradrec_location location, const char *name, int components,
                 const double *values)
{
    OK(gradrec_dataset_add_array(dataset, &SIZED(gradrec_array, .name = name, .location = location,
                                                 .components = components, .values = values)));
}

gradrec_array array_named(gradrec_dataset *dataset, gradrec_location location, const char *name)
{
    gradrec_array array = SIZED(gradrec_array);
    OK(gradrec_dataset_find_array(dataset, location, name, &array));
    return array;
}

gradrec_dataset_info info_of(const gradrec_dataset *dataset)
{
    gradrec_dataset_info info = SIZED(gradrec_dataset_info);
    OK(gradrec_dataset_get_info(dataset, &info));
    return info;
}

/* Returns how many files there were. */
static int visit_files(const char *folder, bool remove_them)
{
    DIR *listing = opendir(folder);
    assert_non_null(listing);
    int count = 0;
    for (const struct dirent *entry = readdir(listing); entry; entry = readdir(listing)) {
        if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")) continue;
        if (remove_them) unlinkat(dirfd(listing), entry->d_name, 0);
        count++;
    }
    closedir(listing);
    return count;
}

static void remove_folder(void *folder)
{
    visit_files(folder, true);
    rmdir(folder);
}

const char *new_folder(void)
{
    const char *parent = getenv("TMPDIR");
    char *folder = mkdtemp((char *)path_in(parent ? parent : "/tmp", "gradrec-test-XXXXXX"));
    assert_non_null(folder);
    return hold(folder, remove_folder);
}

const char *path_in(const char *folder, const char *name)
{
    char *path = (char *)bytes((int64_t)(strlen(folder) + strlen(name) + 2));
    sprintf(path, "%s/%s", folder, name);
    return path;
}

int files_in(const char *folder)
{
    return visit_files(folder, false);
}
