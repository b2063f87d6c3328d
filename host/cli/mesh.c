/* gradrec mesh, and the options that describe a generated mesh. */
#include "host/cli/cli.h"
#include "host/fem/fem.h"

void mesh_source_options(struct mesh_source *mesh_source)
{
    *mesh_source = (struct mesh_source){
        .pattern = "regular",
        .divisions = 16,
        .order = 1,
        .table = {{"pattern", "NAME", TEXT, &mesh_source->pattern,
                   "interval; regular (default), regular-left, chevron, union-jack, criss-cross, "
                   "quadrilateral; kuhn, hexahedron"},
                  {"divisions", "N", INTEGER, &mesh_source->divisions, "along each axis; by default 16"},
                  {"order", "N", INTEGER, &mesh_source->order, "of the cells, 1 (default) to 4"},
                  {"perturbation", "X", REAL, &mesh_source->perturbation,
                   "move vertices by up to this share of a division, at most 0.25"},
                  {"seed", "N", INTEGER, &mesh_source->seed, "of the perturbation and the shuffle"},
                  {"shuffle", "", FLAG, &mesh_source->shuffle, "number points and cells at random"},
                  {"l-shape", "", FLAG, &mesh_source->l_shape,
                   "the square or cube from -1 to 1 without the quarter x > 0, y < 0"}}};
}

gradrec_mesh *open_mesh(const struct usage *usage, struct input *input, const struct mesh_source *mesh_source,
                        const char *path, struct dataset *dataset)
{
    struct job *job = input->job;
    gradrec_mesh *mesh = NULL;
    if (path) {
        read_dataset(input, path, dataset);
        const gradrec_mesh_arrays arrays = dataset_mesh_arrays(job, dataset);
        if (!job_failed(job)) job_check(job, gradrec_mesh_create(job->context, &arrays, &mesh));
        return mesh;
    }

    if (mesh_source->order < 1 || mesh_source->order > MAX_ORDER)
        usage_error(usage, "--order must be from 1 to %d", MAX_ORDER);
    const gradrec_grid grid = {.size = sizeof grid,
                               .pattern = mesh_source->pattern,
                               .divisions = mesh_source->divisions,
                               .order = (int32_t)mesh_source->order,
                               .shuffle = mesh_source->shuffle,
                               .perturbation = mesh_source->perturbation,
                               .seed = (uint64_t)mesh_source->seed,
                               .l_shape = mesh_source->l_shape};
    const gradrec_status status = gradrec_mesh_generate(job->context, &grid, &mesh);
    if (status == GRADREC_ERROR_ARGUMENT) usage_error(usage, "%s", gradrec_context_message(job->context));
    job_check(job, status);
    dataset_from_mesh(job, mesh, dataset);
    return mesh;
}

int command_mesh(int count, char **arguments)
{
    static const struct usage usage = {
        .command = "mesh",
        .synopsis = "[MESH] -o OUTPUT.vtu [OPTIONS]",
        .examples = "  gradrec mesh --pattern chevron --divisions 32 --sample sine -o square.vtu\n  "
                    "gradrec mesh --pattern kuhn --divisions 20 --order 2 --perturbation 0.2 -o "
                    "cube.vtu\n  gradrec mesh part.msh --sample quadratic -o part.vtu\n"};
    struct common common;
    struct mesh_source source;
    struct job job;
    struct dataset dataset;
    const char *sample = NULL;
    const struct option own[] = {
        {"sample", "PROBLEM", TEXT, &sample, "add u and exact_gradient of a model problem; `gradrec info` lists them"},
        {NULL}};
    common_options(&common);
    mesh_source_options(&source);

    const char *path =
        parse_options(&usage, count, arguments, (const struct option *[]){common.table, source.table, own, NULL});
    if (!common.output) usage_error(&usage, "name the output with -o");
    const int model = choose(&usage, "problem", sample, model_names);
    start_command(&usage, &common, &job);

    struct input input = {.job = &job};
    gradrec_mesh *mesh = open_mesh(&usage, &input, &source, path, &dataset);
    double *u = sample && mesh ? NEW(&job, double, dataset.point_count) : NULL;
    double *gradient = u ? NEW(&job, double, 3 * dataset.point_count) : NULL;
    if (gradient && job_check(&job, model_sample(mesh, model, PART_SOLUTION, u)) &&
        job_check(&job, model_sample(mesh, model, PART_GRADIENT, gradient))) {
        add_result(&job, &dataset.point_data, "u", 1, dataset.point_count, u);
        add_result(&job, &dataset.point_data, "exact_gradient", 3, dataset.point_count,
                   widen(&job, gradient, dataset.point_count, mesh->view.points.stride, false));
    }

    write_vtu(&job, common.output, &dataset, common.encoding);
    gradrec_mesh_destroy(mesh);
    input_close(&input);
    return finish_command(&job, path);
}
