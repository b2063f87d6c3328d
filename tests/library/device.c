/* What only a device has: engines, its own arrays, a stream and little memory. */
#include "tests/library/groups.h"
#include "tests/library/support.h"
#include "tests/simulator/simulator.h"
#include <dlfcn.h>
#include <stdlib.h>

/* NULL on a real GPU. */
static struct simulated_state *simulated(void)
{
    const char *plugin = getenv("GRADREC_CUDA_PLUGIN");
    return plugin ? dlsym(dlopen(plugin, RTLD_NOW | RTLD_NOLOAD), "simulated_state") : NULL;
}

/* Skips the test on a real GPU, which cannot be watched or starved. */
static struct simulated_state *simulated_or_skip(void)
{
    struct simulated_state *device = simulated();
    if (!device) skip();
    return device;
}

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

static void release_device_array(void *array)
{
    gradrec_device_free(context, array);
}

static double *device_doubles(int64_t count)
{
    void *array = NULL;
    OK(gradrec_device_allocate(context, (size_t)BYTES(double, count), &array));
    return hold(array, release_device_array);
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

static void restore_default_stream(void *device)
{
    gradrec_context_set_stream(context, NULL);
    ((struct simulated_state *)device)->stream = NULL;
}

/* The simulated device stops the program if work is queued on any stream but its own. */
static void it_stays_on_the_device_and_its_stream(void **state)
{
    static char stream;
    struct simulated_state *device = simulated_or_skip();
    OK(gradrec_context_set_stream(context, &stream));
    device->stream = &stream;
    hold(device, restore_default_stream);

    /* Counts, sums, tables and the boundary's points cross; the mesh alone would be five numbers per point. */
    device->crossed = 0;
    const struct resident resident = solve_on_device(48);
    assert_in_range(device->crossed, 1, BYTES(double, 3 * resident.points));

    device->crossed = 0;
    OK(gradrec_plan_apply(resident.plan, 1, resident.u, resident.gradient));
    assert_int_equal(device->crossed, 0);
}

struct starved_run {
    const char *method, *engine;
    int order;
    bool solves; /* and then has a NaN */
};

static gradrec_status solve_and_recover(const struct starved_run *run)
{
    enum { MOST_POINTS = 49 };
    const gradrec_problem problem = model_problem(MODEL_SINE, 2);
    double u[MOST_POINTS] = {0};
    double gradient[2 * MOST_POINTS];
    gradrec_mesh *mesh = NULL;
    gradrec_status status = gradrec_mesh_generate(context, &GRID("regular", 3, .order = run->order), &mesh);
    if (!status && run->solves) status = gradrec_solve(mesh, &problem, u, NULL);
    u[5] = run->solves ? NAN : 1;
    if (!status) status = gradrec_recover(mesh, run->method, OPTIONS(.engine = run->engine), 1, u, gradient, NULL);
    gradrec_mesh_destroy(mesh);
    return status;
}

static void running_out_of_memory_anywhere_is_an_error_that_leaks_nothing(void **state)
{
    static const struct starved_run runs[] = {{"auto", "fused", 1, .solves = true},
                                              {"auto", "fused", 2},
                                              {"zz", "cublas", 1},
                                              {"ppr", "cusparse", 1},
                                              {"steklov", "fused", 1},
                                              {"l2", "fused", 1}};
    struct simulated_state *device = simulated_or_skip();
    for (int i = 0; i < COUNT_OF(runs); i++) {
        for (int allowed = 0;; allowed++) {
            gradrec_context_trim(context);
            assert_int_equal(device->allocated, 0);
            device->allocations_left = allowed;
            const gradrec_status status = solve_and_recover(runs + i);
            device->allocations_left = -1;
            if (status == GRADREC_OK) break;
            FAILS(status, GRADREC_ERROR_MEMORY, "out of device memory");
        }
    }
}

static void batches_are_cut_to_fit_the_memory(void **state)
{
    static const char *const engines[] = {"cublas", "cusolver"};
    struct simulated_state *device = simulated_or_skip();
    const size_t capacity = device->capacity;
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

int run_device_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(cublas_agrees_with_the_cpu),
                                       TEST(cusparse_agrees_with_the_cpu),
                                       TEST(cusolver_agrees_with_the_cpu_whatever_its_stride),
                                       TEST(a_whole_computation_runs_on_device_arrays),
                                       TEST(it_stays_on_the_device_and_its_stream),
                                       TEST(running_out_of_memory_anywhere_is_an_error_that_leaks_nothing),
                                       TEST(batches_are_cut_to_fit_the_memory)};
    return cmocka_run_group_tests_name("device", tests, NULL, NULL);
}
