/* Words and lines of a file in memory. */
#pragma once
#include "host/dataset/arrays.h"
#include <string.h>

struct text {
    const char *start; /* of the file, for line numbers */
    const char *at, *end;
};

struct word {
    const char *start;
    int length; /* 0 at the end of the text */
};

static inline struct text text_of(const char *start, size_t size)
{
    return (struct text){.start = start, .at = start, .end = start + size};
}

static inline struct word word_of(const char *string)
{
    return (struct word){.start = string, .length = (int)strlen(string)};
}

/* The number of bytes not yet read. */
static inline int64_t text_left(const struct text *text)
{
    return text->end - text->at;
}

static inline bool text_starts_with(const struct text *text, const char *prefix)
{
    return (size_t)text_left(text) >= strlen(prefix) && !memcmp(text->at, prefix, strlen(prefix));
}

static inline bool is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static inline void skip_space(struct text *text)
{
    while (text->at < text->end && is_space(*text->at)) text->at++;
}

/* Whether the current line holds a non-breaking space, as text copied from a page or a spreadsheet may. */
bool text_has_hard_space(const struct text *text);
/* Fails the job, naming the line. */
void text_fail(struct job *job, const struct text *text, const char *format, ...) __attribute__((format(printf, 3, 4)));
/* Where a string first occurs in the next `within` bytes; or NULL. */
const char *text_find(const struct text *text, const char *string, int64_t within);

struct word next_word(struct text *text);
struct word peek_word(const struct text *text);
/* Keywords match in either case. */
bool word_is(struct word word, const char *keyword);
/* The index of a word in a list that ends with NULL; negative if it is not there. */
int word_index(struct word word, const char *const *keywords);
/* Moves past the next word if it is this keyword. */
bool accept_word(struct text *text, const char *keyword);
/* Returns the rest of the line, without its end or outer spaces, and moves to the next. */
struct word rest_of_line(struct text *text);
