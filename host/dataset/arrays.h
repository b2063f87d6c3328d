/* Named arrays of any type. They lie on the host, and the functions here need a job on the CPU. */
#pragma once
#include "host/core/job.h"
#include "host/include/gradrec_pipeline.h"
#include <inttypes.h>

/* The content of a dataset or a file is at fault. */
#define FAIL_INPUT(job, ...) job_fail(job, GRADREC_ERROR_MESH, __VA_ARGS__)

enum { MOST_ARRAY_COMPONENTS = 1 << 16, MOST_ARRAYS = 1 << 12 /* at one location */ };

struct array {
    const char *name;
    gradrec_type type;
    int components;
    int64_t count;                 /* of values */
    const void *data;              /* may lie unaligned in a mapped file */
    const char *const *attributes; /* further XML attributes, such as component names: name, value, ..., NULL */
};

struct arrays {
    struct array *item;
    int64_t count, capacity;
    const char *const *attributes; /* such as which array is the active vector */
};

/* VTK's names, by gradrec_type; ends with NULL. */
extern const char *const type_names[];
/* Of one value in memory. */
int type_size(gradrec_type type);

static inline bool is_floating(gradrec_type type)
{
    return type == GRADREC_FLOAT32 || type == GRADREC_FLOAT64;
}

static inline struct array array_of(const char *name, gradrec_type type, int components, int64_t count,
                                    const void *data)
{
    return (struct array){.name = name, .type = type, .components = components, .count = count, .data = data};
}

static inline int64_t array_bytes(const struct array *array)
{
    return array->count * type_size(array->type);
}

/* One value, converted. What no integer can hold gives INT64_MIN, and text gives NaN. */
int64_t array_integer(const struct array *array, int64_t index);
double array_real(const struct array *array, int64_t index);
/* Writes `count` values from `first` on as doubles. */
void array_load(const struct job *job, const struct array *array, int64_t first, int64_t count, double *to);
/* The values at an aligned address, as they are or as doubles. Both copy only if they must. */
const void *array_aligned(struct job *job, const struct array *array);
const double *array_doubles(struct job *job, const struct array *array);
/* A new array whose tuple i is tuple sources[i]. */
struct array array_gather(struct job *job, const struct array *array, const int64_t *sources, int64_t tuples);
/* Fails the job unless the array has this many tuples. `of_what` is a plural, such as "points". */
void array_expect(struct job *job, const struct array *array, int64_t tuples, const char *of_what);

/* The first of this name, or NULL. */
struct array *arrays_find(const struct arrays *arrays, const char *name);
void arrays_add(struct job *job, struct arrays *arrays, struct array array);
/* Adds an array that must have its name: an older one of that name gets "_input" added to its own. */
void arrays_add_newer(struct job *job, struct arrays *arrays, struct array array);
/* A list of the same arrays that can be changed apart. */
struct arrays arrays_copy(struct job *job, const struct arrays *arrays);
/* array_expect() for each. */
void arrays_expect(struct job *job, const struct arrays *arrays, int64_t tuples, const char *of_what);
/* The names with commas between them, for a message. */
const char *arrays_names(struct job *job, const struct arrays *arrays);
