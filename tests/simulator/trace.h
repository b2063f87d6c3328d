/* Watches every load and store of device code that was compiled with -fsanitize=thread, whose call-backs these files
 * supply in place of the sanitizer's own library. With SIMULATOR_TRACE naming a file, what happens is counted and
 * written there, an event per line. Without, the accesses are checked, and a fault stops the program. */
#pragma once
#include "tests/simulator/machine.h"

enum access_kind { ACCESS_READ, ACCESS_WRITE, ACCESS_ATOMIC_READ, ACCESS_ATOMIC_WRITE };

struct access {
    const void *address, *site;
    size_t bytes;
    enum access_kind kind;
};

/* ---- trace.c ---- */

bool trace_counts(void);
bool trace_checks(void);
void trace_event(const char *event, size_t bytes);
void trace_start_grid(const struct simulated_launch *launch);
void trace_end_block(void);
void trace_end_grid(void);
/* The scheduler is about to resume the current thread, which has passed this many barriers of each kind. */
void trace_resume(unsigned block_barriers, unsigned warp_barriers);
/* All threads of this warp have reached a barrier. */
void trace_barrier(unsigned warp);

/* ---- requests.c: the accesses of one warp by one instruction, and the 32-byte sectors that they touch ---- */

struct traffic {
    int64_t requests, sectors;
    int64_t needed; /* the sectors that the requests' bytes would fill if they lay side by side */
};

void requests_add(const struct access *access);
/* Adds a warp's requests to the total, and forgets them. */
void requests_close(unsigned warp, struct traffic *total);

/* ---- shadow.c: who last read and wrote each byte ---- */

void shadow_start_grid(const char *name);
void shadow_end_block(void);
void shadow_resume(unsigned block_barriers, unsigned warp_barriers);
/* `offset` counts through the devices' memory, and then through the block's shared memory. */
void shadow_check(const struct access *access, size_t offset);
#define SHARED_OFFSET (SECTIONS * SECTION_BYTES)
/* These two do nothing unless accesses are being checked. */
void shadow_set_written(const void *start, size_t bytes, bool written);
void shadow_copy(const void *to, const void *from, size_t bytes);
