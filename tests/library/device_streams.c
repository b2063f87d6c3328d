/* Two devices, two streams, managed memory and captured graphs. The simulated machine runs work only once it is waited
 * for, so a missing wait leaves a wrong result. */
#include "host/recover/method.h"
#include "tests/library/groups.h"
#include "tests/library/simulated.h"
#include <pthread.h>

static char one_stream, other_stream;

struct field_on_mesh {
    struct sample sample;
    const double *u, *expected;
};

static struct field_on_mesh noisy_field(gradrec_grid grid, const char *method)
{
    const struct sample on_cpu = sample_grid(cpu, grid);
    const double *u = noise(on_cpu.points, 1);
    return (struct field_on_mesh){sample_grid(context, grid), u, recovered(&on_cpu, method, NULL, 1, u)};
}

static void assert_right(const struct field_on_mesh *field, const double *gradient)
{
    assert_near("gradient", gradient, field->expected, field->sample.gradient_size, 1e-9);
}

static int thread_device(void)
{
    int device = -1;
    simulated_runtime().get_device(&device);
    return device;
}

struct threaded_recovery {
    struct field_on_mesh field;
    double *gradient;
    gradrec_status status;
    int device_after;
};

static void *recover_in_thread(void *data)
{
    struct threaded_recovery *work = data;
    work->status = gradrec_recover(work->field.sample.mesh, "l2", NULL, 1, work->field.u, work->gradient, NULL);
    work->device_after = thread_device();
    return NULL;
}

/* A new thread starts on device 0. */
static void a_context_keeps_its_device_and_restores_the_callers(void **state)
{
    const struct simulated_state *machine = simulated_or_skip();
    for (int by_name = 0; by_name < 2; by_name++) {
        simulated_runtime().set_device(by_name ? 0 : 1);
        use_context(by_name ? "cuda:1" : "cuda", false);
        simulated_runtime().set_device(0);
        assert_string_equal(gradrec_context_device(context), "simulated device 1");
        const int64_t on_first_device = machine->launches[0];

        struct threaded_recovery work = {.field = noisy_field(GRID("regular", 6, .perturbation = 0.2), "l2")};
        pthread_t thread;
        work.gradient = doubles(work.field.sample.gradient_size);
        assert_int_equal(pthread_create(&thread, NULL, recover_in_thread, &work), 0);
        pthread_join(thread, NULL);
        assert_int_equal(work.status, GRADREC_OK);
        assert_right(&work.field, work.gradient);
        assert_int_equal(machine->launches[0], on_first_device);
        assert_int_equal(work.device_after, 0);
        assert_int_equal(thread_device(), 0);
    }
}

static void devices_that_do_not_exist_are_refused(void **state)
{
    static const char *const malformed[] = {"cuda:", "cuda:-1", "cuda:1x", "cuda:99999999999"};
    gradrec_context *refused = NULL;
    assert_int_equal(gradrec_context_create("cuda:999", &refused), GRADREC_ERROR_BACKEND);
    assert_non_null(strstr(gradrec_context_message(refused), "there is no device cuda:999"));
    gradrec_context_destroy(refused);
    for (int i = 0; i < COUNT_OF(malformed); i++) {
        assert_int_equal(gradrec_context_create(malformed[i], &refused), GRADREC_ERROR_ARGUMENT);
        gradrec_context_destroy(refused);
    }
}

static void an_array_on_another_device_is_refused_by_name(void **state)
{
    simulated_or_skip();
    double *elsewhere = device_doubles(1000);
    use_context("cuda:1", false);
    struct sample sample = sample_grid(context, GRID("regular", 4));
    const gradrec_plan *plan = plan_of(sample.mesh, "auto", NULL);
    double *host = doubles(sample.gradient_size);
    FAILS(gradrec_plan_apply(plan, 1, elsewhere, host), GRADREC_ERROR_ARGUMENT,
          "the values is on the device cuda:0, but this context works on cuda:1");
    FAILS(gradrec_plan_apply(plan, 1, host, elsewhere), GRADREC_ERROR_ARGUMENT, "the result is on the device cuda:0");
    FAILS(gradrec_estimate_error(sample.mesh, 1, host, elsewhere, NULL, doubles(32), NULL), GRADREC_ERROR_ARGUMENT,
          "is on the device cuda:0");
    gradrec_mesh *mesh = NULL;
    sample.arrays.points = elsewhere;
    FAILS(gradrec_mesh_create(context, &sample.arrays, &mesh), GRADREC_ERROR_ARGUMENT, "the points is on the device");
}

/* The plan's last kernels are still queued when the stream changes. */
static void a_plan_made_on_one_stream_serves_another(void **state)
{
    const struct simulated_state *machine = simulated_or_skip();
    use_context("cuda", false);
    OK(gradrec_context_set_stream(context, &one_stream));
    const struct field_on_mesh field = noisy_field(GRID("regular", 8, .perturbation = 0.2), "zz");
    const gradrec_plan *plan = plan_of(field.sample.mesh, "zz", NULL);
    assert_true(machine->queued > 0);
    OK(gradrec_context_set_stream(context, &other_stream));
    assert_right(&field, applied(&field.sample, plan, 1, field.u));
}

static void results_in_managed_memory_are_there_on_return(void **state)
{
    simulated_or_skip();
    use_context("cuda", false);
    const struct field_on_mesh field = noisy_field(GRID("regular", 8, .perturbation = 0.2), "auto");
    const gradrec_plan *plan = plan_of(field.sample.mesh, "auto", NULL);
    const int64_t size = field.sample.gradient_size;
    double *managed = NULL;
    assert_int_equal(simulated_runtime().allocate_managed((void **)&managed, (size_t)BYTES(double, size), 1), 0);
    OK(gradrec_plan_apply(plan, 1, uploaded(field.u, field.sample.points, NULL), managed));
    assert_right(&field, managed);

    /* Managed values may be overwritten at once too. */
    double *gradient = device_doubles(size);
    memcpy(managed, field.u, (size_t)BYTES(double, field.sample.points));
    OK(gradrec_plan_apply(plan, 1, managed, gradient));
    memset(managed, 0, (size_t)BYTES(double, size));
    assert_right(&field, downloaded(gradient, size, NULL));
    OK(gradrec_device_free(context, managed));
}

static void check_capture(gradrec_grid grid, const char *method)
{
    const struct runtime runtime = simulated_runtime();
    const struct field_on_mesh field = noisy_field(grid, method);
    const int64_t size = field.sample.gradient_size;
    const gradrec_plan *plan = plan_of(field.sample.mesh, method, NULL);
    const double *u = uploaded(field.u, field.sample.points, &one_stream);
    double *gradient = uploaded(doubles(size), size, &one_stream);
    void *graph = NULL;
    runtime.begin_capture(&one_stream, 0);
    const gradrec_status status = gradrec_plan_apply(plan, 1, u, gradient);
    runtime.end_capture(&one_stream, &graph);
    OK(status);
    assert_same_bits(downloaded(gradient, size, &one_stream), doubles(size), size);

    /* The graph's scratch memory must not have gone to this later plan. */
    gradrec_context_trim(context);
    const gradrec_plan *later = plan_of(field.sample.mesh, method, NULL);
    runtime.launch_graph(graph, &one_stream);
    runtime.destroy_graph(graph);
    assert_right(&field, downloaded(gradient, size, &one_stream));
    assert_right(&field, applied(&field.sample, later, 1, field.u));
}

static void a_planned_apply_can_be_captured(void **state)
{
    simulated_or_skip();
    use_context("cuda", false);
    OK(gradrec_context_set_stream(context, &one_stream));
    for (int i = 0; scalar_method_name(i); i++) {
        const char *method = scalar_method_name(i);
        const bool may_solve = method_find(NULL, method)->traits & PROJECTS;
        if (takes_order(method, 1)) check_capture(GRID("regular", 8), method);
        if (takes_order(method, 2) && !may_solve) check_capture(GRID("regular", 4, .order = 2), method);
    }
    check_capture(GRID("kuhn", 3, .perturbation = 0.2), "auto");
    check_capture(GRID("regular", 90, .shuffle = true, .perturbation = 0.2), "auto");
}

static void what_cannot_be_captured_says_so(void **state)
{
    simulated_or_skip();
    use_context("cuda", false);
    OK(gradrec_context_set_stream(context, &one_stream));
    const struct field_on_mesh field = noisy_field(GRID("regular", 4, .perturbation = 0.2), "auto");
    const gradrec_plan *plan = plan_of(field.sample.mesh, "auto", NULL);
    void *graph = NULL;
    simulated_runtime().begin_capture(&one_stream, 0);
    const gradrec_status status = gradrec_plan_apply(plan, 1, field.u, doubles(field.sample.gradient_size));
    simulated_runtime().end_capture(&one_stream, &graph);
    simulated_runtime().destroy_graph(graph);
    FAILS(status, GRADREC_ERROR_UNSUPPORTED, "cannot be captured in a CUDA graph");
    assert_right(&field, applied(&field.sample, plan, 1, field.u));
}

int run_device_stream_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(a_context_keeps_its_device_and_restores_the_callers),
                                       TEST(devices_that_do_not_exist_are_refused),
                                       TEST(an_array_on_another_device_is_refused_by_name),
                                       TEST(a_plan_made_on_one_stream_serves_another),
                                       TEST(results_in_managed_memory_are_there_on_return),
                                       TEST(a_planned_apply_can_be_captured),
                                       TEST(what_cannot_be_captured_says_so)};
    return cmocka_run_group_tests_name("devices and streams", tests, NULL, NULL);
}
