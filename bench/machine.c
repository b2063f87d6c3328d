/* What a result file says of the machine and the build. */
#include "bench/machine.h"
#include "host/include/gradrec.h"
#include <hwloc.h>
#include <stdbool.h>
#include <stdio.h>
#include <time.h>

static void describe_processor(fact_function *add, void *data)
{
    hwloc_topology_t topology;
    if (hwloc_topology_init(&topology)) return;
    const bool loaded = !hwloc_topology_load(topology);
    hwloc_obj_t package = loaded ? hwloc_get_obj_by_type(topology, HWLOC_OBJ_PACKAGE, 0) : NULL;
    const char *model = package ? hwloc_obj_get_info_by_name(package, "CPUModel") : NULL;
    add(data, "processor", model ? model : "unknown");
    hwloc_topology_destroy(topology);
}

static void describe_backends(fact_function *add, void *data)
{
    gradrec_context *cpu = NULL;
    gradrec_context_create("cpu", &cpu);
    char cores[16];
    snprintf(cores, sizeof cores, "%d", gradrec_context_threads(cpu));
    add(data, "instruction_set", gradrec_context_device(cpu));
    add(data, "cores", cores);
    gradrec_context_destroy(cpu);

    gradrec_context *cuda = NULL;
    const bool has_gpu = gradrec_context_create("cuda", &cuda) == GRADREC_OK;
    add(data, "gpu", has_gpu ? gradrec_context_device(cuda) : "none");
    gradrec_context_destroy(cuda);
}

void describe_machine(fact_function *add, void *data)
{
    describe_processor(add, data);
    describe_backends(add, data);

    const time_t now = time(NULL);
    char day[16];
    strftime(day, sizeof day, "%Y-%m-%d", gmtime(&now));
    add(data, "day", day);
    add(data, "version", gradrec_version());
    add(data, "commit", BUILD_COMMIT);
    add(data, "compiler", BUILD_COMPILER);
    add(data, "flags", BUILD_FLAGS);
}
