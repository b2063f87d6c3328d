/* gradrec-bench: takes Google Benchmark's flags, and runs the rows of every back end that is present. With --small it
 * only shows that they all work, and then takes the simulated device too. */
#include "bench/machine.h"
#include "bench/rows.h"
#include "bench/timing.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_ARGUMENTS = 256, EXIT_USAGE = 2 };

/* Our default comes first, so that the caller's flags override it. */
static bool take_flags(int count, char **arguments, bool *small)
{
    static char *flags[MOST_ARGUMENTS];
    int used = 0;
    flags[used++] = arguments[0];
    flags[used++] = "--benchmark_min_time=0.02";
    for (int i = 1; i < count && used < MOST_ARGUMENTS - 1; i++) {
        if (!strcmp(arguments[i], "--small"))
            *small = true;
        else
            flags[used++] = arguments[i];
    }
    return shim_initialise(&used, flags);
}

static void register_backends(bool small)
{
    gradrec_context *cpu = NULL;
    gradrec_context_create("cpu", &cpu);
    register_rows("cpu", gradrec_context_threads(cpu), small);
    gradrec_context_destroy(cpu);

    gradrec_context *cuda = NULL;
    if (gradrec_context_create("cuda", &cuda) != GRADREC_OK)
        fprintf(stderr, "No GPU rows: %s.\n", gradrec_context_message(cuda));
    else if (!small && strstr(gradrec_context_device(cuda), "simulated"))
        fprintf(stderr, "No GPU rows: the device is simulated, and has no clock.\n");
    else
        register_rows("cuda", 1, small);
    gradrec_context_destroy(cuda);
}

static void add_fact(void *data, const char *key, const char *value)
{
    shim_add_context(key, value);
}

static void describe_run(int count, char **arguments)
{
    char command[4096] = "gradrec-bench";
    for (int i = 1; i < count; i++) {
        const size_t used = strlen(command);
        snprintf(command + used, sizeof command - used, " %s", arguments[i]);
    }
    char schema[16];
    snprintf(schema, sizeof schema, "%d", RESULT_SCHEMA);

    shim_add_context("command", command);
    shim_add_context("schema", schema);
    shim_add_context("kind", "throughput");
    describe_machine(add_fact, NULL);
}

int main(int count, char **arguments)
{
    bool small = false;
    if (!take_flags(count, arguments, &small)) return EXIT_USAGE;
    register_backends(small);
    describe_run(count, arguments);
    const bool matched = shim_run();
    timing_finish();
    return matched ? EXIT_SUCCESS : EXIT_FAILURE;
}
