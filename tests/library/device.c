/* What only a device has: engines, the libraries behind them, and its own arrays. */
#include "tests/library/groups.h"
#include "tests/library/simulated.h"

static void check_engine_on(gradrec_context *on, const char *engine, gradrec_grid grid, const char *method,
                            int components)
{
    const struct sample sample = sample_grid(on, grid);
    const struct sample on_cpu = sample_grid(cpu, grid);
    const double *u = noise(components * sample.points, 1);
    double *found = doubles(components * sample.gradient_size);
    const gradrec_status status =
        gradrec_recover(sample.mesh, method, OPTIONS(.engine = engine), components, u, found, NULL);
    if (status == GRADREC_ERROR_UNSUPPORTED && strstr(gradrec_context_message(on), "left out")) skip();
    assert_int_equal(status, GRADREC_OK);
    assert_near(engine, found, recovered(&on_cpu, method, NULL, components, u), components * sample.gradient_size,
                1e-10);
    release_all();
}

static void check_engine(gradrec_context *on, const char *engine)
{
    static const char *const methods[] = {"ppr", "zz"};
    for (int order = 1; order <= 2; order++) {
        for (int i = 0; i < COUNT_OF(methods); i++) {
            check_engine_on(on, engine, GRID("union-jack", 6, .order = order, .perturbation = 0.2), methods[i], 1);
            check_engine_on(on, engine, GRID("kuhn", 4 - order, .order = order, .perturbation = 0.2), methods[i], 2);
        }
    }
}

static void cublas_agrees_with_the_cpu(void **state)
{
    check_engine(context, "cublas");
}

static void cusparse_agrees_with_the_cpu(void **state)
{
    check_engine(context, "cusparse");
}

static void cusolver_agrees_with_the_cpu_whatever_its_stride(void **state)
{
    for (int tall = 0; tall <= (simulated() != NULL); tall++) {
        gradrec_context *fresh = NULL;
        if (simulated()) simulated()->tall_solutions = tall;
        OK(gradrec_context_create("cuda", &fresh));
        check_engine(fresh, "cusolver");
        gradrec_context_destroy(fresh);
    }
}

/* A solution of the sine problem and a plan, with no array on the host. */
struct resident {
    gradrec_mesh *mesh;
    const gradrec_plan *plan;
    double *u, *gradient;
    int64_t points;
};

static struct resident solve_on_device(int64_t divisions)
{
    struct resident resident = {.points = (divisions + 1) * (divisions + 1)};
    const gradrec_problem problem = model_problem(MODEL_SINE, 2);
    resident.u = device_doubles(resident.points);
    resident.gradient = device_doubles(2 * resident.points);
    OK(gradrec_mesh_generate(context, &GRID("regular", divisions, .perturbation = 0.2), &resident.mesh));
    OK(gradrec_solve(held_mesh(resident.mesh), &problem, resident.u, NULL));
    resident.plan = plan_of(resident.mesh, "auto", NULL);
    return resident;
}

static void a_whole_computation_runs_on_device_arrays(void **state)
{
    const struct resident resident = solve_on_device(simulated() ? 24 : 256);
    gradrec_norms norms = model_norms(MODEL_SINE, 2);
    OK(gradrec_plan_apply(resident.plan, 1, resident.u, resident.gradient));
    OK(gradrec_error_norms(resident.mesh, resident.u, resident.gradient, &norms));
    assert_true(norms.recovered_error < norms.gradient_error / 3);
}

/* The simulated device stops the program if work is queued on any stream but its own. */
static void it_stays_on_the_device_and_its_stream(void **state)
{
    static char stream;
    struct simulated_state *device = simulated_or_skip();
    OK(gradrec_context_set_stream(context, &stream));
    device->only_stream = &stream;

    /* Counts, sums, tables and the boundary's points cross; the mesh alone would be five numbers per point. */
    device->crossed = 0;
    const struct resident resident = solve_on_device(48);
    assert_in_range(device->crossed, 1, BYTES(double, 3 * resident.points));

    device->crossed = 0;
    OK(gradrec_plan_apply(resident.plan, 1, resident.u, resident.gradient));
    assert_int_equal(device->crossed, 0);
}

static void batches_are_cut_to_fit_the_memory(void **state)
{
    static const char *const engines[] = {"cublas", "cusolver"};
    struct simulated_state *device = simulated_or_skip();
    const size_t capacity = device->capacity;
    use_context("cuda", true);
    const struct sample sample = sample_grid(context, GRID("regular", 40, .perturbation = 0.2));
    const double *u = noise(sample.points, 1);
    const double *expected = recovered(&sample, "ppr", NULL, 1, u);
    for (int i = 0; i < COUNT_OF(engines); i++) {
        const gradrec_plan *plan = plan_of(sample.mesh, "ppr", OPTIONS(.engine = engines[i]));
        double *found = doubles(sample.gradient_size);
        gradrec_context_trim(context);
        device->capacity = device->allocated + (size_t)400 * 1024;
        device->library_calls = 0;
        const gradrec_status status = gradrec_plan_apply(plan, 1, u, found);
        device->capacity = capacity;
        if (status == GRADREC_ERROR_UNSUPPORTED && strstr(gradrec_context_message(context), "left out")) skip();
        OK(status);
        assert_true(device->library_calls > 6);
        assert_near("small batches", found, expected, sample.gradient_size, 1e-10);
    }
}

static void libraries_are_loaded_only_for_what_needs_them(void **state)
{
    static const char *const methods[] = {"auto", "ppr", "zz", "average"};
    struct simulated_state *machine = simulated_or_skip();
    use_context("cuda", false);
    machine->loaded_libraries = 0;
    const struct sample sample = sample_grid(context, GRID("regular", 6, .perturbation = 0.2));
    const double *u = noise(sample.points, 1);
    for (int i = 0; i < COUNT_OF(methods); i++) recovered(&sample, methods[i], NULL, 1, u);
    assert_int_equal(machine->loaded_libraries, 0);

    machine->missing_libraries = SIMULATED_CUBLAS;
    const gradrec_options *by_cublas = OPTIONS(.engine = "cublas");
    const gradrec_status status =
        gradrec_recover(sample.mesh, "ppr", by_cublas, 1, u, doubles(sample.gradient_size), NULL);
    if (status == GRADREC_ERROR_UNSUPPORTED) skip(); /* it was left out */
    FAILS(status, GRADREC_ERROR_BACKEND, "the engine cublas needs libcublas.so.");
    machine->missing_libraries = 0;
    recovered(&sample, "ppr", by_cublas, 1, u);
    assert_int_equal(machine->loaded_libraries, SIMULATED_CUBLAS);
}

static void engines_analyse_once_for_many_applies(void **state)
{
    static const char *const engines[] = {"cusolver", "cusparse"};
    const struct simulated_state *machine = simulated_or_skip();
    const struct sample sample = sample_grid(context, GRID("regular", 8, .perturbation = 0.2));
    const double *u = noise(sample.points, 1);
    for (int i = 0; i < COUNT_OF(engines); i++) {
        const gradrec_options *options = OPTIONS(.engine = engines[i]);
        double *first = doubles(sample.gradient_size);
        if (gradrec_recover(sample.mesh, "ppr", options, 1, u, first, NULL) == GRADREC_ERROR_UNSUPPORTED) skip();
        const gradrec_plan *plan = plan_of(sample.mesh, "ppr", options);
        applied(&sample, plan, 1, u);
        const int64_t analyses = machine->analyses;
        assert_near(engines[i], applied(&sample, plan, 1, u), first, sample.gradient_size, 1e-12);
        assert_int_equal(machine->analyses, analyses);
    }
}

static int64_t iterations_of(const struct sample *sample, int64_t most)
{
    gradrec_problem problem = model_problem(MODEL_WAVE, 2);
    gradrec_convergence convergence = SIZED(gradrec_convergence);
    problem.max_iterations = most;
    const gradrec_status status = gradrec_solve(sample->mesh, &problem, doubles(sample->points), &convergence);
    assert_int_equal(status, most ? GRADREC_ERROR_CONVERGENCE : GRADREC_OK);
    return convergence.iterations;
}

static void conjugate_gradients_seldom_wait_and_stop_where_the_cpu_does(void **state)
{
    const struct simulated_state *machine = simulated_or_skip();
    const struct sample sample = sample_grid(context, GRID("regular", 30, .perturbation = 0.2));
    const struct sample on_cpu = sample_grid(cpu, GRID("regular", 30, .perturbation = 0.2));
    const int64_t at_start = machine->waits;
    assert_int_equal(iterations_of(&sample, 1), 1);
    const int64_t between = machine->waits;
    const int64_t iterations = iterations_of(&sample, 0);
    assert_in_range(iterations, iterations_of(&on_cpu, 0) - 1, iterations_of(&on_cpu, 0) + 1);
    assert_in_range(machine->waits - between - (between - at_start), 1, iterations / 10);
}

int run_device_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(cublas_agrees_with_the_cpu),
                                       TEST(cusparse_agrees_with_the_cpu),
                                       TEST(cusolver_agrees_with_the_cpu_whatever_its_stride),
                                       TEST(a_whole_computation_runs_on_device_arrays),
                                       TEST(it_stays_on_the_device_and_its_stream),
                                       TEST(libraries_are_loaded_only_for_what_needs_them),
                                       TEST(engines_analyse_once_for_many_applies),
                                       TEST(conjugate_gradients_seldom_wait_and_stop_where_the_cpu_does),
                                       TEST(batches_are_cut_to_fit_the_memory)};
    return cmocka_run_group_tests_name("device", tests, NULL, NULL);
}
