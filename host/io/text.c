/* Words and lines of a file in memory. */
#include "host/io/text.h"
#include <stdio.h>

enum { LONGEST_WORD = 1 << 16 };

static int64_t line_number(const struct text *text)
{
    int64_t feeds = 0;
    int64_t returns = 0;
    for (const char *c = text->start; c < text->at; c++) {
        feeds += *c == '\n';
        returns += *c == '\r';
    }
    return 1 + (feeds ? feeds : returns);
}

static bool ends_line(char c)
{
    return c == '\n' || c == '\r';
}

bool text_has_hard_space(const struct text *text)
{
    enum { REACH = 256 };
    const char *from = text->at;
    const char *to = text->at;
    while (from > text->start && text->at - from < REACH && !ends_line(from[-1])) from--;
    while (to < text->end && to - text->at < REACH && !ends_line(*to)) to++;

    bool found = false;
    for (const char *c = from; c < to; c++) {
        if ((uint8_t)*c < '\t') return false; /* binary data */
        const uint8_t before = c > from ? (uint8_t)c[-1] : 0;
        const bool plain = (uint8_t)*c == 0xa0 && (before == 0xc2 || before < 0x80); /* in UTF-8 or Latin-1 */
        const bool narrow = to - c >= 3 && !memcmp(c, "\xe2\x80\xaf", 3);
        found |= plain || narrow;
    }
    return found;
}

void text_fail(struct job *job, const struct text *text, const char *format, ...)
{
    if (job_failed(job)) return;
    char cause[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    const char *hint = text_has_hard_space(text) ? "it holds a non-breaking space, where a plain one is needed: " : "";
    FAIL_INPUT(job, "line %" PRId64 ": %s%s", line_number(text), hint, cause);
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

/* A line ends with a line feed after any carriage returns, or else with a single return. */
static const char *after_line_end(const char *at, const char *end)
{
    enum { MOST_RETURNS = 4 };
    const char *feed = at;
    while (feed < end && *feed == '\r' && feed - at < MOST_RETURNS) feed++;
    if (feed < end && *feed == '\n') return feed + 1;
    return at < end ? at + 1 : end;
}

struct word rest_of_line(struct text *text)
{
    const char *first = text->at;
    const char *end = first;
    while (end < text->end && !ends_line(*end)) end++;
    text->at = after_line_end(end, text->end);
    while (end > first && is_space(end[-1])) end--;
    while (first < end && is_space(*first)) first++;
    return (struct word){.start = first, .length = (int)MIN(end - first, LONGEST_WORD)};
}
