/* The arrays of VTK's legacy format. */
#pragma once
#include "host/io/text.h"

struct legacy_stream {
    struct job *job;
    struct text text;
    bool binary;
};

/* Reads an array whose header line has been read but for its end. After a failure it is empty. */
struct array legacy_array(struct legacy_stream *stream, const char *name, struct word type, int64_t components,
                          int64_t tuples);
