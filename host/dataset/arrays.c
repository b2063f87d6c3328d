/* Named arrays of any type. */
#include "host/dataset/arrays.h"
#include <string.h>

const char *const type_names[] = {"Float64", "Float32", "Int8",  "UInt8",  "Int16",  "UInt16",
                                  "Int32",   "UInt32",  "Int64", "UInt64", "String", NULL};

int type_size(gradrec_type type)
{
    switch (type) {
    case GRADREC_INT8:
    case GRADREC_UINT8: return 1;
    case GRADREC_INT16:
    case GRADREC_UINT16: return 2;
    case GRADREC_INT32:
    case GRADREC_UINT32:
    case GRADREC_FLOAT32: return 4;
    case GRADREC_STRING: return sizeof(char *);
    default: return 8;
    }
}

#define LOAD_UNALIGNED(c_type, array, index)                                                                           \
    (((const struct { c_type value; } __attribute__((packed, may_alias)) *)(array)->data)[index].value)

int64_t array_integer(const struct array *array, int64_t index)
{
    switch (array->type) {
    case GRADREC_INT8: return LOAD_UNALIGNED(int8_t, array, index);
    case GRADREC_UINT8: return LOAD_UNALIGNED(uint8_t, array, index);
    case GRADREC_INT16: return LOAD_UNALIGNED(int16_t, array, index);
    case GRADREC_UINT16: return LOAD_UNALIGNED(uint16_t, array, index);
    case GRADREC_INT32: return LOAD_UNALIGNED(int32_t, array, index);
    case GRADREC_UINT32: return LOAD_UNALIGNED(uint32_t, array, index);
    case GRADREC_INT64:
    case GRADREC_UINT64: return LOAD_UNALIGNED(int64_t, array, index);
    default: break;
    }
    const double real = array_real(array, index);
    return fabs(real) < 9e18 ? (int64_t)real : INT64_MIN;
}

double array_real(const struct array *array, int64_t index)
{
    switch (array->type) {
    case GRADREC_FLOAT64: return LOAD_UNALIGNED(double, array, index);
    case GRADREC_FLOAT32: return LOAD_UNALIGNED(float, array, index);
    case GRADREC_UINT64: return (double)LOAD_UNALIGNED(uint64_t, array, index);
    case GRADREC_STRING: return NAN;
    default: return (double)array_integer(array, index);
    }
}

const void *array_aligned(struct job *job, const struct array *array)
{
    const bool aligned = (uintptr_t)array->data % (uintptr_t)type_size(array->type) == 0;
    return aligned ? array->data : job_duplicate(job, array->data, array_bytes(array));
}

void array_load(const struct job *job, const struct array *array, int64_t first, int64_t count, double *to)
{
    enum { STRETCH = 1 << 14 }; /* values that are worth a thread */
#pragma omp parallel for num_threads(job->call.threads) if (count > 2 * STRETCH)
    for (int64_t start = 0; start < count; start += STRETCH) {
        const int64_t end = MIN(start + STRETCH, count);
        if (array->type == GRADREC_FLOAT64) {
            memcpy(to + start, (const char *)array->data + BYTES(double, first + start),
                   (size_t)BYTES(double, end - start));
        } else if (array->type == GRADREC_FLOAT32) {
            for (int64_t i = start; i < end; i++) to[i] = LOAD_UNALIGNED(float, array, first + i);
        } else {
            for (int64_t i = start; i < end; i++) to[i] = array_real(array, first + i);
        }
    }
}

const double *array_doubles(struct job *job, const struct array *array)
{
    if (array->type == GRADREC_FLOAT64) return array_aligned(job, array);
    double *values = NEW(job, double, array->count);
    if (values) array_load(job, array, 0, array->count, values);
    return values;
}

struct array array_gather(struct job *job, const struct array *array, const int64_t *sources, int64_t tuples)
{
    const int64_t tuple_bytes = (int64_t)type_size(array->type) * array->components;
    const char *from = array->data;
    char *to = NEW(job, char, (tuples * tuple_bytes));
    if (!to) return *array;
    for (int64_t i = 0; i < tuples; i++)
        memcpy(to + i * tuple_bytes, from + sources[i] * tuple_bytes, (size_t)tuple_bytes);

    struct array gathered = *array;
    gathered.data = to;
    gathered.count = tuples * array->components;
    return gathered;
}

void array_expect(struct job *job, const struct array *array, int64_t tuples, const char *of_what)
{
    if (array->count == tuples * array->components) return;
    FAIL_INPUT(job, "array \"%.80s\" has %" PRId64 " values, but %" PRId64 " %s need %" PRId64, array->name,
               array->count, tuples, of_what, tuples * array->components);
}

struct array *arrays_find(const struct arrays *arrays, const char *name)
{
    for (int64_t i = 0; i < arrays->count; i++) {
        if (!strcmp(arrays->item[i].name, name)) return arrays->item + i;
    }
    return NULL;
}

void arrays_add(struct job *job, struct arrays *arrays, struct array array)
{
    if (arrays->count == MOST_ARRAYS) FAIL_INPUT(job, "there are more than %d arrays of one kind", MOST_ARRAYS);
    struct array *items = job_grow(job, arrays->item, &arrays->capacity, arrays->count + 1, sizeof array);
    if (!items) return;
    arrays->item = items;
    items[arrays->count++] = array;
}

void arrays_add_newer(struct job *job, struct arrays *arrays, struct array array)
{
    if (job_failed(job)) return;
    struct array *older = arrays_find(arrays, array.name);
    if (older) {
        const char *name = array.name;
        while (!job_failed(job) && arrays_find(arrays, name)) name = job_format(job, "%s_input", name);
        older->name = name;
    }
    arrays_add(job, arrays, array);
}

struct arrays arrays_copy(struct job *job, const struct arrays *arrays)
{
    struct array *items = job_duplicate(job, arrays->item, BYTES(struct array, arrays->count));
    const int64_t count = items ? arrays->count : 0;
    return (struct arrays){.item = items, .count = count, .capacity = count, .attributes = arrays->attributes};
}

void arrays_expect(struct job *job, const struct arrays *arrays, int64_t tuples, const char *of_what)
{
    for (int64_t i = 0; i < arrays->count; i++) array_expect(job, arrays->item + i, tuples, of_what);
}

const char *arrays_names(struct job *job, const struct arrays *arrays)
{
    enum { LONGEST_LIST = 1500 };
    if (!arrays->count) return "none";
    const char *list = arrays->item[0].name;
    for (int64_t i = 1; i < arrays->count && strlen(list) < LONGEST_LIST; i++)
        list = job_format(job, "%s, %s", list, arrays->item[i].name);
    return list;
}
