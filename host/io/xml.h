/* The elements of a VTK XML file, and their encoded arrays. All of it belongs to the job. */
#pragma once
#include "host/io/text.h"

struct xml_element {
    const char *name;
    const char **attributes; /* name, value, ..., NULL */
    struct text place;       /* of its tag */
    struct text content;     /* of an array */
    struct xml_element *child, *next, *parent, *last_child;
};

/* The parent may be NULL. */
#define FOR_CHILDREN(element, parent)                                                                                  \
    for (const struct xml_element *element = (parent) ? (parent)->child : NULL; element; element = element->next)

enum compressor { COMPRESSOR_NONE, COMPRESSOR_ZLIB, COMPRESSOR_LZ4, COMPRESSOR_LZMA };

struct xml_file {
    const struct xml_element *root;
    struct text appended; /* from after the underscore */
    bool appended_base64, big_endian;
    int header_size; /* of the numbers that come before binary data */
    enum compressor compressor;
};

/* ---- xml.c ---- */

/* The root is NULL after a failure. */
struct xml_file xml_parse(struct job *job, struct text text);

/* Whether a text is XML, and has this string among its first tags. */
static inline bool xml_starts_with(struct text text, const char *string)
{
    enum { LONGEST_PROLOGUE = 1 << 14 };
    return text_starts_with(&text, "<") && text_find(&text, string, LONGEST_PROLOGUE);
}

static inline bool xml_is(const struct xml_element *element, const char *name)
{
    return !strcmp(element->name, name);
}

static inline bool xml_is_array(const struct xml_element *element)
{
    return xml_is(element, "DataArray") || xml_is(element, "Array");
}

/* The first child of this name, or NULL. The parent may be NULL. */
const struct xml_element *xml_child(const struct xml_element *parent, const char *name);
const char *xml_attribute(const struct xml_element *element, const char *name, const char *otherwise);
/* Leaves `values` alone if the attribute is absent. */
void xml_numbers(struct job *job, const struct xml_element *element, const char *name, int count, double *values);
/* ANY_COUNT if it is absent. */
enum { ANY_COUNT = -1 };
int64_t xml_count(struct job *job, const struct xml_element *element, const char *name);

/* ---- xml_array.c ---- */

/* Decodes an array. It must have this many tuples of what is named, unless that is ANY_COUNT. */
struct array xml_array(struct job *job, const struct xml_file *file, const struct xml_element *element, int64_t tuples,
                       const char *of_what);
