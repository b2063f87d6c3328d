/* A mesh from a file or from the generator, and the dataset that its results go to. */
#pragma once
#include "host/cli/command.h"

/* The options that describe a generated mesh. */
struct grid_options {
    const char *pattern;
    int64_t divisions, order, seed, shuffle, l_shape;
    double perturbation;
    struct option table[8];
};
void grid_options_init(struct grid_options *options);

/* After a failure, either handle may be NULL. */
struct open_mesh {
    gradrec_dataset *dataset;
    gradrec_mesh *mesh;
    gradrec_mesh_info info;
};

/* Both take over the handle that they are given. A mesh made of a dataset has three coordinates. */
struct open_mesh mesh_of_dataset(struct command *command, gradrec_dataset *dataset);
struct open_mesh dataset_of_mesh(struct command *command, gradrec_mesh *mesh);
/* Reads `path` if it is given, and else generates. */
struct open_mesh open_mesh(struct command *command, const char *path, const struct grid_options *options);
void close_mesh(struct open_mesh *opened);

/* Both borrow the values. The second takes space_dim numbers per point, and gives the dataset three. */
void add_scalars(struct command *command, const struct open_mesh *opened, gradrec_location location, const char *name,
                 const double *values);
void add_vectors(struct command *command, const struct open_mesh *opened, const char *name, const double *values);
