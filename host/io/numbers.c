/* Numbers to and from decimal text. The C library is exact but takes most of the time of an ascii file, so the common
 * case is done here in extended precision, and the rest is left to it. */
#include "host/io/numbers.h"
#include <float.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST_DIGITS = 19, MOST_POWER = 27 }; /* what 64 bits hold exactly: any such digits, and this power of ten */
#define HAS_EXTENDED_PRECISION (LDBL_MANT_DIG >= 64)

static long double times_power_of_ten(long double x, int power)
{
    static const long double powers[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
                                         1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
                                         1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
    return power < 0 ? x / powers[-power] : x * powers[power];
}

/* ---- Reading ---- */

static inline bool at_digit(const struct text *text)
{
    return text->at < text->end && (unsigned)(*text->at - '0') < 10;
}

static inline int take_digit(struct text *text)
{
    return *text->at++ - '0';
}

static inline bool at_word_end(const struct text *text)
{
    return text->at == text->end || is_space(*text->at);
}

static inline bool accept(struct text *text, char wanted)
{
    const bool found = text->at < text->end && *text->at == wanted;
    text->at += found;
    return found;
}

/* Moves past any sign. True if it is a minus. */
static inline bool accept_sign(struct text *text)
{
    if (accept(text, '-')) return true;
    accept(text, '+');
    return false;
}

static bool parse_special(struct text *text, double *value)
{
    static const char *const infinities[] = {"inf", "infinity", "1.#INF", NULL};
    static const char *const nans[] = {"nan", "nan(ind)", "1.#QNAN", "1.#IND", NULL};
    struct text rest = *text;
    const bool negative = accept_sign(&rest);
    if (at_word_end(&rest)) return false;

    const struct word word = next_word(&rest);
    if (word_index(word, infinities) >= 0)
        *value = negative ? -INFINITY : INFINITY;
    else if (word_index(word, nans) >= 0)
        *value = NAN;
    else
        return false;
    *text = rest;
    return true;
}

/* A number without its sign. Its value is its digits, as one integer, times ten to the power. */
struct decimal {
    const char *first, *end; /* the digits, with any point among them */
    uint64_t digits;         /* right if `significant` is at most MOST_DIGITS */
    int64_t significant, power;
};

/* Returns how many it read. */
static inline int64_t read_digits(struct text *text, struct decimal *decimal)
{
    const char *first = text->at;
    while (at_digit(text)) {
        const int digit = take_digit(text);
        decimal->digits = 10 * decimal->digits + (uint64_t)digit;
        decimal->significant += decimal->significant || digit;
    }
    return text->at - first;
}

/* Fortran writes 1D+05, and 1+105 where the letter does not fit. */
static inline bool read_exponent(struct text *text, int64_t *exponent)
{
    enum { LOWER_CASE = 0x20, BEYOND_ANY_DOUBLE = 100000 };
    const char *first = text->at;
    const int letter = *first | LOWER_CASE;
    if (letter == 'e' || letter == 'd' || letter == 'q') text->at++;
    const bool negative = accept_sign(text);
    if (text->at == first || !at_digit(text)) return false;

    int64_t size = 0;
    while (at_digit(text)) {
        size = 10 * size + take_digit(text);
        size = MIN(size, BEYOND_ANY_DOUBLE);
    }
    *exponent = negative ? -size : size;
    return true;
}

static inline bool read_decimal(struct text *text, struct decimal *decimal)
{
    *decimal = (struct decimal){.first = text->at};
    const int64_t before_point = read_digits(text, decimal);
    const int64_t after_point = accept(text, '.') ? read_digits(text, decimal) : 0;
    decimal->end = text->at;

    int64_t exponent = 0;
    if (!at_word_end(text) && !read_exponent(text, &exponent)) return false;
    decimal->power = exponent - after_point;
    return before_point + after_point > 0 && at_word_end(text);
}

/* Rounding twice is harmless unless the first lands halfway between two doubles. */
static inline bool convert_quickly(const struct decimal *decimal, double *value)
{
    if (!HAS_EXTENDED_PRECISION || decimal->significant > MOST_DIGITS || llabs(decimal->power) > MOST_POWER)
        return false;
    const long double close = times_power_of_ten((long double)decimal->digits, (int)decimal->power);
    *value = (double)close;
    const long double mirrored = 2 * close - *value;
    return close == *value || (double)mirrored != mirrored;
}

/* The C library gets no decimal point, which a locale could change. */
static double convert_exactly(const struct decimal *decimal)
{
    enum { DECISIVE_DIGITS = 800 }; /* no more can matter to a double */
    char buffer[DECISIVE_DIGITS + LONGEST_NUMBER] = "0";
    int used = 1;
    int64_t power = decimal->power;
    for (const char *c = decimal->first; c < decimal->end; c++) {
        const bool leading_zero = *c == '0' && used == 1;
        if (*c == '.' || leading_zero) continue;
        if (used < DECISIVE_DIGITS)
            buffer[used++] = *c;
        else
            power++;
    }
    snprintf(buffer + used, sizeof buffer - (size_t)used, "e%" PRId64, power);
    return strtod(buffer, NULL);
}

bool parse_real(struct text *text, double *value)
{
    skip_space(text);
    struct text rest = *text;
    struct decimal decimal;
    const bool negative = accept_sign(&rest);
    if (!read_decimal(&rest, &decimal)) return parse_special(text, value);

    if (!convert_quickly(&decimal, value)) *value = convert_exactly(&decimal);
    if (negative) *value = -*value;
    text->at = rest.at;
    return true;
}

/* Some writers give every number a point. */
static bool parse_whole_real(struct text *text, int64_t *value)
{
    struct text rest = *text;
    double real;
    if (!parse_real(&rest, &real) || !(fabs(real) < 9e15) || real != floor(real)) return false;
    *value = (int64_t)real;
    *text = rest;
    return true;
}

bool parse_integer(struct text *text, int64_t *value)
{
    skip_space(text);
    struct text rest = *text;
    const bool negative = accept(&rest, '-');
    const bool has_digits = at_digit(&rest);
    uint64_t magnitude = 0;
    bool overflows = false;
    while (at_digit(&rest)) {
        overflows |= __builtin_mul_overflow(magnitude, 10, &magnitude);
        overflows |= __builtin_add_overflow(magnitude, (uint64_t)take_digit(&rest), &magnitude);
    }
    if (!has_digits || overflows || !at_word_end(&rest)) return parse_whole_real(text, value);

    *value = (int64_t)(negative ? -magnitude : magnitude);
    text->at = rest.at;
    return true;
}

/* ---- Writing ---- */

static char *put_digits(char *out, uint64_t number)
{
    char reversed[MOST_DIGITS + 1];
    int count = 0;
    do {
        reversed[count++] = (char)('0' + number % 10);
        number /= 10;
    } while (number);
    while (count) *out++ = reversed[--count];
    return out;
}

/* A positive number as d.ddde-x, without trailing zeros. `exponent` is at most one below its true one. */
static char *put_scientific(char *out, double x, int digits, int exponent)
{
    char *end = put_digits(out + 1, (uint64_t)llrintl(times_power_of_ten(x, digits - 1 - exponent)));
    exponent += (int)(end - out - 1) - digits;
    out[0] = out[1];
    out[1] = '.';
    while (end[-1] == '0') end--;
    if (end[-1] == '.') end--;
    if (!exponent) return end;

    *end++ = 'e';
    if (exponent < 0) *end++ = '-';
    return put_digits(end, (uint64_t)abs(exponent));
}

static char *format_real(char *out, double x, int digits)
{
    if (isnan(x)) return stpcpy(out, "nan");
    if (signbit(x)) *out++ = '-';
    x = fabs(x);
    if (isinf(x)) return stpcpy(out, "inf");
    if (x < 1e15 && x == floor(x)) return put_digits(out, (uint64_t)x);

    const int exponent = ilogb(x) * 78913 >> 18; /* times log10(2) */
    if (HAS_EXTENDED_PRECISION && abs(digits - 1 - exponent) < MOST_POWER)
        return put_scientific(out, x, digits, exponent);
    return out + snprintf(out, LONGEST_NUMBER - 1, "%.*g", digits, x);
}

char *format_number(char *out, const struct array *array, int64_t index)
{
    if (is_floating(array->type))
        return format_real(out, array_real(array, index),
                           array->type == GRADREC_FLOAT32 ? FLT_DECIMAL_DIG : DBL_DECIMAL_DIG);
    const int64_t number = array_integer(array, index);
    const bool negative = number < 0 && array->type != GRADREC_UINT64;
    if (negative) *out++ = '-';
    return put_digits(out, negative ? -(uint64_t)number : (uint64_t)number);
}
