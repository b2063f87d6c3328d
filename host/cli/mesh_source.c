/* A mesh from a file or from the generator. */
#include "host/cli/mesh_source.h"

enum { HIGHEST_ORDER = 4 };

void grid_options_init(struct grid_options *options)
{
    *options = (struct grid_options){
        .pattern = "regular",
        .divisions = 16,
        .order = 1,
        .table = {{"pattern", "NAME", TEXT, &options->pattern,
                   "interval; regular (default), regular-left, chevron, union-jack, criss-cross, "
                   "quadrilateral; kuhn, hexahedron"},
                  {"divisions", "N", INTEGER, &options->divisions, "along each axis; by default 16"},
                  {"order", "N", INTEGER, &options->order, "of the cells, 1 (default) to 4"},
                  {"perturbation", "X", REAL, &options->perturbation,
                   "move vertices by up to this share of a division, at most 0.25"},
                  {"seed", "N", INTEGER, &options->seed, "of the perturbation and the shuffle"},
                  {"shuffle", "", FLAG, &options->shuffle, "number points and cells at random"},
                  {"l-shape", "", FLAG, &options->l_shape,
                   "the square or cube from -1 to 1 without the quarter x > 0, y < 0"}}};
}

struct open_mesh mesh_of_dataset(struct command *command, gradrec_dataset *dataset)
{
    struct open_mesh opened = {.dataset = dataset, .info.size = sizeof opened.info};
    gradrec_mesh_arrays arrays = {.size = sizeof arrays};
    if (command_check(command, gradrec_dataset_get_mesh_arrays(dataset, &arrays)))
        command_check(command, gradrec_mesh_create(command->context, &arrays, &opened.mesh));
    command_check(command, gradrec_mesh_get_info(opened.mesh, &opened.info));
    return opened;
}

struct open_mesh dataset_of_mesh(struct command *command, gradrec_mesh *mesh)
{
    struct open_mesh opened = {.mesh = mesh, .info.size = sizeof opened.info};
    command_check(command, gradrec_dataset_from_mesh(mesh, &opened.dataset));
    command_check(command, gradrec_mesh_get_info(mesh, &opened.info));
    return opened;
}

static gradrec_mesh *generate(struct command *command, const struct grid_options *options)
{
    if (options->order < 1 || options->order > HIGHEST_ORDER)
        usage_error(command->usage, "--order must be from 1 to %d", HIGHEST_ORDER);
    const gradrec_grid grid = {.size = sizeof grid,
                               .pattern = options->pattern,
                               .divisions = options->divisions,
                               .order = (int32_t)options->order,
                               .shuffle = options->shuffle != 0,
                               .perturbation = options->perturbation,
                               .seed = (uint64_t)options->seed,
                               .l_shape = options->l_shape};
    gradrec_mesh *mesh = NULL;
    const gradrec_status status = gradrec_mesh_generate(command->context, &grid, &mesh);
    if (status == GRADREC_ERROR_ARGUMENT) usage_error(command->usage, "%s", gradrec_context_message(command->context));
    command_check(command, status);
    return mesh;
}

struct open_mesh open_mesh(struct command *command, const char *path, const struct grid_options *options)
{
    if (command->failed) return (struct open_mesh){0};
    if (!path) return dataset_of_mesh(command, generate(command, options));
    gradrec_dataset *dataset = NULL;
    command_check(command, gradrec_dataset_read(command->context, path, &dataset));
    return mesh_of_dataset(command, dataset);
}

void close_mesh(struct open_mesh *opened)
{
    gradrec_mesh_destroy(opened->mesh);
    gradrec_dataset_destroy(opened->dataset);
    *opened = (struct open_mesh){0};
}

void add_scalars(struct command *command, const struct open_mesh *opened, gradrec_location location, const char *name,
                 const double *values)
{
    const gradrec_array array = {.size = sizeof array, .name = name, .location = location, .values = values};
    command_check(command, gradrec_dataset_add_array(opened->dataset, &array));
}

void add_vectors(struct command *command, const struct open_mesh *opened, const char *name, const double *values)
{
    const int dim = opened->info.space_dim;
    double *wide = command_allocate(command, 3 * opened->info.point_count, sizeof *wide);
    if (!wide) return;
    for (int64_t point = 0; point < opened->info.point_count; point++) {
        for (int axis = 0; axis < dim; axis++) wide[3 * point + axis] = values[dim * point + axis];
    }
    const gradrec_array array = {.size = sizeof array, .name = name, .components = 3, .values = wide};
    command_check(command, gradrec_dataset_add_array(opened->dataset, &array));
}
