/* Every host allocation fails in turn. The call must then say so or still be right, and leak nothing. */
#include "tests/library/datasets.h"
#include "tests/library/groups.h"
#include "tests/library/starving.h"
#include <stdio.h>

enum { MOST_POINTS = 512 };

/* Work on a context of its own, so that all its memory is gone at the end. It may allocate nothing itself. */
struct trial {
    gradrec_context *context;
    gradrec_status status;
    double result[9 * MOST_POINTS];
};
typedef void scenario(struct trial *trial, const void *input);

#define STEP(trial, call) ((trial)->status = (trial)->status ? (trial)->status : (call))

static struct starving_result run_trial(struct trial *trial, scenario *work, const void *input, int64_t allowed,
                                        int64_t failing)
{
    memset(trial, 0, sizeof *trial);
    starving_start(allowed, failing);
    STEP(trial, gradrec_context_create("cpu", &trial->context));
    STEP(trial, gradrec_context_set_threads(trial->context, 1));
    if (trial->status == GRADREC_OK) work(trial, input);
    gradrec_context_destroy(trial->context);
    return starving_stop();
}

/* Failing two in a row defeats the library's second try, and then lets it go on. Returns how many trials that took. */
static int64_t starve(const char *what, scenario *work, const void *input, int64_t failing)
{
    static struct trial expected, trial;
    run_trial(&expected, work, input, 0, 0);
    if (expected.status != GRADREC_OK) fail_msg("%s fails with status %d before it is starved", what, expected.status);

    for (int64_t allowed = 0;; allowed++) {
        const struct starving_result result = run_trial(&trial, work, input, allowed, failing);
        if (result.leaked_blocks || result.leaked_mapped_bytes)
            fail_msg("%s leaks if allocation %lld fails", what, (long long)allowed);
        if (trial.status == GRADREC_OK)
            assert_near(what, trial.result, expected.result, COUNT_OF(trial.result), 1e-12);
        else if (trial.status != GRADREC_ERROR_MEMORY)
            fail_msg("%s gives status %d if allocation %lld fails", what, trial.status, (long long)allowed);
        if (!result.failed) return allowed;
    }
}

static void fail_each_allocation(const char *what, scenario *work, const void *input)
{
    assert_true(starve(what, work, input, 2) > 5);
    assert_true(starve(what, work, input, INT32_MAX) > 5);
}

/* ---- Methods ---- */

struct recovery {
    gradrec_grid grid;
    const char *method;
    const double *values;
};

static void recover_and_plan(struct trial *trial, const void *input)
{
    const struct recovery *recovery = input;
    gradrec_mesh *mesh = NULL;
    gradrec_plan *plan = NULL;
    STEP(trial, gradrec_mesh_generate(trial->context, &recovery->grid, &mesh));
    STEP(trial, gradrec_recover(mesh, recovery->method, NULL, 1, recovery->values, trial->result, NULL));
    STEP(trial, gradrec_plan_create(mesh, recovery->method, NULL, &plan));
    STEP(trial, gradrec_plan_apply_hessian(plan, 1, recovery->values, trial->result + 3 * MOST_POINTS));
    gradrec_plan_destroy(plan);
    gradrec_mesh_destroy(mesh);
}

static void every_method_survives(void **state)
{
    for (int index = 0; scalar_method_name(index); index++) {
        for (int order = 1; order <= 2; order++) {
            const struct recovery recovery = {.grid = GRID("regular", 4 / order, .order = order),
                                              .method = scalar_method_name(index),
                                              .values = noise(MOST_POINTS, 1)};
            if (takes_order(recovery.method, order)) fail_each_allocation(recovery.method, recover_and_plan, &recovery);
        }
    }
    double *with_nan = noise(MOST_POINTS, 1);
    with_nan[5] = NAN;
    fail_each_allocation("NaN", recover_and_plan,
                         &(struct recovery){.grid = GRID("kuhn", 2), .method = "auto", .values = with_nan});
}

static void recover_displacement(struct trial *trial, const void *input)
{
    const struct recovery *recovery = input;
    uint8_t everywhere[MOST_POINTS];
    memset(everywhere, 1, sizeof everywhere);
    const gradrec_elasticity body =
        SIZED(gradrec_elasticity, .constants = FIELD(GRADREC_CONSTANT, 2, ((double[]){1, 0.3})), .surface_count = 1,
              .surfaces = &(gradrec_surface){.pressure = 1, .point_flags = everywhere}, .symmetry_count = 1,
              .symmetry = &(gradrec_plane){.normal = {1}});
    gradrec_mesh *mesh = NULL;
    STEP(trial, gradrec_mesh_generate(trial->context, &recovery->grid, &mesh));
    STEP(trial, gradrec_recover(mesh, recovery->method, OPTIONS(.elasticity = &body), 3, recovery->values,
                                trial->result, NULL));
    STEP(trial, gradrec_estimate_energy_error(mesh, 3, recovery->values, trial->result, &body,
                                              trial->result + MOST_POINTS, NULL));
    gradrec_mesh_destroy(mesh);
}

static void recover_cell_values(struct trial *trial, const void *input)
{
    const struct recovery *recovery = input;
    gradrec_mesh *mesh = NULL;
    gradrec_plan *plan = NULL;
    STEP(trial, gradrec_mesh_generate(trial->context, &recovery->grid, &mesh));
    STEP(trial, gradrec_plan_create(mesh, recovery->method, OPTIONS(.location = GRADREC_AT_CELLS), &plan));
    STEP(trial, gradrec_plan_apply_at_cells(plan, 2, recovery->values, trial->result));
    STEP(trial, gradrec_derive_at_cells(mesh, "strain", 2, trial->result, NULL, trial->result + MOST_POINTS));
    gradrec_plan_destroy(plan);
    gradrec_mesh_destroy(mesh);
}

static void displacements_and_cell_values_survive(void **state)
{
    double *values = noise(MOST_POINTS, 1);
    for (int order = 1; order <= 3; order++) {
        const struct recovery recovery = {
            .grid = GRID("regular", order < 3 ? 4 / order : 1, .order = order), .method = "auto", .values = values};
        if (order == 2) values[5] = NAN;
        fail_each_allocation("a displacement", recover_displacement, &recovery);
    }
    fail_each_allocation("cell values", recover_cell_values, &(struct recovery){GRID("regular", 3), "auto", values});
    fail_each_allocation("cell values", recover_cell_values, &(struct recovery){GRID("regular", 3), "zz", values});
}

/* ---- The adaptive loop ---- */

static void solve_and_refine(struct trial *trial, const void *input)
{
    double *u = trial->result;
    double *gradient = u + MOST_POINTS;
    double *errors = gradient + 3 * MOST_POINTS;
    uint8_t marked[MOST_POINTS];
    int64_t offsets[MOST_POINTS];
    gradrec_problem problem = SIZED(gradrec_problem);
    gradrec_norms norms = SIZED(gradrec_norms);
    gradrec_mesh *mesh = NULL;
    gradrec_mesh *refined = NULL;
    gradrec_plan *plan = NULL;
    STEP(trial, gradrec_mesh_generate(trial->context, input, &mesh));
    STEP(trial, gradrec_model_problem(mesh, "convection", &problem, &norms));
    problem.project_boundary = true;
    STEP(trial, gradrec_solve(mesh, &problem, u, NULL));
    STEP(trial, gradrec_plan_create(mesh, "ppr", NULL, &plan));
    STEP(trial, gradrec_plan_apply(plan, 1, u, gradient));
    STEP(trial, gradrec_plan_get_csr(plan, offsets, NULL, NULL));
    STEP(trial, gradrec_error_norms(mesh, u, gradient, &norms));
    STEP(trial, gradrec_estimate_error(mesh, 1, u, gradient, NULL, errors, NULL));
    STEP(trial, gradrec_mark(mesh, errors, "doerfler", 0.5, marked));
    STEP(trial, gradrec_mesh_refine(mesh, marked, &refined));
    STEP(trial, gradrec_mesh_get_points(refined, errors + MOST_POINTS));
    gradrec_mesh_destroy(refined);
    gradrec_plan_destroy(plan);
    gradrec_mesh_destroy(mesh);
}

static void the_adaptive_loop_survives(void **state)
{
    fail_each_allocation("the adaptive loop", solve_and_refine, &GRID("chevron", 4, .l_shape = true));
}

/* ---- From file to file ---- */

struct conversion {
    const char *input, *output, *sizes;
    const gradrec_settings *settings;
    const char *result; /* the name of a point array */
};

static void recover_file(struct trial *trial, const void *input)
{
    const struct conversion *conversion = input;
    gradrec_series *series = NULL;
    gradrec_dataset *dataset = NULL;
    gradrec_pipeline *pipeline = NULL;
    gradrec_writer *writer = NULL;
    gradrec_array array = SIZED(gradrec_array);
    STEP(trial, gradrec_series_open(trial->context, conversion->input, &series));
    STEP(trial, gradrec_series_read(series, 0, &dataset));
    STEP(trial, gradrec_pipeline_create(trial->context, conversion->settings, &pipeline));
    STEP(trial, gradrec_pipeline_run(pipeline, dataset));
    STEP(trial, gradrec_dataset_find_array(dataset, GRADREC_AT_POINTS, conversion->result, &array));
    if (trial->status == GRADREC_OK)
        memcpy(trial->result, array.values, (size_t)BYTES(double, (array.tuples * array.components)));

    STEP(trial, gradrec_writer_create(trial->context, GRADREC_ENCODING_ZLIB, &writer));
    STEP(trial, gradrec_writer_add_step(writer, conversion->output, "0", dataset));
    if (conversion->sizes)
        STEP(trial, gradrec_writer_add_sizes(writer, conversion->sizes, dataset, conversion->result));
    STEP(trial, gradrec_writer_commit(writer));
    gradrec_writer_destroy(writer);
    gradrec_pipeline_destroy(pipeline);
    gradrec_dataset_destroy(dataset);
    gradrec_series_destroy(series);
}

static const char *write_text(const char *folder, const char *name, const char *text)
{
    const char *path = path_in(folder, name);
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
    return path;
}

/* One step of two pieces, whose seam is joined. */
static const char *write_pieces(const char *folder)
{
    static const char *const names[] = {"left.vtu", "right.vtu"};
    for (int piece = 0; piece < 2; piece++) {
        const struct sample sample = sample_grid(context, GRID("regular", 2));
        for (int64_t point = 0; point < sample.points; point++) sample.x[2 * point] += piece;
        gradrec_dataset *dataset = dataset_of(&sample.arrays);
        add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, polynomial(&sample, 3).values);
        add_doubles(dataset, GRADREC_AT_POINTS, "v", 2, sample.x);
        add_doubles(dataset, GRADREC_AT_CELLS, "part", 1,
                    (const double *)memcpy(doubles(8), (double[]){1, 1, 1, 1, 2, 2, 2, 2}, 8 * sizeof(double)));
        OK(gradrec_dataset_write(dataset, path_in(folder, names[piece]),
                                 piece ? GRADREC_ENCODING_ZLIB : GRADREC_ENCODING_ASCII));
    }
    return write_text(folder, "pieces.pvd",
                      "<VTKFile type='Collection'><Collection><DataSet file='left.vtu'/><DataSet part='1' "
                      "file='right.vtu'/></Collection></VTKFile>");
}

static void a_pipeline_survives_from_file_to_file(void **state)
{
    const char *inputs = new_folder();
    const char *outputs = new_folder();
    const char *output = path_in(outputs, "out.pvd");
    const char *pieces = write_pieces(inputs);
    const char *gmsh =
        write_text(inputs, "in.msh",
                   "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n"
                   "$Elements\n3\n1 2 2 1 1 1 2 3\n2 2 2 1 1 1 3 4\n3 1 2 1 1 1 2\n$EndElements\n"
                   "$ElementData\n1\n\"u\"\n0\n3\n0\n1\n2\n1 1\n2 3\n$EndElementData\n");
    const char *legacy = write_text(
        inputs, "in.vtk",
        "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS 6 float\n0 0 0 1 0 0 2 1 1 1 2 1 0 1 0 2 0 1\n"
        "POLYGONS 2 10\n5 0 1 2 3 4\n3 1 5 2\nPOINT_DATA 6\nSCALARS u%20u float\n1 2 3 4 5 7\n");
    const gradrec_property young = {.form = GRADREC_PROPERTY_BY_MATERIAL,
                                    .material_count = 2,
                                    .labels = (double[]){1, 2},
                                    .numbers = (double[]){3, 4}};

    const struct conversion conversions[] = {
        {.input = pieces,
         .output = output,
         .sizes = path_in(outputs, "sizes.pos"),
         .result = "metric_u",
         .settings = SETTINGS(.fields = NAMES("u"), .size_field = true, .anisotropic = true, .target_cells = 50,
                              .boundary_flux = true)},
        {.input = pieces,
         .output = output,
         .result = "stress_v",
         .settings = SETTINGS(.fields = NAMES("v"), .material = "part", .derive = NAMES("stress"), .young = young,
                              .poisson = NUMBER(0.3))},
        {.input = gmsh, .output = output, .result = "recovered_u", .settings = SETTINGS(.error = true)},
        {.input = legacy,
         .output = output,
         .sizes = path_in(outputs, "sizes.sol"),
         .result = "size_u u",
         .settings = SETTINGS(.size_field = true, .target_error = 0.1, .single_step = true)}};
    for (int i = 0; i < COUNT_OF(conversions); i++)
        fail_each_allocation(conversions[i].result, recover_file, conversions + i);
    assert_int_equal(files_in(outputs),
                     4); /* the series with its step, and the two size fields: none that is unfinished */
}

#define TEXT_ARRAY(name, type, components, values)                                                                     \
    "<DataArray Name='" name "' type='" type "' NumberOfComponents='" components "' format='ascii'>" values            \
    "</DataArray>"

/* Two triangles with points of their own, and a third that is folded up from the second. One point is a duplicate. */
static const char *write_flagged_fold(const char *folder)
{
    const char *const parts[] = {
        "<VTKFile type='UnstructuredGrid'><UnstructuredGrid><Piece NumberOfPoints='8' NumberOfCells='4'><PointData>",
        TEXT_ARRAY("u", "Float64", "1", "0 1 2 0 2.001 1 3 9"),
        TEXT_ARRAY("v", "Float64", "3", "0 0 0 1 0 0 1 2 0 0 0 0 1 2 0 0 2 0 0 2 3 0 0 0"),
        TEXT_ARRAY("vtkGhostType", "UInt8", "1", "0 0 0 1 0 0 0 2"),
        "</PointData><CellData>" TEXT_ARRAY("c", "Float64", "1", "1 2 3 4")
            TEXT_ARRAY("vtkGhostType", "UInt8", "1", "0 0 1 32") "</CellData><Points>",
        TEXT_ARRAY("x", "Float64", "3", "0 0 0 1 0 0 1 1 0 0 0 0 1 1 0 0 1 0 0 1 1 2 0 0"),
        "</Points><Cells>" TEXT_ARRAY("connectivity", "Int32", "1", "0 1 2 3 4 5 5 4 6 1 7 2"),
        TEXT_ARRAY("offsets", "Int32", "1", "3 6 9 12") TEXT_ARRAY("types", "UInt8", "1", "5 5 5 5"),
        "</Cells></Piece></UnstructuredGrid></VTKFile>"};
    char text[2048];
    size_t length = 0;
    for (int i = 0; i < COUNT_OF(parts); i++)
        length += (size_t)snprintf(text + length, sizeof text - length, "%s", parts[i]);
    return write_text(folder, "fold.vtu", text);
}

static void flags_folds_and_high_orders_survive(void **state)
{
    const char *inputs = new_folder();
    const char *output = path_in(new_folder(), "out.pvd");
    const char *fold = write_flagged_fold(inputs);
    const char *bezier = write_text(inputs, "bezier.vtk",
                                    "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 6 float\n"
                                    "0 0 0 5 0 0 1 0 0 2 0 0 3 0 0 4 0 0\nCELLS 1 7\n6 0 1 2 3 4 5\nCELL_TYPES 1\n75\n"
                                    "POINT_DATA 6\nSCALARS u float\n1 2 3 4 5 7\n");
    const char *gmsh =
        write_text(inputs, "in.msh",
                   "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n"
                   "$Elements\n3\n1 2 2 1 1 1 2 3\n2 2 2 1 1 1 3 4\n3 2 2 2 1 1 3 4\n$EndElements\n"
                   "$ElementNodeData\n1\n\"u\"\n0\n3\n0\n1\n2\n1 3 0 1 2\n2 3 0.001 2 1\n$EndElementNodeData\n");

    const struct conversion conversions[] = {
        {.input = fold,
         .output = output,
         .result = "grad_u",
         .settings = SETTINGS(.error = true, .boundary_flux = true)},
        {.input = fold,
         .output = output,
         .result = "wall_shear_v",
         .settings = SETTINGS(.derive = NAMES("wall_shear", "stress"), .plane_stress = true, .young = NUMBER(1),
                              .poisson = NUMBER(0.3))},
        {.input = fold, .output = output, .result = "recovered_c", .settings = SETTINGS(.fields = NAMES("c"))},
        {.input = bezier, .output = output, .result = "grad_u", .settings = SETTINGS(.error = true)},
        {.input = gmsh, .output = output, .result = "grad_u", .settings = SETTINGS(.error = true)}};
    for (int i = 0; i < COUNT_OF(conversions); i++)
        fail_each_allocation(conversions[i].result, recover_file, conversions + i);
}

static void borrow_and_copy(struct trial *trial, const void *input)
{
    const struct sample *sample = input;
    gradrec_dataset *dataset = NULL;
    gradrec_dataset *copy = NULL;
    gradrec_mesh *mesh = NULL;
    gradrec_mesh_arrays arrays = SIZED(gradrec_mesh_arrays);
    STEP(trial, gradrec_dataset_create(trial->context, &sample->arrays, &dataset));
    for (int i = 0; i < 2; i++)
        STEP(trial, gradrec_dataset_add_array(dataset, &SIZED(gradrec_array, .name = "u", .values = sample->x)));
    STEP(trial, gradrec_dataset_get_mesh_arrays(dataset, &arrays));
    STEP(trial, gradrec_mesh_create(trial->context, &arrays, &mesh));
    STEP(trial, gradrec_dataset_from_mesh(mesh, &copy));
    STEP(trial, gradrec_mesh_get_points(mesh, trial->result));
    gradrec_dataset_destroy(copy);
    gradrec_mesh_destroy(mesh);
    gradrec_dataset_destroy(dataset);
}

static void recover_on_image(struct trial *trial, const void *input)
{
    gradrec_dataset *dataset = NULL;
    gradrec_pipeline *pipeline = NULL;
    gradrec_array gradient = SIZED(gradrec_array);
    gradrec_mesh_arrays arrays = SIZED(gradrec_mesh_arrays);
    STEP(trial,
         gradrec_dataset_create_structured(trial->context, &SIZED(gradrec_structure, .dimensions = {6, 4}), &dataset));
    STEP(trial, gradrec_dataset_add_array(dataset, &SIZED(gradrec_array, .name = "u", .values = input)));
    STEP(trial, gradrec_pipeline_create(trial->context, NULL, &pipeline));
    STEP(trial, gradrec_pipeline_run(pipeline, dataset));
    STEP(trial, gradrec_dataset_get_mesh_arrays(dataset, &arrays));
    STEP(trial, gradrec_dataset_find_array(dataset, GRADREC_AT_POINTS, "grad_u", &gradient));
    if (gradient.values) memcpy(trial->result, gradient.values, 3 * sizeof(double));
    gradrec_pipeline_destroy(pipeline);
    gradrec_dataset_destroy(dataset);
}

static void datasets_in_memory_survive(void **state)
{
    struct sample sample = sample_grid(context, GRID("regular", 2));
    sample.arrays.cell_flags = bytes(sample.arrays.cell_count);
    fail_each_allocation("a dataset", borrow_and_copy, &sample);
    fail_each_allocation("an image", recover_on_image, noise(24, 1));
}

/* ---- Meshes that are large enough for mapped memory, reordering and the blocked one shot ---- */

struct large_recovery {
    const struct sample *sample;
    double *gradient;
};

static void recover_large(struct trial *trial, const void *input)
{
    const struct large_recovery *recovery = input;
    gradrec_mesh *mesh = NULL;
    STEP(trial, gradrec_mesh_create(trial->context, &recovery->sample->arrays, &mesh));
    STEP(trial, gradrec_recover(mesh, "auto", NULL, 1, recovery->sample->x, recovery->gradient, NULL));
    memcpy(trial->result, recovery->gradient, sizeof trial->result);
    memset(recovery->gradient, 0, sizeof trial->result);
    gradrec_mesh_destroy(mesh);
}

static void a_large_mesh_survives(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 256, .shuffle = true, .perturbation = 0.2));
    const struct large_recovery recovery = {.sample = &sample, .gradient = doubles(sample.gradient_size)};
    assert_non_null(sample.mesh->reordered);
    assert_true(starve("a large mesh", recover_large, &recovery, 2) > 5);
}

int run_allocation_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(every_method_survives),
                                       TEST(displacements_and_cell_values_survive),
                                       TEST(the_adaptive_loop_survives),
                                       TEST(a_pipeline_survives_from_file_to_file),
                                       TEST(flags_folds_and_high_orders_survive),
                                       TEST(datasets_in_memory_survive),
                                       TEST(a_large_mesh_survives)};
    return cmocka_run_group_tests_name("failing allocations", tests, NULL, NULL);
}
