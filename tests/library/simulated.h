/* The simulated machine, for the tests that watch it or make it fail. */
#pragma once
#include "tests/library/support.h"
#include "tests/simulator/simulator.h"

/* NULL on a real GPU. */
struct simulated_state *simulated(void);
/* Skips the test on a real GPU. What the test sets, the current device and the context's stream are restored at its
 * end. */
struct simulated_state *simulated_or_skip(void);

/* The runtime's functions, with plain types so that the tests need none of CUDA's headers. */
struct runtime {
    int (*get_device)(int *device);
    int (*set_device)(int device);
    int (*last_error)(void);
    int (*allocate_managed)(void **block, size_t bytes, unsigned flags);
    int (*copy)(void *to, const void *from, size_t bytes, int kind, void *stream);
    int (*wait)(void *stream);
    int (*begin_capture)(void *stream, int mode);
    int (*end_capture)(void *stream, void **graph);
    int (*launch_graph)(void *graph, void *stream);
    int (*destroy_graph)(void *graph);
};
struct runtime simulated_runtime(void);

/* Until release_all(), a new context is the one under test. With `exact_blocks` each block is an allocation. */
void use_context(const char *backend, bool exact_blocks);
/* On the context's device, until release_all(). The second has been filled on return; the last is on the host. */
double *device_doubles(int64_t count);
double *uploaded(const double *values, int64_t count, void *stream);
double *downloaded(const double *values, int64_t count, void *stream);
