/* Words and lines of a file in memory. */
#include "host/io/text.h"
#include <stdio.h>

enum { LONGEST_WORD = 1 << 16 };

static int64_t line_number(const struct text *text)
{
    int64_t line = 1;
    for (const char *c = text->start; c < text->at; c++) line += *c == '\n';
    return line;
}

void text_fail(struct job *job, const struct text *text, const char *format, ...)
{
    if (job_failed(job)) return;
    char cause[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    FAIL_INPUT(job, "line %" PRId64 ": %s", line_number(text), cause);
}

const char *text_find(const struct text *text, const char *string, int64_t within)
{
    return memmem(text->at, (size_t)MIN(text_left(text), within), string, strlen(string));
}

struct word next_word(struct text *text)
{
    skip_space(text);
    struct word word = {.start = text->at};
    while (text->at < text->end && !is_space(*text->at) && word.length < LONGEST_WORD) {
        text->at++;
        word.length++;
    }
    return word;
}

struct word peek_word(const struct text *text)
{
    struct text ahead = *text;
    return next_word(&ahead);
}

bool word_is(struct word word, const char *keyword)
{
    return (size_t)word.length == strlen(keyword) && !strncasecmp(word.start, keyword, (size_t)word.length);
}

int word_index(struct word word, const char *const *keywords)
{
    for (int i = 0; keywords[i]; i++) {
        if (word_is(word, keywords[i])) return i;
    }
    return -1;
}

bool accept_word(struct text *text, const char *keyword)
{
    if (!word_is(peek_word(text), keyword)) return false;
    next_word(text);
    return true;
}

struct word rest_of_line(struct text *text)
{
    const char *first = text->at;
    const char *newline = memchr(first, '\n', (size_t)text_left(text));
    text->at = newline ? newline + 1 : text->end;

    const char *end = text->at;
    while (end > first && is_space(end[-1])) end--;
    while (first < end && is_space(*first)) first++;
    return (struct word){.start = first, .length = (int)MIN(end - first, LONGEST_WORD)};
}
