/* Words, lines and arrays of numbers. */
#include "host/io/text.h"
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int64_t text_line(const struct text *text)
{
    int64_t line = 1;
    for (const char *c = text->start; c < text->at; c++) line += *c == '\n';
    return line;
}

void text_fail(struct job *job, const struct text *text, const char *format, ...)
{
    char cause[MESSAGE_SIZE];
    va_list arguments;
    if (job_failed(job)) return;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    FAIL_INPUT(job, "line %" PRId64 ": %s", text_line(text), cause);
}

struct word next_word(struct text *text)
{
    skip_space(text);
    struct word word = {text->at, 0};
    while (text->at < text->end && !is_space(*text->at) && word.length < 1 << 16) {
        text->at++;
        word.length++;
    }
    return word;
}

struct word peek_word(const struct text *text)
{
    return next_word(&(struct text){.start = text->start, .at = text->at, .end = text->end});
}

bool word_is(struct word word, const char *keyword)
{
    return (size_t)word.length == strlen(keyword) && !strncasecmp(word.start, keyword, (size_t)word.length);
}

struct word rest_of_line(struct text *text)
{
    const char *first = text->at;
    const char *end = memchr(text->at, '\n', (size_t)(text->end - text->at));
    text->at = end ? end + 1 : text->end;
    for (end = text->at; end > first && is_space(end[-1]);) end--;
    while (first < end && is_space(*first)) first++;
    return (struct word){first, (int)MIN(end - first, 1 << 16)};
}

static void fail_expecting(struct job *job, struct text *text, const char *what)
{
    const struct word found = next_word(text);
    if (found.length)
        text_fail(job, text, "expected a number for %s, found \"%.*s\"", what, MIN(found.length, 24), found.start);
    if (!found.length)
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
    if (count < 0 || count > text->end - text->at) {
        text_fail(job, text,
                  "the count of %s is %" PRId64 ", which the rest of the file cannot hold: it is truncated or corrupt",
                  what, count);
    }
    return job_failed(job) ? 0 : count;
}

static bool store_next(struct text *text, enum scalar type, void *data, int64_t i)
{
    double real = 0;
    int64_t integer = 0;
    const char *before = text->at;
    if (is_floating(type) ? !parse_real(text, &real) : !parse_integer(text, &integer)) return false;

    switch (type) {
    case FLOAT64: ((double *)data)[i] = real; return true;
    case FLOAT32: ((float *)data)[i] = (float)real; return true;
    case INT64:
    case UINT64: ((int64_t *)data)[i] = integer; return true;
    case INT32:
    case UINT32: ((uint32_t *)data)[i] = (uint32_t)integer; break;
    case INT16:
    case UINT16: ((uint16_t *)data)[i] = (uint16_t)integer; break;
    default: ((uint8_t *)data)[i] = (uint8_t)integer;
    }

    const int64_t range = (int64_t)1 << 8 * scalar_size(type); /* writers disagree on which types have a sign */
    if (integer >= -range / 2 && integer < range) return true;
    text->at = before;
    return false;
}

void read_ascii_array(struct job *job, struct text *text, struct array *array, bool all)
{
    const int64_t room = (text->end - text->at + 1) / 2;
    const int64_t most = all ? room : MIN(array->count, room);
    void *data = NEW(job, char, (most * scalar_size(array->type))); /* pages that stay untouched cost nothing */
    int64_t count = 0;
    if (!data) return;
    while (count < most && store_next(text, array->type, data, count)) count++;
    if (all ? peek_word(text).length > 0 : count < array->count) {
        fail_expecting(job, text,
                       job_format(job, "value %" PRId64 " of the %s array \"%.80s\"", count, scalar_names[array->type],
                                  array->name));
    }
    array->data = data;
    array->count = count;
}

const void *swap_bytes(struct job *job, const void *data, int64_t count, int size)
{
    char *swapped = NEW(job, char, (count * size));
    for (int64_t i = 0; i < count * size && swapped; i++) swapped[i] = ((const char *)data)[i ^ (size - 1)];
    return swapped;
}

static int utf8_length(const unsigned char *c, int64_t left)
{
    const int length = c[0] < 0x80 ? 1 : c[0] < 0xc2 || c[0] > 0xf4 ? 0 : c[0] < 0xe0 ? 2 : c[0] < 0xf0 ? 3 : 4;
    uint32_t code = length > 1 ? c[0] & 0x7fU >> length : c[0];
    for (int k = 1; k < length; k++) {
        if (k >= left || (c[k] & 0xc0) != 0x80) return 0;
        code = code << 6 | (c[k] & 0x3fU);
    }
    const bool allowed = length < 3 || (length == 3 ? code >= 0x800 && (code < 0xd800 || code > 0xdfff) && code < 0xfffe
                                                    : code >= 0x10000 && code <= 0x10ffff);
    return allowed ? length : 0;
}

char *clean_name(struct job *job, struct word word, bool percent)
{
    unsigned char *name = NEW(job, unsigned char, 3 * word.length + 1);
    if (!name) return job_format(job, "%s", "");
    unsigned char *bytes = name + 2 * (int64_t)word.length;
    unsigned char *out = name;
    int size = 0;
    for (int i = 0; i < word.length; i++) {
        char hex[3] = {0};
        char *end = hex;
        if (percent && word.start[i] == '%' && i + 2 < word.length)
            bytes[size] = (unsigned char)strtol(memcpy(hex, word.start + i + 1, 2), &end, 16);
        if (end != hex + 2) bytes[size] = (unsigned char)word.start[i];
        size++;
        i += end == hex + 2 ? 2 : 0;
    }

    for (int i = 0, length; i < size; i += MAX(length, 1)) {
        const unsigned char byte = bytes[i];
        length = utf8_length(bytes + i, size - i);
        if (length) out = (unsigned char *)memmove(out, bytes + i, (size_t)length) + length;
        if (!length) {
            *out++ = (unsigned char)(0xc0 | byte >> 6);
            *out++ = (unsigned char)(0x80 | (byte & 0x3f));
        }
    }
    *out = '\0';
    return (char *)name;
}
