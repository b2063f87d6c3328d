/* How many threads a context uses by default. */
#include "host/core/context.h"
#include <hwloc.h>
#include <stdlib.h>

/* The cores in the process's CPU mask; 0 if hwloc fails. */
static int count_cores(void)
{
    hwloc_topology_t topology;
    if (hwloc_topology_init(&topology)) return 0;

    /* Without IS_THISSYSTEM the process's CPU mask is ignored. A synthetic topology has no such mask. */
    const unsigned long within_mask = HWLOC_TOPOLOGY_FLAG_IS_THISSYSTEM | HWLOC_TOPOLOGY_FLAG_RESTRICT_TO_CPUBINDING;
    if (!getenv("HWLOC_SYNTHETIC")) hwloc_topology_set_flags(topology, within_mask);
    hwloc_topology_set_cache_types_filter(topology, HWLOC_TYPE_FILTER_KEEP_NONE);

    int cores = 0;
    if (!hwloc_topology_load(topology))
        cores = (int)hwloc_get_nbobjs_by_depth(topology, hwloc_get_type_or_below_depth(topology, HWLOC_OBJ_CORE));
    hwloc_topology_destroy(topology);
    return cores;
}

/* One thread per core: the fits keep a core's vector units busy without its second hardware thread. */
static int default_threads(void)
{
    const char *asked = getenv("OMP_NUM_THREADS");
    long threads = asked ? strtol(asked, NULL, 10) : 0;
    if (threads < 1) threads = count_cores();
    return (int)MIN(MAX(threads, 1), MOST_THREADS);
}

int gradrec_context_threads(const gradrec_context *shared)
{
    gradrec_context *context = (gradrec_context *)shared; /* the count is found on demand, under the lock */
    if (!context) return 0;
    pthread_mutex_lock(&context->lock);
    if (!context->threads) context->threads = default_threads();
    const int threads = context->threads;
    pthread_mutex_unlock(&context->lock);
    return threads;
}
