/* A job is one call into the library: its status, its memory, and its line to a back end.
 *
 * After the first failure every function here does nothing and allocations return NULL, so code that only passes
 * pointers on needs no checks. Test job_failed() before the host itself reads or writes a block. Whatever was
 * allocated is freed by job_finish(), unless job_keep() moved it to a longer-lived pool. */
#pragma once
#include "host/core/context.h"
#include <stdarg.h>

/* Blocks that are freed together. */
struct pool {
    struct allocation *blocks;
    int count, capacity;
};

/* A result that the back end writes, and that job_finish() copies to the caller's host array. */
struct staged_result {
    void *host;
    const void *staged;
    int64_t bytes;
};

struct job {
    struct backend_call call; /* first, so that a back end's calls find the job */
    gradrec_context *context;
    struct backend_instance *instance;
    const struct backend *backend;
    struct pool pool;
    int64_t allocations;
    struct staged_result results[4];
    int result_count;
    char message[MESSAGE_SIZE];
};

/* Indices in the back end's memory. */
struct index_list {
    int32_t *item;
    int64_t count;
};

/* ---- job.c: start and end ---- */

/* A job without an instance can only fail or succeed: it has no memory, and runs nothing. */
void job_start(struct job *job, gradrec_context *context, struct backend_instance *instance);
/* Delivers the results, frees the memory and publishes the message. */
gradrec_status job_finish(struct job *job);

/* Later steps run on this instance. Returns the one before. */
static inline struct backend_instance *job_use_backend(struct job *job, struct backend_instance *instance)
{
    struct backend_instance *before = job->instance;
    job->instance = instance;
    job->backend = instance->backend;
    job->call.device = instance->device;
    return before;
}

/* ---- job_status.c: failure and progress ---- */

static inline bool job_failed(const struct job *job)
{
    return job->call.status != GRADREC_OK;
}

/* Only the first failure counts. */
void job_fail(struct job *job, gradrec_status status, const char *format, ...) __attribute__((format(printf, 3, 4)));
void job_fail_with(struct job *job, gradrec_status status, const char *format, va_list arguments);
/* Fails with GRADREC_ERROR_ARGUMENT unless the condition holds. True if the job is still well. */
#define REQUIRE(job, condition, ...)                                                                                   \
    ((condition) ? !job_failed(job) : (job_fail(job, GRADREC_ERROR_ARGUMENT, __VA_ARGS__), false))
/* The same as a statement. */
#define DEMAND(job, ...) ((void)REQUIRE(job, __VA_ARGS__))
/* Takes over the failure of a public call on the job's context. True if the job is still well. */
bool job_check(struct job *job, gradrec_status status);
/* Tells the caller's callback, which may cancel the job. */
void job_progress(struct job *job, const char *step, double fraction);

/* ---- job_memory.c: allocation ---- */

#define BYTES(type, count) ((int64_t)sizeof(type) * (count))
/* An array in the current back end or on the host, as it comes or with every byte set. */
#define NEW(job, type, count) ((type *)job_allocate(job, (job)->instance, count, sizeof(type)))
#define NEW_HOST(job, type, count) ((type *)job_allocate(job, &(job)->context->cpu, count, sizeof(type)))
#define FILLED(job, type, count, byte) ((type *)job_filled(job, (job)->instance, count, sizeof(type), byte))
#define FILLED_HOST(job, type, count, byte) ((type *)job_filled(job, &(job)->context->cpu, count, sizeof(type), byte))
enum { ALL_ONES = 0xff }; /* as every byte, this gives -1 in an integer and NaN in a double */
void *job_allocate(struct job *job, struct backend_instance *instance, int64_t count, size_t size);
void *job_filled(struct job *job, struct backend_instance *instance, int64_t count, size_t size, int byte);
/* Doubles a host array's capacity, if need be, until it holds `needed` elements. Returns its new place. */
void *job_grow(struct job *job, void *array, int64_t *capacity, int64_t needed, size_t size);
/* Ignores NULL, and anything else that the job did not allocate. */
void job_release(struct job *job, const void *block);
/* A zeroed struct for a caller's handle, which outlives the job. Release it with free(). */
void *job_new_handle(struct job *job, size_t size);

/* A new text on the host. After a failure it is empty, and never NULL. */
const char *job_format(struct job *job, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The present moment, for the functions that act on all blocks allocated since. */
static inline int64_t job_mark(const struct job *job)
{
    return job->allocations;
}

/* Frees the blocks allocated since a mark, or between two. */
void job_release_to_mark(struct job *job, int64_t mark);
void job_release_between(struct job *job, int64_t first_mark, int64_t last_mark);
/* Moves the blocks allocated since a mark to a pool; none if the job has failed. */
void job_keep(struct job *job, int64_t mark, struct pool *pool);
/* Frees one block, if the pool has it. */
void pool_release(gradrec_context *context, struct pool *pool, const void *block);

/* Frees a pool's blocks, and leaves it empty. */
void pool_destroy(gradrec_context *context, struct pool *pool);

/* ---- job_transfers.c: between the host and the back end. A NULL array stays NULL. ---- */

void job_copy(struct job *job, void *to, const void *from, int64_t bytes, enum direction direction);
/* The same without a wait: the host's array is in use until job_wait(). */
void job_queue_copy(struct job *job, void *to, const void *from, int64_t bytes, enum direction direction);
/* Waits until the device no longer touches memory that the host can reach. It does so after a failure too. */
void job_wait(struct job *job);
/* Whether the back end can use a caller's array where it lies. One on another device is refused by this name. */
bool job_holds(struct job *job, const char *name, const void *array);
/* A caller's array as the back end can read it: itself, or a copy. */
const void *job_input(struct job *job, const void *array, int64_t bytes);
/* The same without a wait, for an array that stays as it is until the job ends; and the same, always as a copy. */
const void *job_lasting_input(struct job *job, const char *name, const void *array, int64_t bytes);
void *job_lasting_duplicate(struct job *job, const char *name, const void *array, int64_t bytes);
/* A caller's array as the host can read it. */
const void *job_host_input(struct job *job, const void *array, int64_t bytes);
/* Always a copy, in the back end's memory. */
void *job_duplicate(struct job *job, const void *array, int64_t bytes);
/* Always a copy, from the host to the host. */
void *job_duplicate_host(struct job *job, const void *array, int64_t bytes);
/* Where the back end writes a caller's result. */
void *job_output(struct job *job, void *array, int64_t bytes);
/* Moves a block from NEW_HOST to the back end; on the CPU that is no work. */
void *job_upload(struct job *job, void *host_block, int64_t bytes);
/* A back end's array as the host can read it. */
void *job_download(struct job *job, const void *array, int64_t bytes);
/* One number from the back end; 0 after a failure. */
int64_t job_read(struct job *job, const int64_t *value);

/* ---- job_steps.c: work in the back end ---- */

/* Runs an item kernel on items 0 to `items` - 1. Name its arguments, as in .from = x; those left out are zero. */
#define RUN(job, kernel, items, ...) job_run(job, KERNEL_##kernel, items, &(struct kernel##_args){__VA_ARGS__})
void job_run(struct job *job, enum item_kernel kernel, int64_t items, const void *args);
/* The items of a kernel that takes `count` elements in runs. */
static inline int64_t job_runs(const struct job *job, int64_t count)
{
    return job_failed(job) ? 0 : divide_up(count, job->backend->run_length);
}
/* Calls one of the back end's functions that return nothing. */
#define BACKEND(job, function, ...) (job_failed(job) ? (void)0 : (job)->backend->function(&(job)->call, __VA_ARGS__))

/* These four are the back end's functions of the same names. The scan needs count + 1 places and returns the total. */
int64_t job_scan(struct job *job, int64_t *values, int64_t count);
double job_dot(struct job *job, int64_t count, const double *x, const double *y);
struct graph job_transpose(struct job *job, const struct graph *graph, int64_t entries, int64_t columns);
struct graph job_expand(struct job *job, const struct expansion *expansion);

/* job_release(), job_download() and job_duplicate() for each of the arrays. */
void job_release_graph(struct job *job, const struct graph *graph);
struct graph job_download_graph(struct job *job, const struct graph *graph);
struct matrix job_duplicate_matrix(struct job *job, struct matrix matrix);

/* A new array whose row i is row source[i], of `width` numbers. All three lie in the back end. */
double *job_gather(struct job *job, const double *rows, int64_t width, const int32_t *source, int64_t count);

/* ---- job_flags.c ---- */

/* Flags in the back end, and what is known of how many hold each value. A device counts all values with one wait. */
struct tally {
    const uint8_t *flags;
    int64_t count;
    uint32_t known; /* a bit for each value; whoever changes flags clears the bits of the values concerned */
    int64_t of[FLAG_VALUES];
};

/* The number of flags that equal `wanted`, and their places in ascending order. */
int64_t tally_count(struct job *job, struct tally *tally, int wanted);
struct index_list tally_select(struct job *job, struct tally *tally, int wanted);
/* The same, for flags that are asked only once. */
int64_t job_count(struct job *job, const uint8_t *flags, int64_t count, int wanted);
struct index_list job_select(struct job *job, const uint8_t *flags, int64_t count, int wanted);

static inline bool tally_knows(const struct tally *tally, int value)
{
    return tally->known >> value & 1;
}

static inline void tally_set(struct tally *tally, int value, int64_t count)
{
    tally->known |= 1U << value;
    tally->of[value] = count;
}

static inline void tally_forget(struct tally *tally, int value)
{
    tally->known &= ~(1U << value);
}
