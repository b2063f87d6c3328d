/* A device whose calls fail or whose memory runs out, and what "auto" makes of that. */
#include "tests/library/datasets.h"
#include "tests/library/groups.h"
#include "tests/library/simulated.h"

struct failing_run {
    const char *method, *engine;
    int order;
    bool solves; /* and then has a NaN */
};

enum { MOST_POINTS = 49 };

static gradrec_status solve_and_recover(const struct failing_run *run, double *gradient)
{
    const gradrec_problem problem = model_problem(MODEL_SINE, 2);
    double u[MOST_POINTS] = {0};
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
    static const struct failing_run runs[] = {{"auto", "fused", 1, .solves = true},
                                              {"auto", "fused", 2},
                                              {"zz", "cublas", 1},
                                              {"ppr", "cusparse", 1},
                                              {"steklov", "fused", 1},
                                              {"l2", "fused", 1}};
    struct simulated_state *machine = simulated_or_skip();
    use_context("cuda", true);
    const size_t at_start = machine->allocated;
    double *gradient = doubles(2 * (int64_t)MOST_POINTS);
    for (int i = 0; i < COUNT_OF(runs); i++) {
        for (int allowed = 0;; allowed++) {
            machine->allocations_left = allowed;
            const gradrec_status status = solve_and_recover(runs + i, gradient);
            machine->allocations_left = -1;
            assert_int_equal(machine->allocated, at_start);
            if (status == GRADREC_OK || status == GRADREC_ERROR_UNSUPPORTED) break;
            FAILS(status, GRADREC_ERROR_MEMORY, "out of device memory");
        }
    }
}

/* Every `stride`-th call fails in turn. The next run must not be blamed, and a run that succeeds must be right. */
static void check_failing_calls(struct simulated_state *machine, const struct failing_run *run, int stride)
{
    const int64_t size = 2 * (int64_t)MOST_POINTS;
    double *expected = doubles(size);
    if (solve_and_recover(run, expected) == GRADREC_ERROR_UNSUPPORTED) return;
    bool reached = true;
    for (int allowed = 0; reached; allowed += stride) {
        double gradient[2 * MOST_POINTS] = {0};
        int device = -1;
        machine->calls_left = allowed;
        const gradrec_status status = solve_and_recover(run, gradient);
        reached = machine->calls_left < 0;
        machine->calls_left = -1;
        if (status == GRADREC_OK) assert_near(run->method, gradient, expected, size, 0);
        if (status != GRADREC_OK) FAILS(status, GRADREC_ERROR_BACKEND, " reports ");
        assert_true(reached || status == GRADREC_OK);
        assert_int_equal(simulated_runtime().last_error(), 0);
        simulated_runtime().get_device(&device);
        assert_int_equal(device, 0);
    }
}

static void any_call_may_fail(void **state)
{
    static const struct failing_run others[] = {
        {"zz", "cublas", 1}, {"ppr", "cusolver", 1}, {"ppr", "cusparse", 1}, {"l2", "fused", 1}};
    struct simulated_state *machine = simulated_or_skip();
    const size_t at_start = machine->allocated;
    use_context("cuda:1", false);
    check_failing_calls(machine, &(struct failing_run){"auto", "fused", 1}, 1);
    for (int i = 0; i < COUNT_OF(others); i++) check_failing_calls(machine, others + i, 7);
    gradrec_context_trim(context);
    assert_int_equal(machine->allocated, at_start);
}

static void an_error_of_the_callers_is_not_ours(void **state)
{
    simulated_or_skip();
    assert_int_not_equal(simulated_runtime().set_device(SIMULATED_DEVICES), 0);
    OK(solve_and_recover(&(struct failing_run){"auto", "fused", 1}, doubles(2 * (int64_t)MOST_POINTS)));
    assert_int_not_equal(simulated_runtime().last_error(), 0);
}

/* ---- auto ---- */

static bool chooses_device(int threads, int64_t points)
{
    enum { ENTRIES_PER_POINT = 24 }; /* as among tetrahedra */
    OK(gradrec_context_set_threads(context, threads));
    return context_choose_backend(context, points, ENTRIES_PER_POINT * points) == &context->cuda;
}

static void auto_takes_the_device_for_large_meshes_beside_any_number_of_threads(void **state)
{
    use_context("auto", false);
    for (int threads = 1; threads <= 256; threads *= 4) {
        assert_false(chooses_device(threads, 1000));
        assert_true(chooses_device(threads, 1000000));
    }
}

/* The smallest that "auto" puts on the device beside one thread. */
static struct sample sample_on_device(bool shuffle)
{
    gradrec_context_trim(context);
    OK(gradrec_context_set_threads(context, 1));
    const struct sample sample =
        sample_grid(context, GRID("kuhn", shuffle ? 16 : 14, .shuffle = shuffle, .perturbation = 0.2));
    assert_true(sample.mesh->instance->backend->on_device);
    return sample;
}

static bool is_on_device(const gradrec_mesh *mesh)
{
    gradrec_mesh_info info = SIZED(gradrec_mesh_info);
    OK(gradrec_mesh_get_info(mesh, &info));
    return info.on_device;
}

static void auto_goes_on_with_the_cpu_when_the_device_is_full(void **state)
{
    struct simulated_state *machine = simulated_or_skip();
    use_context("auto", true);
    struct sample sample = sample_on_device(true);
    const double *u = noise(3 * sample.points, 1);
    double *constants = noise(2 * sample.points, 2);
    for (int64_t i = 0; i < 2 * sample.points; i++) constants[i] = i % 2 ? 0.3 : 2 + constants[i] / 100;
    const gradrec_elasticity elasticity =
        SIZED(gradrec_elasticity, .constants = FIELD(GRADREC_AT_POINTS, 2, constants));
    const gradrec_plan *plan = plan_of(sample.mesh, "auto", OPTIONS(.elasticity = &elasticity));
    const double *expected = applied(&sample, plan, 3, u);
    double *errors = doubles(sample.arrays.cell_count);
    OK(gradrec_estimate_error(sample.mesh, 3, u, expected, NULL, errors, NULL));
    assert_true(is_on_device(sample.mesh));

    machine->allocations_left = 0;
    assert_near("plan", applied(&sample, plan, 3, u), expected, 3 * sample.gradient_size, 1e-9);
    assert_false(is_on_device(sample.mesh));
    double *errors_on_cpu = doubles(sample.arrays.cell_count);
    OK(gradrec_estimate_error(sample.mesh, 3, u, expected, NULL, errors_on_cpu, NULL));
    assert_near("errors", errors_on_cpu, errors, sample.arrays.cell_count, 1e-12);

    gradrec_context_trim(context); /* so that the device is tried again */
    remake(&sample);
    assert_false(is_on_device(sample.mesh));
}

static const double *piped_flux(const struct sample *sample, const double *u)
{
    gradrec_dataset *dataset = dataset_of(&sample->arrays);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, u);
    gradrec_context_trim(context);
    OK(gradrec_pipeline_run(pipeline_of(SETTINGS(.error = true, .boundary_flux = true, .single_step = true)), dataset));
    return array_named(dataset, GRADREC_AT_POINTS, "boundary_flux_u").values;
}

static void a_pipeline_survives_running_out_at_any_stage(void **state)
{
    enum { STAGES = 4 };
    struct simulated_state *machine = simulated_or_skip();
    use_context("auto", true);
    const struct sample sample = sample_on_device(false);
    const double *u = noise(sample.points, 1);
    const int64_t before = machine->allocations;
    const double *expected = piped_flux(&sample, u);
    const int64_t needed = machine->allocations - before;
    for (int stage = 1; stage <= STAGES; stage++) {
        machine->allocations_left = needed * stage / STAGES - 1;
        assert_near("flux", piped_flux(&sample, u), expected, sample.points, 1e-9);
        assert_int_equal(machine->allocations_left, 0);
    }
}

int run_device_failure_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(running_out_of_memory_anywhere_is_an_error_that_leaks_nothing),
                                       TEST(any_call_may_fail),
                                       TEST(an_error_of_the_callers_is_not_ours),
                                       TEST(auto_takes_the_device_for_large_meshes_beside_any_number_of_threads),
                                       TEST(auto_goes_on_with_the_cpu_when_the_device_is_full),
                                       TEST(a_pipeline_survives_running_out_at_any_stage)};
    return cmocka_run_group_tests_name("failures of the device", tests, NULL, NULL);
}
