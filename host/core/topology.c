/* The machine's cores, from hwloc. */
#include "host/core/context.h"
#include <hwloc.h>
#include <stdlib.h>

/* One thread per core: the fits keep a core's vector units busy without its second hardware thread. */
int default_threads(void)
{
    const char *asked = getenv("OMP_NUM_THREADS");
    long threads = asked ? strtol(asked, NULL, 10) : 0;
    hwloc_topology_t topology;
    if (threads < 1 && !hwloc_topology_init(&topology)) {
        /* Without IS_THISSYSTEM the process's CPU mask is ignored. A synthetic topology has no such mask. */
        if (!getenv("HWLOC_SYNTHETIC")) {
            hwloc_topology_set_flags(topology,
                                     HWLOC_TOPOLOGY_FLAG_IS_THISSYSTEM | HWLOC_TOPOLOGY_FLAG_RESTRICT_TO_CPUBINDING);
        }
        hwloc_topology_set_cache_types_filter(topology, HWLOC_TYPE_FILTER_KEEP_NONE);
        if (!hwloc_topology_load(topology))
            threads = hwloc_get_nbobjs_by_depth(topology, hwloc_get_type_or_below_depth(topology, HWLOC_OBJ_CORE));
        hwloc_topology_destroy(topology);
    }
    return (int)MIN(MAX(threads, 1), 1024);
}
