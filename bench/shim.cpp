// The project's only C++.
#include "bench/shim.h"
#include <benchmark/benchmark.h>

struct shim_state {
    benchmark::State &state;
};

bool shim_initialise(int *count, char **arguments)
{
    benchmark::Initialize(count, arguments);
    return !benchmark::ReportUnrecognizedArguments(*count, arguments);
}

void shim_add_context(const char *key, const char *value)
{
    benchmark::AddCustomContext(key, value);
}

void shim_register(const char *name, void (*function)(shim_state *state, void *data), void *data)
{
    const auto run = [=](benchmark::State &state) {
        shim_state wrapped{state};
        function(&wrapped, data);
    };
    benchmark::RegisterBenchmark(name, run)->UseManualTime()->Unit(benchmark::kMillisecond);
}

bool shim_keep_running(shim_state *wrapped)
{
    return wrapped->state.KeepRunning();
}

void shim_set_seconds(shim_state *wrapped, double seconds)
{
    wrapped->state.SetIterationTime(seconds);
}

void shim_set_counter(shim_state *wrapped, const char *name, double value)
{
    wrapped->state.counters[name] = value;
}

bool shim_run()
{
    const bool matched = benchmark::RunSpecifiedBenchmarks() > 0;
    benchmark::Shutdown();
    return matched;
}
