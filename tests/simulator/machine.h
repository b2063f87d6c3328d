/* What the simulator's files share. */
#pragma once
#include "tests/simulator/simulator.h"
#pragma GCC visibility push(default) /* the tests call the runtime too */
#include <cuda_runtime_api.h>
#pragma GCC visibility pop

enum { WARP = 32, MOST_THREADS = 1024, MOST_SHARED = 48 << 10, MOST_ARGS = 4096 };

/* ---- runtime.c ---- */

/* Stops the program: the code under test broke one of CUDA's rules. */
__attribute__((noreturn, format(printf, 1, 2))) void simulated_fault(const char *format, ...);
#define SIMULATED_REQUIRE(condition) ((condition) ? (void)0 : simulated_fault("%s needs %s", __func__, #condition))

/* The machine serves one thread at a time. A thread may take the lock repeatedly. */
void machine_lock(void);
void machine_unlock(void);
int current_device(void);
/* Whether it is this call's turn to fail. */
bool call_fails(void);
/* Keeps the error for cudaGetLastError(), and returns it. */
cudaError_t runtime_error(cudaError_t error);
#define MAY_FAIL()                                                                                                     \
    if (call_fails()) return runtime_error(cudaErrorUnknown)

/* ---- memory.c ---- */

/* Each device has a section of one mapping, and managed memory the last. */
enum { MANAGED = SIMULATED_DEVICES, SECTIONS };
#define SECTION_BYTES ((size_t)4 << 30)

/* A device's memory can be touched only between these two. They hold the lock. */
void memory_open(int device);
void memory_close(int device);

/* Where an address lies in the mapping; past its end for the host's. */
extern __attribute__((visibility("hidden"))) char *memory_mapping;
static inline size_t memory_offset(const void *address)
{
    return (uintptr_t)address - (uintptr_t)memory_mapping;
}

static inline bool device_address(const void *address)
{
    return memory_offset(address) < SECTIONS * SECTION_BYTES;
}

/* Whether the current device may use the address. */
bool device_reaches(const void *address);
/* Whether it may use all these bytes, and they lie within one live allocation. */
bool device_holds(const void *start, size_t bytes);

/* ---- streams.c ---- */

/* Queues run(copy of data). It runs only when somebody waits for it, which shows up every missing wait. */
cudaError_t queue_work(cudaStream_t stream, void (*run)(void *data), const void *data, size_t size);
/* Does what the stream has queued, without counting as a wait. */
void stream_drain(cudaStream_t stream);
/* Waits for all streams, as freeing memory does. */
void streams_wait(void);
/* Whether a capture forbids the calling thread to allocate and free. */
bool capture_forbids_allocation(void);

/* ---- threads.c ---- */

void run_grid(const struct simulated_launch *launch, const void *args);
