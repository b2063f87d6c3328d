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

static void read_strings(struct reader *reader, struct array *array)
{
    struct text *text = &reader->text;
    const char **strings = NEW(reader->job, const char *, array->count);
    for (int64_t i = 0; i < array->count && !job_failed(reader->job); i++) {
        const int header = reader->binary && text->at < text->end ? 8 >> ((uint8_t)*text->at >> 6)
                                                                  : 0; /* two bits give the length of the length */
        uint64_t length = 0;
        for (int k = 0; k < header && text->at < text->end; k++)
            length = length << 8 | ((uint8_t)*text->at++ & (k ? 0xff : 0x3f));
        if (length > (uint64_t)(text->end - text->at) || (text->at == text->end && !header))
            text_fail(reader->job, text, "array \"%.80s\" is truncated", array->name);
        if (job_failed(reader->job)) break;
        strings[i] = reader->binary ? job_format(reader->job, "%.*s", (int)MIN(length, INT32_MAX), text->at)
                                    : clean_name(reader->job, rest_of_line(text), true);
        text->at += length;
    }
    array->data = strings;
}

static void read_binary(struct reader *reader, struct array *array, bool bits)
{
    const int size = scalar_size(array->type);
    const int64_t bytes = bits ? divide_up(array->count, 8) : array->count * size;
    if (bytes > reader->text.end - reader->text.at) {
        FAIL_INPUT(reader->job, "byte %td: the file is truncated: array \"%.80s\" needs %" PRId64 " bytes",
                   reader->text.at - reader->text.start, array->name, bytes);
        return;
    }
    uint8_t *unpacked = bits ? NEW(reader->job, uint8_t, array->count) : NULL;
    for (int64_t i = 0; i < array->count && unpacked; i++)
        unpacked[i] = (uint8_t)reader->text.at[i / 8] >> (7 - i % 8) & 1;
    array->data = bits                   ? unpacked
                  : host_is_big_endian() ? reader->text.at
                                         : swap_bytes(reader->job, reader->text.at, array->count, size);
    reader->text.at += bytes;
}

/* The header line has been read but for its end. */
static struct array read_array(struct reader *reader, const char *name, struct word type, int64_t components,
                               int64_t tuples)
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

    if (!types[index].name) {
        text_fail(reader->job, &reader->text, "array \"%.80s\" has the unknown type \"%.*s\", or the file is truncated",
                  name, MIN(type.length, 24), type.start);
    }

    if (components < 1 || components > MOST_FILE_COMPONENTS || tuples < 0 ||
        tuples > 8 * (reader->text.end - reader->text.at) / components) {
        text_fail(reader->job, &reader->text,
                  "array \"%.80s\" declares %" PRId64 " x %" PRId64
                  " values, which the file cannot hold: it is truncated or corrupt",
                  name, tuples, components);
    }

    if (job_failed(reader->job)) return array_of(name, INT8, 1, 0, NULL);
    struct array array = array_of(name, types[index].type, (int)components, tuples * components, NULL);
    if (reader->binary || array.type == STRING) rest_of_line(&reader->text);
    if (array.type == STRING)
        read_strings(reader, &array);
    else if (reader->binary)
        read_binary(reader, &array, word_is(type, "bit"));
    else
        read_ascii_array(reader->job, &reader->text, &array, false);

    if (word_is(peek_word(&reader->text), "METADATA") && next_word(&reader->text).length) { /* ends at a blank line */
        for (rest_of_line(&reader->text); rest_of_line(&reader->text).length;) continue;
    }
    if (job_failed(reader->job)) array.count = 0;
    return array;
}

static struct word literal(const char *text)
{
    return (struct word){text, (int)strlen(text)};
}

static int64_t count_of(struct reader *reader, const char *what)
{
    return next_integer(reader->job, &reader->text, what);
}

static void read_cells(struct reader *reader, int part)
{
    const int64_t count = next_count(reader->job, &reader->text, "cells");
    const int64_t size = next_count(reader->job, &reader->text, "connectivity values");
    if (word_is(peek_word(&reader->text), "OFFSETS") && next_word(&reader->text).length) {
        struct array *ends = &reader->ends[part];
        *ends = read_array(reader, "offsets", next_word(&reader->text), 1, count);
        if (!word_is(next_word(&reader->text), "CONNECTIVITY") || (ends->count && array_integer(ends, 0)))
            text_fail(reader->job, &reader->text, "OFFSETS must start at 0 and be followed by CONNECTIVITY");
        if (ends->count) {
            ends->count--;
            ends->data = (const char *)ends->data + scalar_size(ends->type);
        }
        reader->connectivity[part] = read_array(reader, "connectivity", next_word(&reader->text), 1, size);
        return;
    }

    const struct array sized = read_array(reader, "cells", literal("int"), 1, size);
    int64_t *ends = NEW(reader->job, int64_t, count);
    int64_t at = 0;
    int64_t used = 0;
    int32_t *points = NEW(reader->job, int32_t, size);
    for (int64_t cell = 0; cell < count && !job_failed(reader->job); cell++) {
        const int64_t length = at < size ? array_integer(&sized, at++) : -1;
        if (length < 0 || length > size - at) {
            text_fail(reader->job, &reader->text,
                      "the size of cell %" PRId64 " is negative or passes the end of the cell list", cell);
        }
        for (int64_t k = 0; k < length && !job_failed(reader->job); k++)
            points[used++] = (int32_t)array_integer(&sized, at++);
        ends[cell] = used;
    }

    if (at != size) {
        text_fail(reader->job, &reader->text,
                  "the cells have %" PRId64 " values in place of the declared size %" PRId64, at, size);
    }
    reader->ends[part] = array_of("offsets", INT64, 1, count, ends);
    reader->connectivity[part] = array_of("connectivity", INT32, 1, used, points);
}

static void read_field(struct reader *reader)
{
    next_word(&reader->text);
    for (int64_t left = next_count(reader->job, &reader->text, "field arrays"); left > 0 && !job_failed(reader->job);
         left--) {
        const struct word name = next_word(&reader->text);
        if (word_is(name, "NULL_ARRAY")) continue;
        const int64_t components = count_of(reader, "a field array's components");
        const int64_t tuples = count_of(reader, "a field array's tuples");
        arrays_add(
            reader->job, reader->data,
            read_array(reader, clean_name(reader->job, name, true), next_word(&reader->text), components, tuples));
    }
}

static bool read_attribute(struct reader *reader, struct word keyword)
{
    static const struct {
        const char *keyword;
        int components; /* 0: the header gives them */
    } kinds[] = {{"SCALARS", 1},       {"VECTORS", 3},      {"NORMALS", 3},
                 {"TENSORS", 9},       {"TENSORS6", 6},     {"GLOBAL_IDS", 1},
                 {"PEDIGREE_IDS", 1},  {"EDGE_FLAGS", 1},   {"TEXTURE_COORDINATES", 0},
                 {"COLOR_SCALARS", 0}, {"LOOKUP_TABLE", 0}, {NULL, 0}};
    struct text *text = &reader->text;
    int kind = 0;
    while (kinds[kind].keyword && !word_is(keyword, kinds[kind].keyword)) kind++;
    if (!kinds[kind].keyword || reader->data == &reader->dataset->field_data) return false;

    const bool table = word_is(keyword, "LOOKUP_TABLE");
    const bool colours = table || word_is(keyword, "COLOR_SCALARS");
    const char *name = clean_name(reader->job, next_word(text), true);
    int64_t components = kinds[kind].components ? kinds[kind].components : count_of(reader, "an array's components");
    const struct word type = colours ? literal(reader->binary ? "unsigned_char" : "float") : next_word(text);
    if (kind == 0) {
        const char *line = text->at;
        const struct word rest = rest_of_line(text);
        parse_integer(&(struct text){.start = text->start, .at = rest.start, .end = rest.start + rest.length},
                      &components);
        if (word_is(peek_word(text), "LOOKUP_TABLE") && next_word(text).length)
            next_word(text);
        else
            text->at = rest.length ? rest.start + rest.length : line;
    }

    const struct array array =
        read_array(reader, name, type, table ? 4 : components, table ? components : reader->tuples);
    if (!table) arrays_add(reader->job, reader->data, array);
    return true;
}

static bool read_geometry(struct reader *reader, struct word keyword)
{
    static const char *const parts[] = {"VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS", "CELLS"};
    static const char *const axes[] = {"X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"};
    const char *before = reader->text.at;
    if (word_is(keyword, "POINTS")) {
        const int64_t count = count_of(reader, "the count of points");
        reader->dataset->points = read_array(reader, "Points", next_word(&reader->text), 3, count);
    }

    if (word_is(keyword, "CELL_TYPES"))
        reader->types = read_array(reader, "types", literal("int"), 1, count_of(reader, "the count of cell types"));
    for (int i = 0; i < 5; i++) {
        if (word_is(keyword, parts[i])) read_cells(reader, i);
    }

    for (int a = 0; a < 3; a++) {
        if (word_is(keyword, "DIMENSIONS")) reader->dimensions[a] = count_of(reader, "the dimensions");
        if (word_is(keyword, "ORIGIN")) reader->origin[a] = next_real(reader->job, &reader->text, "the origin");
        if (word_is(keyword, "SPACING") || word_is(keyword, "ASPECT_RATIO"))
            reader->spacing[a] = next_real(reader->job, &reader->text, "the spacing");
        if (!word_is(keyword, axes[a])) continue;
        const int64_t count = count_of(reader, "the count of coordinates");
        reader->axes[a] = read_array(reader, axes[a], next_word(&reader->text), 1, count);
    }
    return reader->text.at != before;
}

static void assemble(struct reader *reader)
{
    struct dataset *dataset = reader->dataset;
    struct cell_builder cells = {0};
    if (job_failed(reader->job)) return;

    if (reader->kind <= POLY_DATA) {
        if (reader->types.count != reader->ends[4].count) {
            FAIL_INPUT(reader->job,
                       "there are %" PRId64 " cells but %" PRId64 " cell types: the file is truncated or corrupt",
                       reader->ends[4].count, reader->types.count);
        }
        for (int part = 0; part < 5; part++) {
            cells_add_all(reader->job, &cells, part, part == 4 ? &reader->types : NULL, &reader->ends[part],
                          &reader->connectivity[part]);
        }
        cells_finish(&cells, dataset);
        dataset->point_count = dataset->points.count / 3;
        return;
    }

    grid_count(reader->job, dataset, reader->dimensions);
    for (int64_t i = 0; i < dataset->point_data.count; i++)
        array_expect(reader->job, dataset->point_data.item + i, dataset->point_count, "points");
    for (int64_t i = 0; i < dataset->cell_data.count; i++)
        array_expect(reader->job, dataset->cell_data.item + i, dataset->cell_count, "cells");
    if (dataset->points.name) array_expect(reader->job, &dataset->points, dataset->point_count, "points");

    if (reader->kind == IMAGE) {
        grid_make_image(reader->job, dataset, reader->dimensions, (int64_t[]){0, 0, 0}, reader->origin, reader->spacing,
                        (double[]){1, 0, 0, 0, 1, 0, 0, 0, 1});
    }
    if (reader->kind == RECTILINEAR) grid_make_rectilinear(reader->job, dataset, reader->dimensions, reader->axes);
    if (reader->kind == STRUCTURED) grid_make_cells(reader->job, dataset, reader->dimensions, false);
}

static void read_header(struct reader *reader)
{
    static const char *const kinds[] = {"UNSTRUCTURED_GRID", "POLYDATA", "STRUCTURED_POINTS", "RECTILINEAR_GRID",
                                        "STRUCTURED_GRID"};
    struct text *text = &reader->text;
    const struct word version = rest_of_line(text);
    reader->dataset->newer_hexahedra = memchr(version.start, '5', (size_t)version.length) != NULL;
    rest_of_line(text);
    const struct word encoding = next_word(text);
    reader->binary = word_is(encoding, "BINARY");
    if ((!reader->binary && !word_is(encoding, "ASCII")) || !word_is(next_word(text), "DATASET"))
        text_fail(reader->job, text, "expected ASCII or BINARY, then DATASET: the header is truncated or corrupt");
    const struct word kind = next_word(text);
    while (reader->kind < STRUCTURED && !word_is(kind, kinds[reader->kind])) reader->kind++;
    if (!word_is(kind, kinds[reader->kind]))
        text_fail(reader->job, text, "the dataset type \"%.*s\" is not read", MIN(kind.length, 32), kind.start);
}

void read_vtk_legacy(struct input *input, struct text text, struct dataset *dataset)
{
    struct reader reader = {
        .job = input->job, .text = text, .dataset = dataset, .spacing = {1, 1, 1}, .data = &dataset->field_data};
    read_header(&reader);

    for (struct word keyword; !job_failed(reader.job) && (keyword = next_word(&reader.text)).length;) {
        if (word_is(keyword, "POINT_DATA") || word_is(keyword, "CELL_DATA")) {
            reader.data = word_is(keyword, "POINT_DATA") ? &dataset->point_data : &dataset->cell_data;
            reader.tuples = count_of(&reader, "the count of tuples");
        } else if (word_is(keyword, "FIELD")) {
            read_field(&reader);
        } else if (!read_geometry(&reader, keyword) && !read_attribute(&reader, keyword)) {
            text_fail(reader.job, &reader.text,
                      "expected a keyword, found \"%.*s\": an array is too long, or the file is truncated or corrupt",
                      MIN(keyword.length, 24), keyword.start);
        }
    }
    assemble(&reader);
}
