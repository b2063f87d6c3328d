/* What only a device has: engines, its own arrays, a stream and little memory. */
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

static void check_engine(gradrec_context *on, const char *engine)
{
    for (int i = 0; i < 8; i++, release_all(NULL)) {
        const gradrec_grid grid = GRID(i % 2 ? "kuhn" : "union-jack", i % 2 ? 3 - i / 4 : 6, 1 + i / 4, 0, 0.2);
        const struct sample sample = sample_grid(on, grid);
        const struct sample on_cpu = sample_grid(cpu, grid);
        const char *method = i / 2 % 2 ? "zz" : "ppr";
        double *u = noise(2 * sample.n, 1);
        double *found = doubles(2 * sample.n * sample.dim);
        const gradrec_status status =
            gradrec_recover(sample.mesh, method, OPTIONS(.engine = engine), 1 + i % 2, u, found, NULL);
        if (status == GRADREC_ERROR_UNSUPPORTED && strstr(gradrec_context_message(on), "left out")) skip();
        assert_int_equal(status, GRADREC_OK);
        assert_near(engine, found, recovered(&on_cpu, method, NULL, 1 + i % 2, u), (1 + i % 2) * sample.n * sample.dim,
                    1e-10);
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

static void a_whole_computation_stays_on_the_device_and_its_stream(void **state)
{
    struct simulated_state *device = simulated();
    struct simulated_state unused = {0};
    struct simulated_state *counts = device ? device : &unused;
    const gradrec_grid grid = GRID("regular", device ? 48 : 256, 1, 0, 0.2);
    const gradrec_problem problem = model_problem(MODEL_SINE, 2);
    const size_t bytes = (size_t)BYTES(double, (grid.divisions + 1) * (grid.divisions + 1));
    gradrec_norms norms = model_norms(MODEL_SINE, 2);
    gradrec_mesh *mesh = NULL;
    void *u = NULL;
    void *gradient = NULL;
    if (device) OK(gradrec_context_set_stream(context, device->stream = &unused));
    OK(gradrec_device_allocate(context, bytes, &u));
    OK(gradrec_device_allocate(context, 2 * bytes, &gradient));
    counts->crossed = 0;
    OK(gradrec_mesh_generate(context, &grid, &mesh));
    OK(gradrec_solve(mesh, &problem, u, NULL));

    const gradrec_plan *plan = plan_of(mesh, "auto", NULL);
    assert_true(counts->crossed <
                3 * bytes); /* counts, sums, tables and the boundary's points; the mesh alone is 5 times `bytes` */
    counts->crossed = 0;
    OK(gradrec_plan_apply(plan, 1, u, gradient));
    assert_int_equal(counts->crossed, 0);
    OK(gradrec_error_norms(mesh, u, gradient, &norms));
    assert_true(norms.recovered_error < norms.gradient_error / 3);
    release_all(NULL);
    gradrec_mesh_destroy(mesh);
    OK(gradrec_device_free(context, u));
    OK(gradrec_device_free(context, gradient));
    OK(gradrec_context_set_stream(context, counts->stream = NULL));
}

static gradrec_status solve_and_recover(const char *method, const char *engine, int order, double *arrays)
{
    const gradrec_problem problem = model_problem(MODEL_SINE, 2);
    gradrec_mesh *mesh = NULL;
    gradrec_status status = gradrec_mesh_generate(context, &GRID("regular", 3, order), &mesh);
    if (!status && !engine) status = gradrec_solve(mesh, &problem, arrays, NULL);
    arrays[5] = engine ? 1 : NAN;
    if (!status) status = gradrec_recover(mesh, method, OPTIONS(.engine = engine), 1, arrays, arrays + 100, NULL);
    gradrec_mesh_destroy(mesh);
    return status;
}

static void running_out_of_memory_anywhere_is_an_error_that_leaks_nothing(void **state)
{
    static const char *const runs[][2] = {{"auto", NULL},      {"auto", "fused"},    {"zz", "cublas"},
                                          {"ppr", "cusparse"}, {"steklov", "fused"}, {"l2", "fused"}};
    struct simulated_state *device = simulated();
    if (!device) skip();
    for (int i = 0; i < COUNT(runs) && device; i++) {
        for (int allowed = 0, status = 1; status; allowed++) {
            gradrec_context_trim(context);
            assert_int_equal(device->allocated, 0);
            device->allocations_left = allowed;
            status = (int)solve_and_recover(runs[i][0], runs[i][1], 1 + (i == 1), doubles(300));
            device->allocations_left = -1;
            if (status) FAILS(status, GRADREC_ERROR_MEMORY, "out of device memory");
        }
    }
}

static void batches_are_cut_to_fit_the_memory(void **state)
{
    struct simulated_state *device = simulated();
    if (!device) skip();
    const struct sample sample = sample_grid(context, GRID("regular", 40, 1, 0, 0.2));
    const double *u = noise(sample.n, 1);
    const double *expected = recovered(&sample, "ppr", NULL, 1, u);
    for (int i = 0; i < 2 && device; i++) {
        const size_t capacity = device->capacity;
        const gradrec_plan *plan = plan_of(sample.mesh, "ppr", OPTIONS(.engine = i ? "cusolver" : "cublas"));
        double *found = doubles(2 * sample.n);
        gradrec_context_trim(context);
        device->capacity = device->allocated + (size_t)400 * 1024;
        device->library_calls = 0;
        const gradrec_status status = gradrec_plan_apply(plan, 1, u, found);
        device->capacity = capacity;
        if (status == GRADREC_ERROR_UNSUPPORTED && i) skip();
        OK(status);
        assert_true(device->library_calls > 6);
        assert_near("small batches", found, expected, 2 * sample.n, 1e-10);
    }
}

int run_device_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(cublas_agrees_with_the_cpu),
                                       TEST(cusparse_agrees_with_the_cpu),
                                       TEST(cusolver_agrees_with_the_cpu_whatever_its_stride),
                                       TEST(a_whole_computation_stays_on_the_device_and_its_stream),
                                       TEST(running_out_of_memory_anywhere_is_an_error_that_leaks_nothing),
                                       TEST(batches_are_cut_to_fit_the_memory)};
    return cmocka_run_group_tests_name("device", tests, NULL, NULL);
}
