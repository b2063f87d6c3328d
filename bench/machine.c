#include "bench/machine.h"
#include "host/include/gradrec.h"
#include <hwloc.h>
#include <stdio.h>
#include <time.h>

void describe_machine(void (*add)(void *data, const char *key, const char *value), void *data)
{
    char text[64];
    hwloc_topology_t topology;
    if (!hwloc_topology_init(&topology)) {
        const struct hwloc_obj *package =
            hwloc_topology_load(topology) ? NULL : hwloc_get_obj_by_type(topology, HWLOC_OBJ_PACKAGE, 0);
        const char *model = package ? hwloc_obj_get_info_by_name((hwloc_obj_t)package, "CPUModel") : NULL;
        add(data, "processor", model ? model : "unknown");
        hwloc_topology_destroy(topology);
    }

    for (int i = 0; gradrec_backend_name(i); i++) {
        gradrec_context *context = NULL;
        const gradrec_status status = gradrec_context_create(gradrec_backend_name(i), &context);
        add(data, i ? "gpu" : "instruction_set", status ? "none" : gradrec_context_device(context));
        snprintf(text, sizeof text, "%d", gradrec_context_threads(context));
        if (!i) add(data, "cores", text);
        gradrec_context_destroy(context);
    }

    const time_t now = time(NULL);
    strftime(text, sizeof text, "%Y-%m-%d", gmtime(&now));
    add(data, "day", text);
    add(data, "version", gradrec_version());
    add(data, "commit", BUILD_COMMIT);
    add(data, "compiler", BUILD_COMPILER);
    add(data, "flags", BUILD_FLAGS);
}
