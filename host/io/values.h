/* The values that a reader expects, as text or as bytes. */
#pragma once
#include "host/io/numbers.h"

/* These three fail the job, naming what was expected, and then return 0. A count must be one that the rest of the file
 * has room for. */
double next_real(struct job *job, struct text *text, const char *what);
int64_t next_integer(struct job *job, struct text *text, const char *what);
int64_t next_count(struct job *job, struct text *text, const char *what);

/* Both set the array's data: the first to array->count numbers, the second to all that the text has. */
void read_ascii_array(struct job *job, struct text *text, struct array *array);
void read_all_ascii(struct job *job, struct text *text, struct array *array);

#define HOST_IS_BIG_ENDIAN (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)

/* An unsigned integer of up to 8 bytes. */
static inline uint64_t integer_from_bytes(const void *start, int size, bool big_endian)
{
    const uint8_t *bytes = start;
    uint64_t number = 0;
    for (int k = 0; k < size; k++) number = number << 8 | bytes[big_endian ? k : size - 1 - k];
    return number;
}

/* A copy of `count` values with the bytes of each reversed. */
const void *swap_bytes(struct job *job, const void *data, int64_t count, int size);
/* A byte for each of `count` bits, which are packed with the first in the highest place. */
const uint8_t *unpack_bits(struct job *job, const void *packed, int64_t count);
