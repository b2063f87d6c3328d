/* The elements of a VTK XML file, and their encoded arrays. */
#pragma once
#include "host/io/text.h"

struct xml_element {
    const char *name;
    const char **attributes; /* name, value, ..., NULL */
    struct text place;       /* of its tag */
    struct text content;     /* of an array */
    struct xml_element *child, *next, *parent, *last_child;
};

enum compressor { COMPRESSOR_NONE, COMPRESSOR_ZLIB, COMPRESSOR_LZ4, COMPRESSOR_LZMA };

struct xml_file {
    const struct xml_element *root;
    struct text appended; /* from after the underscore */
    bool appended_base64, swapped;
    int header_size;
    enum compressor compressor;
};

struct xml_file xml_parse(struct job *job, struct text text);
const char *xml_attribute(const struct xml_element *element, const char *name, const char *otherwise);
/* The first child of this name; the element may be NULL. */
const struct xml_element *xml_child(const struct xml_element *element, const char *name);
/* Leaves `values` alone if the attribute is absent. */
void xml_numbers(struct job *job, const struct xml_element *element, const char *name, int count, double *values);
/* -1 if absent. */
int64_t xml_count(struct job *job, const struct xml_element *element, const char *name);
bool xml_is_array(const struct xml_element *element);
/* `tuples` is how many it must have, or negative. */
struct array xml_array(struct job *job, const struct xml_file *file, const struct xml_element *element, int64_t tuples,
                       const char *of_what);
