/* Typed arrays. */
#include "host/dataset/dataset.h"
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

const char *const scalar_names[] = {"Int8",  "UInt8",  "Int16",   "UInt16",  "Int32",  "UInt32",
                                    "Int64", "UInt64", "Float32", "Float64", "String", NULL};

int scalar_size(enum scalar type)
{
    return type == STRING ? (int)sizeof(char *) : type == FLOAT32 ? 4 : type == FLOAT64 ? 8 : 1 << type / 2;
}

#define LOAD(c_type, array, i)                                                                                         \
    (((const struct { c_type value; } __attribute__((packed, may_alias)) *)(array)->data)[i].value)

int64_t array_integer(const struct array *array, int64_t i)
{
    switch (array->type) {
    case INT8: return LOAD(int8_t, array, i);
    case UINT8: return LOAD(uint8_t, array, i);
    case INT16: return LOAD(int16_t, array, i);
    case UINT16: return LOAD(uint16_t, array, i);
    case INT32: return LOAD(int32_t, array, i);
    case UINT32: return LOAD(uint32_t, array, i);
    case INT64:
    case UINT64: return LOAD(int64_t, array, i);
    default: return fabs(array_real(array, i)) < 9e18 ? (int64_t)array_real(array, i) : INT64_MIN;
    }
}

double array_real(const struct array *array, int64_t i)
{
    if (array->type == UINT64) return (double)LOAD(uint64_t, array, i);
    return array->type == FLOAT64   ? LOAD(double, array, i)
           : array->type == FLOAT32 ? LOAD(float, array, i)
           : array->type == STRING  ? NAN
                                    : (double)array_integer(array, i);
}

const double *array_doubles(struct job *job, const struct array *array)
{
    if (array->type == FLOAT64) {
        return (uintptr_t)array->data % sizeof(double) ? job_duplicate(job, array->data, BYTES(double, array->count))
                                                       : array->data;
    }
    double *values = NEW(job, double, array->count);
    for (int64_t i = 0; i < array->count && values; i++) values[i] = array_real(array, i);
    return values;
}

struct array array_of(const char *name, enum scalar type, int components, int64_t count, const void *data)
{
    return (struct array){.name = name, .type = type, .components = components, .count = count, .data = data};
}

struct array array_gather(struct job *job, const struct array *array, const int64_t *sources, int64_t tuples)
{
    const int64_t size = (int64_t)scalar_size(array->type) * array->components;
    struct array gathered = *array;
    char *data = NEW(job, char, (tuples * size));
    for (int64_t i = 0; i < tuples && data; i++)
        memcpy(data + i * size, (const char *)array->data + sources[i] * size, (size_t)size);
    gathered.data = data;
    gathered.count = tuples * array->components;
    return gathered;
}

void array_expect(struct job *job, const struct array *array, int64_t tuples, const char *of_what)
{
    if (array->count != tuples * array->components) {
        FAIL_INPUT(job, "array \"%.80s\" has %" PRId64 " values, but %" PRId64 " %s need %" PRId64, array->name,
                   array->count, tuples, of_what, tuples * array->components);
    }
}

void arrays_add(struct job *job, struct arrays *arrays, struct array array)
{
    if (arrays->count == MOST_ARRAYS) FAIL_INPUT(job, "there are more than %d arrays of one kind", MOST_ARRAYS);
    struct array *items = job_grow(job, arrays->item, &arrays->capacity, arrays->count + 1, sizeof array);
    if (items) {
        arrays->item = items;
        items[arrays->count++] = array;
    }
}

struct array *arrays_find(const struct arrays *arrays, const char *name)
{
    for (int64_t i = 0; i < arrays->count; i++) {
        if (!strcmp(arrays->item[i].name, name)) return arrays->item + i;
    }
    return NULL;
}

char *job_format(struct job *job, const char *format, ...)
{
    static char nothing[1];
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *text = NEW(job, char, length + 1);
    va_start(arguments, format);
    if (text) vsnprintf(text, (size_t)length + 1, format, arguments);
    va_end(arguments);
    return text ? text : nothing;
}

double *widen(struct job *job, const double *values, int64_t count, int columns, bool matrices)
{
    const int rows = matrices ? columns : 1;
    const int width = matrices ? 9 : 3;
    if (columns == 3) return (double *)values;
    double *wide = FILLED(job, double, (count * width), 0);
    for (int64_t row = 0; row < count * rows && wide; row++)
        memcpy(wide + row / rows * width + row % rows * 3, values + row * columns, (size_t)columns * sizeof *wide);
    return wide;
}
