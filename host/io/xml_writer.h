/* Writes the arrays of a VTK XML file of any kind. */
#pragma once
#include "host/dataset/arrays.h"
#include "host/include/gradrec_io.h"
#include "host/io/output.h"

/* An element that holds arrays. One without any is left out. */
struct xml_group {
    const char *tag;
    struct arrays arrays;
};

enum { MOST_GROUPS = 7 };

/* Here and below, `attributes` are written as they are, and so hold no text of a user's. */
struct xml_piece {
    const char *attributes;
    struct xml_group groups[MOST_GROUPS];
};

struct xml_layout {
    const char *type, *version, *attributes;
    struct arrays field_data;
    const struct xml_piece *pieces;
    int64_t piece_count;
};

void write_xml_layout(struct job *job, struct output_file *out, const struct xml_layout *layout,
                      gradrec_encoding encoding);
