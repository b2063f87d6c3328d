/* A simulated machine with two CUDA devices, for tests only. The back end's .cu files are compiled unchanged against
 * it. This is what device code and the tests see of it. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- For device code ---- */

struct simulated_index {
    unsigned x;
};
extern struct simulated_index simulated_thread, simulated_block, simulated_block_size, simulated_grid_size;
extern void *simulated_shared;

struct simulated_launch {
    const char *name;
    void (*kernel)(const void *args);
    unsigned blocks, threads;
    size_t shared_bytes, args_size;
};

/* Returns a cudaError_t. */
int simulated_queue_launch(const struct simulated_launch *launch, const void *args, void *stream);
void simulated_block_barrier(void);
void simulated_warp_barrier(unsigned mask);
/* The bits that the lane `source` gives, or this one's own if there is no such lane. */
uint64_t simulated_shuffle(unsigned mask, uint64_t bits, int source);
unsigned simulated_ballot(unsigned mask, bool vote);
/* Tells the trace of an atomic operation, which the instruction at `site` makes. */
void simulated_atomic(const void *address, size_t bytes, const void *site);
/* Stands in for dlopen(). */
void *simulated_open_library(const char *name);

/* ---- For the tests ---- */

enum { SIMULATED_DEVICES = 2 };
enum { SIMULATED_CUBLAS = 1, SIMULATED_CUSOLVER = 2, SIMULATED_CUSPARSE = 4 };

struct simulated_state {
    /* What a test may set. The counts down fail one call when they reach 0, and are off while negative. */
    size_t capacity;          /* bytes */
    int64_t allocations_left; /* unlike the next, it stays at 0 */
    int64_t calls_left;       /* to the runtime and the libraries */
    void *only_stream;        /* if set, work on any other stream stops the program */
    unsigned missing_libraries;
    bool tall_solutions; /* cuSOLVER's stride for x is m, not n */

    /* What it may read: */
    size_t allocated, crossed; /* bytes: in use, and copied to or from the host */
    int64_t launches[SIMULATED_DEVICES];
    int64_t waits, allocations, queued;
    int64_t library_calls; /* to the batched solvers */
    int64_t analyses;      /* of a batch's shape by cuSOLVER, and descriptions of a matrix to cuSPARSE */
    unsigned loaded_libraries;
};
extern __attribute__((visibility("default"))) struct simulated_state simulated_state;

#ifdef __cplusplus
}
#endif
