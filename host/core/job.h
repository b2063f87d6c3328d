/* A job is one call into the library: its status, its memory, and its line to a back end.
 *
 * After the first failure every function here does nothing and allocations return NULL, so code that only passes
 * pointers on needs no checks. Test job_failed() before the host itself reads or writes a block. Whatever was
 * allocated is freed by job_finish(), unless job_keep() moved it to a longer-lived pool. */
#pragma once
#include "host/core/context.h"

struct pool {
    struct block *blocks;
    int count, capacity;
};

struct job {
    struct queue queue; /* first, so that a back end's calls find the job */
    gradrec_context *context;
    struct station *station;
    const struct backend *backend;
    struct pool pool;
    int64_t serial;
    struct {
        void *host;
        const void *staged;
        size_t bytes;
    } results[4];
    int result_count;
    char message[MESSAGE_SIZE];
};

void job_start(struct job *job, gradrec_context *context, struct station *station);
/* Delivers the results, frees the memory and publishes the message. */
gradrec_status job_finish(struct job *job);
void job_fail(struct job *job, gradrec_status status, const char *format, ...) __attribute__((format(printf, 3, 4)));

static inline bool job_failed(const struct job *job)
{
    return job->queue.status != GRADREC_OK;
}
/* Fails with GRADREC_ERROR_ARGUMENT unless the condition holds. True if the job is still well. */
#define REQUIRE(job, condition, ...)                                                                                   \
    ((condition) ? !job_failed(job) : (job_fail(job, GRADREC_ERROR_ARGUMENT, __VA_ARGS__), false))
void job_progress(struct job *job, const char *step, double fraction);
/* Later steps run on this station. Returns the one before. */
struct station *job_switch(struct job *job, struct station *station);

void *job_allocate(struct job *job, struct station *station, int64_t count, size_t size);
#define NEW(job, type, count) ((type *)job_allocate(job, (job)->station, count, sizeof(type)))
#define NEW_HOST(job, type, count) ((type *)job_allocate(job, &(job)->context->cpu, count, sizeof(type)))
void *job_filled(struct job *job, struct station *station, int64_t count, size_t size, int byte);
#define FILLED(job, type, count, byte) ((type *)job_filled(job, (job)->station, count, sizeof(type), byte))
#define FILLED_HOST(job, type, count, byte) ((type *)job_filled(job, &(job)->context->cpu, count, sizeof(type), byte))
/* Ignores NULL, and anything else that the job did not allocate. */
void job_release(struct job *job, const void *block);
/* Doubles a host array's capacity, if need be, until it holds `needed` elements. */
void *job_grow(struct job *job, void *array, int64_t *capacity, int64_t needed, size_t size);
/* Of the blocks allocated since job->serial had the value `since`: moves them to a pool, or frees them. */
void job_keep(struct job *job, int64_t since, struct pool *pool);
void job_release_between(struct job *job, int64_t since, int64_t until);

static inline void job_release_since(struct job *job, int64_t since)
{
    job_release_between(job, since, job->serial);
}

void pool_destroy(gradrec_context *context, struct pool *pool);
void station_trim(gradrec_context *context, struct station *station);

void job_copy(struct job *job, void *to, const void *from, int64_t bytes, enum direction direction);
/* A caller's array as the back end can read it: itself, or a copy. NULL stays NULL. */
const void *job_input(struct job *job, const void *array, int64_t bytes);
/* The same, as the host can read it. */
const void *job_host_input(struct job *job, const void *array, int64_t bytes);
/* Always a copy, in the back end's memory. */
void *job_duplicate(struct job *job, const void *array, int64_t bytes);
/* Where the back end writes a caller's result. */
void *job_output(struct job *job, void *array, int64_t bytes);
/* Moves a block from NEW_HOST to the back end; on the CPU that is no work. */
void *job_upload(struct job *job, void *host_block, int64_t bytes);
/* A back end's array as the host can read it. */
void *job_download(struct job *job, const void *array, int64_t bytes);
int64_t job_read(struct job *job, const int64_t *value);
#define BYTES(type, count) ((int64_t)sizeof(type) * (count))

void job_run(struct job *job, enum item_kernel kernel, int64_t items, const void *args);
#define RUN(job, kernel, items, ...) job_run(job, KERNEL_##kernel, items, &(struct kernel##_args){__VA_ARGS__})
/* Calls one of the back end's functions that return nothing. */
#define BACKEND(job, function, ...) (job_failed(job) ? (void)0 : (job)->backend->function(&(job)->queue, __VA_ARGS__))

/* Prefix sums over count + 1 places. Returns the total. */
int64_t job_scan(struct job *job, int64_t *values, int64_t count);
double job_dot(struct job *job, int64_t count, const double *x, const double *y);
struct graph job_transpose(struct job *job, const struct graph *graph, int64_t entries, int64_t columns);
struct graph job_expand(struct job *job, const struct expansion *expansion);
void job_release_graph(struct job *job, const struct graph *graph);
struct graph job_download_graph(struct job *job, const struct graph *graph);
struct matrix job_duplicate_matrix(struct job *job, struct matrix matrix);

struct list {
    int32_t *item;
    int64_t count;
};
/* The places, ascending, where flags equal `wanted`. */
struct list job_select(struct job *job, const uint8_t *flags, int64_t count, int wanted);
int64_t job_count(struct job *job, const uint8_t *flags, int64_t count, int wanted);

/* Copies a caller's size-prefixed struct over a zeroed one of ours, or ours to the caller's. */
bool read_sized(struct job *job, const char *name, const void *given, void *ours, size_t size);
void write_sized(struct job *job, const char *name, void *given, const void *ours, size_t size);

/* The index of a name in a NULL-terminated list; NULL gives 0. An unknown name fails the job, listing the known. */
int find_name(struct job *job, const char *what, const char *name, const char *const *names);
