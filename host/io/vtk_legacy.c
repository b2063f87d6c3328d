/* VTK's legacy format, ascii and binary, up to version 5.1. */
#include "host/io/formats.h"
#include <string.h>

enum kind { UNSTRUCTURED, POLY_DATA, IMAGE, RECTILINEAR, STRUCTURED };

struct reader {
    struct job *job;
    struct text text;
    bool binary;
    struct dataset *dataset;
    enum kind kind;
    int64_t dimensions[3];
    double origin[3], spacing[3];
    struct array axes[3], ends[5], connectivity[5], types; /* PolyData's four parts, then CELLS */
    struct arrays *data;                                   /* that attributes go to */
    int64_t tuples;
};

static void read_strings(struct reader *r, struct array *a)
{
    struct text *t = &r->text;
    const char **strings = NEW(r->job, const char *, a->count);
    for (int64_t i = 0; i < a->count && !job_failed(r->job); i++) {
        const int header =
            r->binary && t->at < t->end ? 8 >> ((uint8_t)*t->at >> 6) : 0; /* two bits give the length of the length */
        uint64_t length = 0;
        for (int k = 0; k < header && t->at < t->end; k++)
            length = length << 8 | ((uint8_t)*t->at++ & (k ? 0xff : 0x3f));
        if (length > (uint64_t)(t->end - t->at) || (t->at == t->end && !header))
            text_fail(r->job, t, "array \"%.80s\" is truncated", a->name);
        if (job_failed(r->job)) break;
        strings[i] = r->binary ? job_format(r->job, "%.*s", (int)MIN(length, INT32_MAX), t->at)
                               : clean_name(r->job, rest_of_line(t), true);
        t->at += length;
    }
    a->data = strings;
}

static void read_binary(struct reader *r, struct array *a, bool bits)
{
    const int size = scalar_size(a->type);
    const int64_t bytes = bits ? divide_up(a->count, 8) : a->count * size;
    if (bytes > r->text.end - r->text.at) {
        BAD_FILE(r->job, "byte %td: the file is truncated: array \"%.80s\" needs %" PRId64 " bytes",
                 r->text.at - r->text.start, a->name, bytes);
        return;
    }
    uint8_t *unpacked = bits ? NEW(r->job, uint8_t, a->count) : NULL;
    for (int64_t i = 0; i < a->count && unpacked; i++) unpacked[i] = (uint8_t)r->text.at[i / 8] >> (7 - i % 8) & 1;
    a->data = bits ? unpacked : host_is_big_endian() ? r->text.at : swap_bytes(r->job, r->text.at, a->count, size);
    r->text.at += bytes;
}

/* The header line has been read but for its end. */
static struct array read_array(struct reader *r, const char *name, struct word type, int64_t components, int64_t tuples)
{
    static const struct {
        const char *name;
        enum scalar type;
    } types[] = {{"float", FLOAT32},
                 {"double", FLOAT64},
                 {"int", INT32},
                 {"unsigned_int", UINT32},
                 {"char", INT8},
                 {"signed_char", INT8},
                 {"unsigned_char", UINT8},
                 {"bit", UINT8},
                 {"short", INT16},
                 {"unsigned_short", UINT16},
                 {"long", INT64},
                 {"unsigned_long", UINT64},
                 {"vtkIdType", INT32},
                 {"vtktypeint8", INT8},
                 {"vtktypeuint8", UINT8},
                 {"vtktypeint16", INT16},
                 {"vtktypeuint16", UINT16},
                 {"vtktypeint32", INT32},
                 {"vtktypeuint32", UINT32},
                 {"vtktypeint64", INT64},
                 {"vtktypeuint64", UINT64},
                 {"string", STRING},
                 {"utf8_string", STRING},
                 {NULL, INT8}};
    int index = 0;
    while (types[index].name && !word_is(type, types[index].name)) index++;
    if (!types[index].name)
        text_fail(r->job, &r->text, "array \"%.80s\" has the unknown type \"%.*s\", or the file is truncated", name,
                  MIN(type.length, 24), type.start);
    if (components < 1 || components > MOST_FILE_COMPONENTS || tuples < 0 ||
        tuples > 8 * (r->text.end - r->text.at) / components)
        text_fail(r->job, &r->text,
                  "array \"%.80s\" declares %" PRId64 " x %" PRId64
                  " values, which the file cannot hold: it is truncated or corrupt",
                  name, tuples, components);
    if (job_failed(r->job)) return array_of(name, INT8, 1, 0, NULL);
    struct array a = array_of(name, types[index].type, (int)components, tuples * components, NULL);
    if (r->binary || a.type == STRING) rest_of_line(&r->text);
    if (a.type == STRING)
        read_strings(r, &a);
    else if (r->binary)
        read_binary(r, &a, word_is(type, "bit"));
    else
        read_ascii_array(r->job, &r->text, &a, false);
    if (word_is(peek_word(&r->text), "METADATA") && next_word(&r->text).length) /* ends at a blank line */
        for (rest_of_line(&r->text); rest_of_line(&r->text).length;) continue;
    if (job_failed(r->job)) a.count = 0;
    return a;
}

static struct word literal(const char *text) { return (struct word){text, (int)strlen(text)}; }
static int64_t count_of(struct reader *r, const char *what) { return next_integer(r->job, &r->text, what); }

static void read_cells(struct reader *r, int part)
{
    const int64_t count = next_count(r->job, &r->text, "cells"),
                  size = next_count(r->job, &r->text, "connectivity values");
    if (word_is(peek_word(&r->text), "OFFSETS") && next_word(&r->text).length) {
        struct array *ends = &r->ends[part];
        *ends = read_array(r, "offsets", next_word(&r->text), 1, count);
        if (!word_is(next_word(&r->text), "CONNECTIVITY") || (ends->count && array_integer(ends, 0)))
            text_fail(r->job, &r->text, "OFFSETS must start at 0 and be followed by CONNECTIVITY");
        if (ends->count) ends->count--, ends->data = (const char *)ends->data + scalar_size(ends->type);
        r->connectivity[part] = read_array(r, "connectivity", next_word(&r->text), 1, size);
        return;
    }
    const struct array sized = read_array(r, "cells", literal("int"), 1, size);
    int64_t *ends = NEW(r->job, int64_t, count), at = 0, used = 0;
    int32_t *points = NEW(r->job, int32_t, size);
    for (int64_t cell = 0; cell < count && !job_failed(r->job); cell++) {
        const int64_t length = at < size ? array_integer(&sized, at++) : -1;
        if (length < 0 || length > size - at)
            text_fail(r->job, &r->text, "the size of cell %" PRId64 " is negative or passes the end of the cell list",
                      cell);
        for (int64_t k = 0; k < length && !job_failed(r->job); k++)
            points[used++] = (int32_t)array_integer(&sized, at++);
        ends[cell] = used;
    }
    if (at != size)
        text_fail(r->job, &r->text, "the cells have %" PRId64 " values in place of the declared size %" PRId64, at,
                  size);
    r->ends[part] = array_of("offsets", INT64, 1, count, ends),
    r->connectivity[part] = array_of("connectivity", INT32, 1, used, points);
}

static void read_field(struct reader *r)
{
    next_word(&r->text);
    for (int64_t left = next_count(r->job, &r->text, "field arrays"); left > 0 && !job_failed(r->job); left--) {
        const struct word name = next_word(&r->text);
        if (word_is(name, "NULL_ARRAY")) continue;
        const int64_t components = count_of(r, "a field array's components"),
                      tuples = count_of(r, "a field array's tuples");
        arrays_add(r->job, r->data,
                   read_array(r, clean_name(r->job, name, true), next_word(&r->text), components, tuples));
    }
}

static bool read_attribute(struct reader *r, struct word keyword)
{
    static const struct {
        const char *keyword;
        int components; /* 0: the header gives them */
    } kinds[] = {{"SCALARS", 1},       {"VECTORS", 3},      {"NORMALS", 3},
                 {"TENSORS", 9},       {"TENSORS6", 6},     {"GLOBAL_IDS", 1},
                 {"PEDIGREE_IDS", 1},  {"EDGE_FLAGS", 1},   {"TEXTURE_COORDINATES", 0},
                 {"COLOR_SCALARS", 0}, {"LOOKUP_TABLE", 0}, {NULL, 0}};
    struct text *t = &r->text;
    int kind = 0;
    while (kinds[kind].keyword && !word_is(keyword, kinds[kind].keyword)) kind++;
    if (!kinds[kind].keyword || r->data == &r->dataset->field_data) return false;
    const bool table = word_is(keyword, "LOOKUP_TABLE"), colours = table || word_is(keyword, "COLOR_SCALARS");
    const char *name = clean_name(r->job, next_word(t), true);
    int64_t components = kinds[kind].components ? kinds[kind].components : count_of(r, "an array's components");
    const struct word type = colours ? literal(r->binary ? "unsigned_char" : "float") : next_word(t);
    if (kind == 0) {
        const char *line = t->at;
        const struct word rest = rest_of_line(t);
        parse_integer(&(struct text){t->start, rest.start, rest.start + rest.length}, &components);
        if (word_is(peek_word(t), "LOOKUP_TABLE") && next_word(t).length)
            next_word(t);
        else
            t->at = rest.length ? rest.start + rest.length : line;
    }
    const struct array a = read_array(r, name, type, table ? 4 : components, table ? components : r->tuples);
    if (!table) arrays_add(r->job, r->data, a);
    return true;
}

static bool read_geometry(struct reader *r, struct word keyword)
{
    static const char *const parts[] = {"VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS", "CELLS"},
                             *const axes[] = {"X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"};
    const char *before = r->text.at;
    if (word_is(keyword, "POINTS")) {
        const int64_t count = count_of(r, "the count of points");
        r->dataset->points = read_array(r, "Points", next_word(&r->text), 3, count);
    }
    if (word_is(keyword, "CELL_TYPES"))
        r->types = read_array(r, "types", literal("int"), 1, count_of(r, "the count of cell types"));
    for (int i = 0; i < 5; i++)
        if (word_is(keyword, parts[i])) read_cells(r, i);
    for (int a = 0; a < 3; a++) {
        if (word_is(keyword, "DIMENSIONS")) r->dimensions[a] = count_of(r, "the dimensions");
        if (word_is(keyword, "ORIGIN")) r->origin[a] = next_real(r->job, &r->text, "the origin");
        if (word_is(keyword, "SPACING") || word_is(keyword, "ASPECT_RATIO"))
            r->spacing[a] = next_real(r->job, &r->text, "the spacing");
        if (!word_is(keyword, axes[a])) continue;
        const int64_t count = count_of(r, "the count of coordinates");
        r->axes[a] = read_array(r, axes[a], next_word(&r->text), 1, count);
    }
    return r->text.at != before;
}

static void assemble(struct reader *r)
{
    struct dataset *d = r->dataset;
    struct cell_builder cells = {0};
    if (job_failed(r->job)) return;
    if (r->kind <= POLY_DATA) {
        if (r->types.count != r->ends[4].count)
            BAD_FILE(r->job, "there are %" PRId64 " cells but %" PRId64 " cell types: the file is truncated or corrupt",
                     r->ends[4].count, r->types.count);
        for (int part = 0; part < 5; part++)
            cells_add_all(r->job, &cells, part, part == 4 ? &r->types : NULL, &r->ends[part], &r->connectivity[part]);
        cells_finish(&cells, d);
        d->point_count = d->points.count / 3;
        return;
    }
    grid_count(r->job, d, r->dimensions);
    for (int64_t i = 0; i < d->point_data.count; i++)
        array_expect(r->job, d->point_data.item + i, d->point_count, "points");
    for (int64_t i = 0; i < d->cell_data.count; i++)
        array_expect(r->job, d->cell_data.item + i, d->cell_count, "cells");
    if (d->points.name) array_expect(r->job, &d->points, d->point_count, "points");
    if (r->kind == IMAGE)
        grid_make_image(r->job, d, r->dimensions, (int64_t[]){0, 0, 0}, r->origin, r->spacing,
                        (double[]){1, 0, 0, 0, 1, 0, 0, 0, 1});
    if (r->kind == RECTILINEAR) grid_make_rectilinear(r->job, d, r->dimensions, r->axes);
    if (r->kind == STRUCTURED) grid_make_cells(r->job, d, r->dimensions, false);
}

static void read_header(struct reader *r)
{
    static const char *const kinds[] = {"UNSTRUCTURED_GRID", "POLYDATA", "STRUCTURED_POINTS", "RECTILINEAR_GRID",
                                        "STRUCTURED_GRID"};
    struct text *t = &r->text;
    const struct word version = rest_of_line(t);
    r->dataset->newer_hexahedra = memchr(version.start, '5', (size_t)version.length) != NULL;
    rest_of_line(t);
    const struct word encoding = next_word(t);
    r->binary = word_is(encoding, "BINARY");
    if ((!r->binary && !word_is(encoding, "ASCII")) || !word_is(next_word(t), "DATASET"))
        text_fail(r->job, t, "expected ASCII or BINARY, then DATASET: the header is truncated or corrupt");
    const struct word kind = next_word(t);
    while (r->kind < STRUCTURED && !word_is(kind, kinds[r->kind])) r->kind++;
    if (!word_is(kind, kinds[r->kind]))
        text_fail(r->job, t, "the dataset type \"%.*s\" is not read", MIN(kind.length, 32), kind.start);
}

void read_vtk_legacy(struct input *input, struct text text, struct dataset *d)
{
    struct reader r = {.job = input->job, .text = text, .dataset = d, .spacing = {1, 1, 1}, .data = &d->field_data};
    read_header(&r);
    for (struct word keyword; !job_failed(r.job) && (keyword = next_word(&r.text)).length;) {
        if (word_is(keyword, "POINT_DATA") || word_is(keyword, "CELL_DATA"))
            r.data = word_is(keyword, "POINT_DATA") ? &d->point_data : &d->cell_data,
            r.tuples = count_of(&r, "the count of tuples");
        else if (word_is(keyword, "FIELD"))
            read_field(&r);
        else if (!read_geometry(&r, keyword) && !read_attribute(&r, keyword))
            text_fail(r.job, &r.text,
                      "expected a keyword, found \"%.*s\": an array is too long, or the file is truncated or corrupt",
                      MIN(keyword.length, 24), keyword.start);
    }
    assemble(&r);
}
