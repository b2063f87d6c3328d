/* What a caller's gradrec_dataset is. */
#pragma once
#include "host/dataset/dataset.h"

struct gradrec_dataset {
    gradrec_context *context;
    struct pool pool;
    struct dataset content;
    /* The content's points and cells. They are zeros for a grid, and once a split has outdated them. */
    gradrec_mesh_arrays mesh_arrays;

    /* The files that the content points into, if it was read. */
    void (*close_files)(void *files);
    void *files;
};

/* A handle that owns all of the job's blocks. NULL if the job has failed, or fails now. */
gradrec_dataset *dataset_new_handle(struct job *job, const struct dataset *content);
