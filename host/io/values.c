/* The values that a reader expects, as text or as bytes. */
#include "host/io/values.h"

static void fail_expecting(struct job *job, struct text *text, const char *what)
{
    const struct word found = next_word(text);
    const char *hint =
        memchr(found.start, ',', (size_t)found.length) ? "; numbers take a decimal point, and no comma" : "";
    if (found.length)
        text_fail(job, text, "expected a number for %s, found \"%.*s\"%s", what, MIN(found.length, 24), found.start,
                  hint);
    else
        text_fail(job, text, "the data end early, at %s: the file is truncated or the array too short", what);
}

double next_real(struct job *job, struct text *text, const char *what)
{
    double value = 0;
    if (!job_failed(job) && !parse_real(text, &value)) fail_expecting(job, text, what);
    return value;
}

int64_t next_integer(struct job *job, struct text *text, const char *what)
{
    int64_t value = 0;
    if (!job_failed(job) && !parse_integer(text, &value)) fail_expecting(job, text, what);
    return value;
}

int64_t next_count(struct job *job, struct text *text, const char *what)
{
    const int64_t count = next_integer(job, text, what);
    if (count < 0 || count > text_left(text))
        text_fail(job, text,
                  "the count of %s is %" PRId64 ", which the rest of the file cannot hold: it is truncated or corrupt",
                  what, count);
    return job_failed(job) ? 0 : count;
}

static bool store_real(struct text *text, gradrec_type type, void *data, int64_t index)
{
    double real;
    if (!parse_real(text, &real)) return false;
    if (type == GRADREC_FLOAT64)
        ((double *)data)[index] = real;
    else
        ((float *)data)[index] = (float)real;
    return true;
}

/* Writers disagree on which types have a sign, so either range will do. */
static bool fits_in(int64_t integer, int size)
{
    if (size == 8) return true;
    const int64_t range = (int64_t)1 << 8 * size;
    return integer >= -range / 2 && integer < range;
}

static bool store_integer(struct text *text, int size, void *data, int64_t index)
{
    const char *before = text->at;
    int64_t integer;
    if (!parse_integer(text, &integer) || !fits_in(integer, size)) {
        text->at = before;
        return false;
    }
    switch (size) {
    case 1: ((uint8_t *)data)[index] = (uint8_t)integer; break;
    case 2: ((uint16_t *)data)[index] = (uint16_t)integer; break;
    case 4: ((uint32_t *)data)[index] = (uint32_t)integer; break;
    default: ((int64_t *)data)[index] = integer;
    }
    return true;
}

/* Stops at the first word that is no value of the array's type. */
static void read_at_most(struct job *job, struct text *text, struct array *array, int64_t wanted)
{
    const int size = type_size(array->type);
    const int64_t most = MIN(wanted, (text_left(text) + 1) / 2);
    void *data = NEW(job, char, (most * size)); /* pages that stay untouched cost nothing */
    int64_t count = 0;
    if (!data) return;
    if (is_floating(array->type)) {
        while (count < most && store_real(text, array->type, data, count)) count++;
    } else {
        while (count < most && store_integer(text, size, data, count)) count++;
    }
    array->data = data;
    array->count = count;
}

static void fail_in_array(struct job *job, struct text *text, const struct array *array)
{
    fail_expecting(job, text,
                   job_format(job, "value %" PRId64 " of the %s array \"%.80s\"", array->count, type_names[array->type],
                              array->name));
}

void read_ascii_array(struct job *job, struct text *text, struct array *array)
{
    const int64_t wanted = array->count;
    read_at_most(job, text, array, wanted);
    if (array->count < wanted) fail_in_array(job, text, array);
}

void read_all_ascii(struct job *job, struct text *text, struct array *array)
{
    read_at_most(job, text, array, INT64_MAX);
    if (peek_word(text).length) fail_in_array(job, text, array);
}

const void *swap_bytes(struct job *job, const void *data, int64_t count, int size)
{
    const char *bytes = data;
    char *swapped = NEW(job, char, (count * size));
    if (!swapped) return NULL;
    for (int64_t i = 0; i < count * size; i++) swapped[i] = bytes[i ^ (size - 1)];
    return swapped;
}

const uint8_t *unpack_bits(struct job *job, const void *packed, int64_t count)
{
    const uint8_t *bytes = packed;
    uint8_t *bits = NEW(job, uint8_t, count);
    if (!bits) return NULL;
    for (int64_t i = 0; i < count; i++) bits[i] = bytes[i / 8] >> (7 - i % 8) & 1;
    return bits;
}
