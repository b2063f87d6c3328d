/* The simulated machine, for the tests that watch it or make it fail. */
#include "tests/library/simulated.h"
#include <dlfcn.h>
#include <stdlib.h>

enum { HOST_TO_DEVICE = 1, DEVICE_TO_HOST = 2 };

static void *simulator_symbol(const char *name)
{
    const char *plugin = getenv("GRADREC_CUDA_PLUGIN");
    return plugin ? dlsym(dlopen(plugin, RTLD_NOW | RTLD_NOLOAD), name) : NULL;
}

struct simulated_state *simulated(void)
{
    return simulator_symbol("simulated_state");
}

struct runtime simulated_runtime(void)
{
    return (struct runtime){.get_device = simulator_symbol("cudaGetDevice"),
                            .set_device = simulator_symbol("cudaSetDevice"),
                            .last_error = simulator_symbol("cudaGetLastError"),
                            .allocate_managed = simulator_symbol("cudaMallocManaged"),
                            .copy = simulator_symbol("cudaMemcpyAsync"),
                            .wait = simulator_symbol("cudaStreamSynchronize"),
                            .begin_capture = simulator_symbol("cudaStreamBeginCapture"),
                            .end_capture = simulator_symbol("cudaStreamEndCapture"),
                            .launch_graph = simulator_symbol("cudaGraphLaunch"),
                            .destroy_graph = simulator_symbol("cudaGraphDestroy")};
}

static void restore_machine(void *kept)
{
    const struct simulated_state *before = kept;
    struct simulated_state *machine = simulated();
    machine->capacity = before->capacity;
    machine->allocations_left = -1;
    machine->calls_left = -1;
    machine->only_stream = NULL;
    machine->missing_libraries = 0;
    simulated_runtime().set_device(0);
    gradrec_context_set_stream(context, NULL);
}

struct simulated_state *simulated_or_skip(void)
{
    static struct simulated_state before;
    if (!simulated()) skip();
    before = *simulated();
    hold(&before, restore_machine);
    return simulated();
}

static void restore_context(void *before)
{
    gradrec_context_destroy(context);
    context = before;
}

void use_context(const char *backend, bool exact_blocks)
{
    hold(context, restore_context);
    OK(gradrec_context_create(backend, &context));
    assert_non_null(context_cuda(context));
    context->cuda.exact_blocks = exact_blocks;
}

static void release_device_array(void *array)
{
    gradrec_device_free(context, array);
}

double *device_doubles(int64_t count)
{
    void *array = NULL;
    OK(gradrec_device_allocate(context, (size_t)BYTES(double, count), &array));
    return hold(array, release_device_array);
}

static void copy_now(double *to, const double *from, int64_t count, int kind, void *stream)
{
    assert_int_equal(simulated_runtime().copy(to, from, (size_t)BYTES(double, count), kind, stream), 0);
    assert_int_equal(simulated_runtime().wait(stream), 0);
}

double *uploaded(const double *values, int64_t count, void *stream)
{
    double *resident = device_doubles(count);
    copy_now(resident, values, count, HOST_TO_DEVICE, stream);
    return resident;
}

double *downloaded(const double *values, int64_t count, void *stream)
{
    double *host = doubles(count);
    copy_now(host, values, count, DEVICE_TO_HOST, stream);
    return host;
}
