/* The numbers of a .msh file, as text or binary. */
#include "host/io/gmsh_reader.h"

static uint64_t take_bytes(struct gmsh_reader *reader, int size)
{
    struct text *text = &reader->text;
    if (text_left(text) < size)
        FAIL_INPUT(reader->job, "byte %td: the file is truncated in its binary data", text->at - text->start);
    if (job_failed(reader->job)) return 0;
    const uint64_t bits = integer_from_bytes(text->at, size, reader->big_endian);
    text->at += size;
    return bits;
}

int64_t gmsh_int(struct gmsh_reader *reader, const char *what)
{
    return reader->binary ? (int32_t)take_bytes(reader, 4) : next_integer(reader->job, &reader->text, what);
}

int64_t gmsh_size(struct gmsh_reader *reader, const char *what)
{
    const bool wide = reader->binary && reader->version != MSH_2;
    return wide ? (int64_t)take_bytes(reader, reader->size_bytes) : gmsh_int(reader, what);
}

int64_t gmsh_tag(struct gmsh_reader *reader, const char *what)
{
    return reader->version == MSH_4_1 ? gmsh_size(reader, what) : gmsh_int(reader, what);
}

double gmsh_real(struct gmsh_reader *reader, const char *what)
{
    if (!reader->binary) return next_real(reader->job, &reader->text, what);
    double value;
    const uint64_t bits = take_bytes(reader, sizeof value);
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Each thing counted takes at least two bytes. */
int64_t gmsh_checked(struct gmsh_reader *reader, int64_t count, int64_t most, const char *what)
{
    if (count < 0 || count > MIN(most, text_left(&reader->text) / 2))
        text_fail(reader->job, &reader->text,
                  "the count of %s is %" PRId64 ", more than fit: the file is truncated or corrupt", what, count);
    return job_failed(reader->job) ? 0 : count;
}
