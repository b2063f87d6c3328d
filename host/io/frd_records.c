/* The lines, columns and numbers of a .frd file. */
#include "host/io/frd_reader.h"
#include "host/io/values.h"
#include <stdio.h>

enum { REAL_WIDTH = 12, REALS_PER_LINE = 6 };

void frd_fail(struct frd_reader *reader, const char *format, ...)
{
    char cause[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    struct text place = reader->text;
    if (frd_is_binary(reader)) {
        FAIL_INPUT(reader->job, "byte %td: %s", place.at - place.start, cause);
        return;
    }
    if (reader->line.start) place.at = reader->line.start;
    text_fail(reader->job, &place, "%s", cause);
}

/* Skips empty lines. False at the end of the file. */
static bool take_line(struct frd_reader *reader)
{
    while (text_left(&reader->text) && !job_failed(reader->job)) {
        const char *start = reader->text.at;
        const struct word content = rest_of_line(&reader->text);
        const int64_t length = content.start + content.length - start;
        reader->line = (struct word){.start = start, .length = (int)MIN(length, INT32_MAX)};
        if (content.length) return true;
    }
    return false;
}

struct word frd_columns(const struct frd_reader *reader, int first, int width)
{
    const char *start = reader->line.start + MIN(first, reader->line.length);
    const char *end = reader->line.start + MIN((int64_t)first + width, reader->line.length);
    while (start < end && is_space(*start)) start++;
    while (start < end && is_space(end[-1])) end--;
    return (struct word){.start = start, .length = (int)(end - start)};
}

static bool line_begins(const struct frd_reader *reader, const char *key)
{
    const struct word content = frd_columns(reader, 0, reader->line.length);
    const struct text text = text_of(content.start, (size_t)content.length);
    return text_starts_with(&text, key);
}

enum frd_record frd_next_record(struct frd_reader *reader)
{
    while (take_line(reader)) {
        if (line_begins(reader, "2C")) return FRD_NODES;
        if (line_begins(reader, "3C")) return FRD_ELEMENTS;
        if (line_begins(reader, "100C")) return FRD_RESULT;
        if (line_begins(reader, "9999")) return FRD_END;
        if (!line_begins(reader, "1C") && !line_begins(reader, "1U") && !line_begins(reader, "1P"))
            frd_fail(reader, "expected a block of nodes (2C), elements (3C) or results (100C)");
    }
    FAIL_INPUT(reader->job,
               "the file lacks its last line, \" 9999\": it is truncated, or CalculiX is still writing it");
    return FRD_END;
}

int64_t frd_integer(struct frd_reader *reader, int first, int width, const char *what)
{
    const struct word word = frd_columns(reader, first, width);
    struct text text = text_of(word.start, (size_t)word.length);
    int64_t number = 0;
    if (!word.length || (parse_integer(&text, &number) && !text_left(&text))) return number;
    frd_fail(reader, "expected %s in columns %d to %d", what, first + 1, first + width);
    return 0;
}

int frd_next_line(struct frd_reader *reader)
{
    if (!take_line(reader)) frd_fail(reader, "the file is truncated within a block");
    const int64_t key = job_failed(reader->job) ? 0 : frd_integer(reader, 0, FRD_KEY_WIDTH, "a key such as -1");
    return job_failed(reader->job) ? FRD_BLOCK_END : (int)key;
}

void frd_set_encoding(struct frd_reader *reader, int64_t number)
{
    if (number < FRD_SHORT || number > FRD_DOUBLES)
        frd_fail(reader, "the block's format is %" PRId64 ", not 0 to 3", number);
    reader->encoding = job_failed(reader->job) ? FRD_LONG : (enum frd_encoding)number;
}

/* A binary block has no last line, and CalculiX miscounts the layers of composite shells. So the block ends where text
 * begins: no number of a node or element is so large that all its four bytes are characters. */
static bool text_follows(const struct text *text)
{
    for (int64_t k = 0; k < MIN(text_left(text), 4); k++) {
        if (text->at[k] < ' ' || text->at[k] > '~') return false;
    }
    return true;
}

bool frd_has_item(struct frd_reader *reader)
{
    if (frd_is_binary(reader)) return !job_failed(reader->job) && !text_follows(&reader->text);
    const int key = frd_next_line(reader);
    if (key != FRD_ITEM && key != FRD_BLOCK_END) frd_fail(reader, "expected a line that begins with -1 or -3");
    return key == FRD_ITEM;
}

/* CalculiX writes in the byte order of its machine, and all that it runs on today are little-endian. */
static uint64_t take_bytes(struct frd_reader *reader, int size)
{
    if (text_left(&reader->text) < size) frd_fail(reader, "the file is truncated in its binary data");
    if (job_failed(reader->job)) return 0;
    const uint64_t bits = integer_from_bytes(reader->text.at, size, false);
    reader->text.at += size;
    return bits;
}

int32_t frd_binary_integer(struct frd_reader *reader)
{
    return (int32_t)take_bytes(reader, sizeof(int32_t));
}

static double binary_real(struct frd_reader *reader)
{
    if (reader->encoding == FRD_FLOATS) {
        const uint32_t bits = (uint32_t)take_bytes(reader, sizeof bits);
        float value;
        memcpy(&value, &bits, sizeof value);
        return value;
    }
    const uint64_t bits = take_bytes(reader, sizeof bits);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Where columns do not tell, as with the three-digit exponents of builds for Windows: a number ends at a space, or
 * before the sign and the one digit that precede the next decimal point. */
static int loose_length(struct word rest)
{
    int points = 0;
    for (int k = 0; k < rest.length; k++) {
        if (is_space(rest.start[k])) return k;
        points += rest.start[k] == '.';
        if (points == 2) return k >= 3 && rest.start[k - 2] == '-' ? k - 2 : k - 1;
    }
    return rest.length;
}

static void read_line_of_reals(struct frd_reader *reader, double *values, int count)
{
    int column = FRD_KEY_WIDTH + frd_id_width(reader);
    const bool in_columns = reader->line.length == column + REAL_WIDTH * count;
    for (int k = 0; k < count; k++) {
        struct word word = frd_columns(reader, column, in_columns ? REAL_WIDTH : reader->line.length);
        if (!in_columns) word.length = loose_length(word);
        column = in_columns ? column + REAL_WIDTH : (int)(word.start - reader->line.start) + word.length;
        struct text text = text_of(word.start, (size_t)word.length);
        if (!parse_real(&text, values + k) || text_left(&text)) {
            frd_fail(reader, "expected %d number%s after the node's", count, count > 1 ? "s" : "");
            return;
        }
    }
    if (column < reader->line.length) frd_fail(reader, "the line has more than the %d numbers of its block", count);
}

int64_t frd_node_values(struct frd_reader *reader, double *values, int count)
{
    if (frd_is_binary(reader)) {
        const int32_t node = frd_binary_integer(reader);
        for (int k = 0; k < count; k++) values[k] = binary_real(reader);
        return node;
    }
    const int64_t node = frd_integer(reader, FRD_KEY_WIDTH, frd_id_width(reader), "a node's number");
    for (int first = 0; first < count && !job_failed(reader->job); first += REALS_PER_LINE) {
        if (first && frd_next_line(reader) != FRD_MORE) frd_fail(reader, "expected more values of node %" PRId64, node);
        read_line_of_reals(reader, values + first, MIN(count - first, REALS_PER_LINE));
    }
    return node;
}

void frd_skip_nodes(struct frd_reader *reader, int count)
{
    if (!frd_is_binary(reader)) {
        int key = FRD_ITEM;
        while (key == FRD_ITEM || key == FRD_MORE) key = frd_next_line(reader);
        if (key != FRD_BLOCK_END) frd_fail(reader, "expected a line that begins with -1, -2 or -3");
        return;
    }
    const int64_t bytes = 4 + (int64_t)count * (reader->encoding == FRD_FLOATS ? 4 : 8);
    while (frd_has_item(reader)) {
        if (text_left(&reader->text) < bytes) frd_fail(reader, "the file is truncated in its binary data");
        reader->text.at += MIN(bytes, text_left(&reader->text));
    }
}
