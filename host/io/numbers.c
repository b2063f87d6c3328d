/* Numbers to and from decimal text. The C library is exact but takes most of the time of an ascii file, so the common
 * case is done here in extended precision, and the rest is left to it. */
#include "host/io/text.h"
#include <float.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_POWER = 27 }; /* the last power of ten that 64 bits hold exactly */
static const long double powers[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
                                     1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
                                     1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};

static bool is_digit(const char *c, const char *end)
{
    return c < end && (unsigned)(*c - '0') < 10;
}

static long double times_power(long double x, int power)
{
    return power < 0 ? x / powers[-power] : x * powers[power];
}

static bool parse_special(struct text *text, double *value)
{
    struct text rest = *text;
    struct word word = next_word(&rest);
    const bool negative = word.length && *word.start == '-';
    if (negative || (word.length && *word.start == '+')) {
        word.start++;
        word.length--;
    }

    if (word_is(word, "inf") || word_is(word, "infinity") || word_is(word, "1.#INF"))
        *value = negative ? -INFINITY : INFINITY;
    else if (word_is(word, "nan") || word_is(word, "nan(ind)") || word_is(word, "1.#QNAN") || word_is(word, "1.#IND"))
        *value = NAN;
    else
        return false;
    *text = rest;
    return true;
}

/* The digits from `first` to `end`, which may hold a point, times a power of ten. */
static double exactly(const char *first, const char *end, int64_t exponent)
{
    char buffer[832];
    snprintf(buffer, sizeof buffer, "%.*se%" PRId64, (int)MIN(end - first, 800), first, exponent);
    return strtod(buffer, NULL);
}

bool parse_real(struct text *text, double *value)
{
    skip_space(text);
    const char *c = text->at;
    const char *const end = text->end;
    const bool negative = c < end && *c == '-';
    c += c < end && (negative || *c == '+');

    const char *const first = c;
    uint64_t mantissa = 0;
    int64_t decimals = 0;
    int64_t significant = 0;
    int64_t exponent = 0;
    for (; is_digit(c, end); c++) {
        mantissa = 10 * mantissa + (uint64_t)(*c - '0');
        significant += significant || *c != '0';
    }

    const bool whole_part = c > first;
    if (c < end && *c == '.') {
        for (c++; is_digit(c, end); c++, decimals++) {
            mantissa = 10 * mantissa + (uint64_t)(*c - '0');
            significant += significant || *c != '0';
        }
    }

    const char *const last = c;
    if (c < end && !is_space(*c)) { /* Fortran writes 1D+05, and 1+105 where the letter does not fit */
        c += (*c | 0x20) == 'e' || (*c | 0x20) == 'd' || (*c | 0x20) == 'q';
        const bool down = c < end && *c == '-';
        c += c < end && (down || *c == '+');
        if (!is_digit(c, end) || c == last) return parse_special(text, value);
        for (; is_digit(c, end); c++) exponent = MIN(10 * exponent + (*c - '0'), 100000);
        exponent = down ? -exponent : exponent;
    }

    if ((!whole_part && !decimals) || (c < end && !is_space(*c))) return parse_special(text, value);
    bool sure = LDBL_MANT_DIG >= 64 && significant <= 19 && llabs(exponent - decimals) <= MOST_POWER;
    if (sure) { /* rounding twice is harmless unless the first lands halfway between two doubles */
        const long double close = times_power((long double)mantissa, (int)(exponent - decimals));
        *value = (double)close;
        const long double beyond = 2 * close - *value;
        sure = close == *value || (double)beyond != beyond;
    }

    if (!sure) *value = exactly(first, last, exponent);
    if (negative) *value = -*value;
    text->at = c;
    return true;
}

bool parse_integer(struct text *text, int64_t *value)
{
    skip_space(text);
    const char *c = text->at;
    const bool negative = c < text->end && *c == '-';
    const char *const first = c += negative;
    uint64_t magnitude = 0;
    bool overflows = false;
    for (; is_digit(c, text->end); c++) {
        overflows |= __builtin_mul_overflow(magnitude, 10, &magnitude) |
                     __builtin_add_overflow(magnitude, (uint64_t)(*c - '0'), &magnitude);
    }

    if (c > first && !overflows && (c == text->end || is_space(*c))) {
        *value = (int64_t)(negative ? -magnitude : magnitude);
        text->at = c;
        return true;
    }

    struct text rest = *text; /* some writers give every number a point */
    double real;
    if (!parse_real(&rest, &real) || !(fabs(real) < 9e15) || real != floor(real)) return false;
    *value = (int64_t)real;
    *text = rest;
    return true;
}

static char *put_digits(char *out, uint64_t n)
{
    char reversed[20];
    int count = 0;
    do reversed[count++] = (char)('0' + n % 10);
    while (n /= 10);
    while (count) *out++ = reversed[--count];
    return out;
}

static char *format_real(char *out, double x, int digits)
{
    if (fabs(x) < 1e15 && x == floor(x)) {
        if (signbit(x)) *out++ = '-';
        return put_digits(out, (uint64_t)fabs(x));
    }

    int exponent = is_finite(x) ? (ilogb(x) * 78913 >> 18) : 999; /* at most one below floor(log10 |x|) */
    if (LDBL_MANT_DIG < 64 || abs(digits - 1 - exponent) >= MOST_POWER)
        return out + (isnan(x) ? sprintf(out, "nan") : sprintf(out, "%.*g", digits, x));
    if (x < 0) *out++ = '-';

    char *end = put_digits(out + 1, (uint64_t)llrintl(times_power(fabsl(x), digits - 1 - exponent)));
    exponent += (int)(end - out - 1) - digits;
    out[0] = out[1];
    out[1] = '.';
    while (end[-1] == '0') end--;
    end -= end[-1] == '.';
    if (!exponent) return end;
    *end++ = 'e';
    if (exponent < 0) *end++ = '-';
    return put_digits(end, (uint64_t)abs(exponent));
}

char *format_number(char *out, const struct array *array, int64_t i)
{
    if (is_floating(array->type)) return format_real(out, array_real(array, i), array->type == FLOAT32 ? 9 : 17);
    const int64_t n = array_integer(array, i);
    const bool negative = n < 0 && array->type != UINT64;
    if (negative) *out++ = '-';
    return put_digits(out, negative ? -(uint64_t)n : (uint64_t)n);
}
