/* Numbers to and from decimal text. */
#pragma once
#include "host/io/text.h"

/* These take Fortran's exponents, and the usual ways of writing NaN and infinity. For anything else they return false,
 * and move past nothing but space. */
bool parse_real(struct text *text, double *value);
bool parse_integer(struct text *text, int64_t *value);

enum { LONGEST_NUMBER = 32 };
/* Writes enough digits to read back the same value of an array, and returns their end. It needs the C locale. */
char *format_number(char *out, const struct array *array, int64_t index);
