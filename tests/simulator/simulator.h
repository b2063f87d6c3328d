/* A simulated CUDA device, for tests only. The back end's .cu files are compiled unchanged against it. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct simulated_index {
    unsigned x;
};
extern struct simulated_index simulated_thread, simulated_block, simulated_block_size, simulated_grid_size;
extern void *simulated_shared;

void simulated_launch(const char *name, void (*kernel)(const void *args), const void *args, size_t args_size,
                      unsigned blocks, unsigned threads, size_t shared_bytes, void *stream);
void simulated_block_barrier(void);
void simulated_warp_barrier(unsigned mask);
/* The bits that the lane `distance` above this one gives, or this one's own if there is none. */
uint64_t simulated_shuffle(unsigned mask, uint64_t bits, int distance);

/* Stops the program: the code under test broke one of CUDA's rules. */
__attribute__((noreturn, format(printf, 1, 2))) void simulated_fault(const char *format, ...);
#define SIMULATED_REQUIRE(condition) ((condition) ? (void)0 : simulated_fault("%s needs %s", __func__, #condition))

/* Device memory can be touched only between these two. */
void device_enter(void *stream);
void device_leave(void);
/* Whether the bytes lie within one live allocation; and whether an address is the device's at all. */
bool device_holds(const void *start, size_t bytes);
bool device_address(const void *address);

/* Exported, for the tests to read and set. */
struct simulated_state {
    size_t capacity, allocated, crossed; /* bytes: of the device, in use, and copied to or from the host */
    void *stream;                        /* the only one that work may be queued on */
    int64_t allocations_left;            /* before one fails; negative: no limit */
    int64_t library_calls;               /* to the batched solvers */
    bool tall_solutions;                 /* cuSOLVER's stride for x is m, not n */
};
extern __attribute__((visibility("default"))) struct simulated_state simulated_state;

#ifdef __cplusplus
}
#endif
