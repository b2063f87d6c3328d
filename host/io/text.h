/* Reads words and numbers from a file in memory, whatever the locale. */
#pragma once
#include "host/dataset/dataset.h"

struct text {
    const char *start; /* of the file, for line numbers */
    const char *at, *end;
};

struct word {
    const char *start;
    int length; /* 0 at the end */
};

static inline bool is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static inline void skip_space(struct text *text)
{
    while (text->at < text->end && is_space(*text->at)) text->at++;
}

int64_t text_line(const struct text *text);
/* Fails the job, naming the line. */
void text_fail(struct job *job, const struct text *text, const char *format, ...) __attribute__((format(printf, 3, 4)));
struct word next_word(struct text *text);
struct word peek_word(const struct text *text);
/* In either case. */
bool word_is(struct word word, const char *keyword);
/* Returns the rest of the line, without its end or outer spaces, and moves to the next. */
struct word rest_of_line(struct text *text);

/* These take Fortran's exponents, and the ways of writing NaN and infinity. False, without moving on, for anything
 * else. */
bool parse_real(struct text *text, double *value);
bool parse_integer(struct text *text, int64_t *value);
/* These fail the job, naming what was expected. A count must be one that the rest of the file has room for. */
double next_real(struct job *job, struct text *text, const char *what);
int64_t next_integer(struct job *job, struct text *text, const char *what);
int64_t next_count(struct job *job, struct text *text, const char *what);
/* Reads array->count numbers, or with `all` as many as there are. */
void read_ascii_array(struct job *job, struct text *text, struct array *array, bool all);
/* A copy with its bytes reversed. */
const void *swap_bytes(struct job *job, const void *data, int64_t count, int size);

static inline bool host_is_big_endian(void)
{
    return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
}

/* A copy that is valid UTF-8; bytes that are not are taken as Latin-1. With `percent`, %20 and the like are decoded. */
char *clean_name(struct job *job, struct word word, bool percent);

/* Writes enough digits to read back the same number, and returns their end. Needs 32 bytes. */
char *format_number(char *out, const struct array *array, int64_t i);
