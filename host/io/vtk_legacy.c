/* VTK's legacy format, ascii and binary, up to version 5.1. */
#include "host/dataset/cell_builder.h"
#include "host/dataset/grids.h"
#include "host/io/names.h"
#include "host/io/readers.h"
#include "host/io/values.h"
#include "host/io/vtk_legacy_array.h"

enum kind { UNSTRUCTURED, POLY_DATA, IMAGE, RECTILINEAR, CURVILINEAR };
static const char *const kind_names[] = {"UNSTRUCTURED_GRID", "POLYDATA",        "STRUCTURED_POINTS",
                                         "RECTILINEAR_GRID",  "STRUCTURED_GRID", NULL};

/* The parts of PolyData, and then the cells of an unstructured grid. */
enum { TYPED_CELLS = POLY_PART_COUNT };
static const char *const list_names[] = {"VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS", "CELLS", NULL};

struct legacy_cells {
    struct array ends, connectivity;
};

struct reader {
    struct job *job;
    struct legacy_stream stream;
    struct text *text; /* the stream's */
    struct dataset *dataset;
    enum kind kind;

    /* The geometry, until all of it has been read: */
    struct legacy_cells lists[TYPED_CELLS + 1];
    struct array types;
    struct structure grid;

    /* Where the arrays that follow go, and how many tuples they have: */
    struct arrays *section;
    int64_t tuples;
};

static int64_t integer_for(struct reader *reader, const char *what)
{
    return next_integer(reader->job, reader->text, what);
}

/* One whose type is the next word. */
static struct array read_array(struct reader *reader, const char *name, int64_t components, int64_t tuples)
{
    return legacy_array(&reader->stream, name, next_word(reader->text), components, tuples);
}

/* ---- Geometry ---- */

/* From version 5 on. The offsets start with a zero, which a dataset's leave out. */
static struct legacy_cells read_offset_cells(struct reader *reader, int64_t offset_count, int64_t size)
{
    struct array ends = read_array(reader, "offsets", 1, offset_count);
    const bool followed = word_is(next_word(reader->text), "CONNECTIVITY");
    if (!followed || (ends.count && array_integer(&ends, 0) != 0))
        text_fail(reader->job, reader->text, "OFFSETS must start at 0 and be followed by CONNECTIVITY");
    if (ends.count) {
        ends.count--;
        ends.data = (const char *)ends.data + type_size(ends.type);
    }
    return (struct legacy_cells){.ends = ends, .connectivity = read_array(reader, "connectivity", 1, size)};
}

/* Before version 5, each cell is its size and then its points. */
static struct legacy_cells read_sized_cells(struct reader *reader, int64_t count, int64_t size)
{
    struct job *job = reader->job;
    const struct array list = legacy_array(&reader->stream, "cells", word_of("int"), 1, size);
    int64_t *ends = NEW(job, int64_t, count);
    int32_t *points = NEW(job, int32_t, size);
    if (job_failed(job)) return (struct legacy_cells){0};

    int64_t at = 0;
    int64_t used = 0;
    for (int64_t cell = 0; cell < count; cell++) {
        const int64_t length = at < size ? array_integer(&list, at) : -1;
        if (length < 0 || length >= size - at) {
            text_fail(job, reader->text, "the size of cell %" PRId64 " is negative or passes the end of the cell list",
                      cell);
            return (struct legacy_cells){0};
        }
        for (int64_t k = 1; k <= length; k++) points[used++] = (int32_t)array_integer(&list, at + k);
        at += 1 + length;
        ends[cell] = used;
    }

    if (at != size)
        text_fail(job, reader->text, "the cells have %" PRId64 " values in place of the declared size %" PRId64, at,
                  size);
    return (struct legacy_cells){.ends = array_of("offsets", GRADREC_INT64, 1, count, ends),
                                 .connectivity = array_of("connectivity", GRADREC_INT32, 1, used, points)};
}

static struct legacy_cells read_cells(struct reader *reader)
{
    const int64_t count = next_count(reader->job, reader->text, "cells");
    const int64_t size = next_count(reader->job, reader->text, "connectivity values");
    return accept_word(reader->text, "OFFSETS") ? read_offset_cells(reader, count, size)
                                                : read_sized_cells(reader, count, size);
}

static void read_vector(struct reader *reader, const char *what, double *vector)
{
    for (int axis = 0; axis < 3; axis++) vector[axis] = next_real(reader->job, reader->text, what);
}

/* False if the keyword is none of the geometry's. */
static bool read_geometry(struct reader *reader, struct word keyword)
{
    static const char *const axis_names[] = {"X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES", NULL};
    const int list = word_index(keyword, list_names);
    const int axis = word_index(keyword, axis_names);
    if (list >= 0) {
        reader->lists[list] = read_cells(reader);
    } else if (axis >= 0) {
        reader->grid.axes[axis] =
            read_array(reader, axis_names[axis], 1, integer_for(reader, "the count of coordinates"));
    } else if (word_is(keyword, "POINTS")) {
        reader->dataset->points = read_array(reader, "Points", 3, integer_for(reader, "the count of points"));
    } else if (word_is(keyword, "CELL_TYPES")) {
        reader->types =
            legacy_array(&reader->stream, "types", word_of("int"), 1, integer_for(reader, "the count of cell types"));
    } else if (word_is(keyword, "DIMENSIONS")) {
        for (int k = 0; k < 3; k++) reader->grid.dimensions[k] = integer_for(reader, "the dimensions");
    } else if (word_is(keyword, "ORIGIN")) {
        read_vector(reader, "the origin", reader->grid.image.origin);
    } else if (word_is(keyword, "SPACING") || word_is(keyword, "ASPECT_RATIO")) {
        read_vector(reader, "the spacing", reader->grid.image.spacing);
    } else {
        return false;
    }
    return true;
}

/* ---- Arrays of values ---- */

static const char *next_name(struct reader *reader)
{
    return decode_name(reader->job, next_word(reader->text));
}

static void read_field(struct reader *reader)
{
    next_word(reader->text); /* the field's own name */
    const int64_t count = next_count(reader->job, reader->text, "field arrays");
    for (int64_t i = 0; i < count && !job_failed(reader->job); i++) {
        if (accept_word(reader->text, "NULL_ARRAY")) continue;
        const char *name = next_name(reader);
        const int64_t components = integer_for(reader, "a field array's components");
        const int64_t tuples = integer_for(reader, "a field array's tuples");
        arrays_add(reader->job, reader->section, read_array(reader, name, components, tuples));
    }
}

/* The number of components and the line that names a table are both optional. */
static struct array read_scalars(struct reader *reader, const char *name)
{
    struct text *text = reader->text;
    const struct word type = next_word(text);
    const char *after_type = text->at;
    const struct word rest = rest_of_line(text);
    struct text rest_text = text_of(rest.start, (size_t)rest.length);
    int64_t components = 1;
    parse_integer(&rest_text, &components);

    if (accept_word(text, "LOOKUP_TABLE"))
        next_word(text);
    else
        text->at = rest.length ? rest_text.end : after_type;
    return legacy_array(&reader->stream, name, type, components, reader->tuples);
}

/* Bytes, which a text file gives as shares of 255. */
static struct array read_colours(struct reader *reader, const char *name, int64_t components, int64_t tuples)
{
    const bool binary = reader->stream.binary;
    struct array colours =
        legacy_array(&reader->stream, name, word_of(binary ? "unsigned_char" : "float"), components, tuples);
    uint8_t *bytes = binary ? NULL : NEW(reader->job, uint8_t, colours.count);
    if (!bytes) return colours;
    for (int64_t i = 0; i < colours.count; i++)
        bytes[i] = (uint8_t)fmin(fmax(255 * array_real(&colours, i) + 0.5, 0), 255);
    colours.type = GRADREC_UINT8;
    colours.data = bytes;
    return colours;
}

/* Before VTK 7 a structured grid marked its blanked points with zeros. */
static void read_blanking(struct reader *reader)
{
    const struct array visible = read_array(reader, "blanking", 1, integer_for(reader, "the count of points"));
    uint8_t *flags = NEW(reader->job, uint8_t, visible.count);
    if (!flags) return;
    for (int64_t i = 0; i < visible.count; i++) flags[i] = array_integer(&visible, i) ? 0 : GRADREC_HIDDEN_POINT;
    arrays_add(reader->job, &reader->dataset->point_data,
               array_of(GHOST_ARRAY, GRADREC_UINT8, 1, visible.count, flags));
}

/* Of the attributes whose header is just a name and a type; 0 for any other keyword. */
static const struct attribute {
    const char *keyword;
    const char *role; /* as XML files call it */
    int components;   /* 0 if its header says more than a name and a type */
} attributes[] = {{"SCALARS", "Scalars"},
                  {"COLOR_SCALARS", "Scalars"},
                  {"VECTORS", "Vectors", 3},
                  {"NORMALS", "Normals", 3},
                  {"TENSORS", "Tensors", 9},
                  {"TENSORS6", "Tensors", 6},
                  {"TEXTURE_COORDINATES", "TCoords"},
                  {"GLOBAL_IDS", "GlobalIds", 1},
                  {"PEDIGREE_IDS", "PedigreeIds", 1},
                  {"EDGE_FLAGS", "EdgeFlag", 1}};

/* The first array in a role is the active one. */
static void make_active(struct reader *reader, const char *role, const char *name)
{
    struct arrays *section = reader->section;
    if (!section->attributes) section->attributes = FILLED(reader->job, const char *, 2 * COUNT_OF(attributes) + 1, 0);
    if (job_failed(reader->job)) return;
    const char **pair = (const char **)section->attributes;
    while (*pair && strcmp(*pair, role) != 0) pair += 2;
    if (*pair) return;
    pair[0] = role;
    pair[1] = name;
}

static struct array read_attribute_array(struct reader *reader, const struct attribute *attribute, const char *name)
{
    if (attribute->components) return read_array(reader, name, attribute->components, reader->tuples);
    if (!strcmp(attribute->keyword, "SCALARS")) return read_scalars(reader, name);
    const int64_t components = integer_for(reader, "an array's components");
    if (!strcmp(attribute->keyword, "COLOR_SCALARS")) return read_colours(reader, name, components, reader->tuples);
    return read_array(reader, name, components, reader->tuples);
}

/* False if the keyword is no attribute's, or comes before POINT_DATA and CELL_DATA. */
static bool read_attribute(struct reader *reader, struct word keyword)
{
    if (reader->section == &reader->dataset->field_data) return false;
    if (word_is(keyword, "LOOKUP_TABLE")) { /* it is not kept */
        const char *name = next_name(reader);
        read_colours(reader, name, 4, integer_for(reader, "the size of a table"));
        return true;
    }
    for (int i = 0; i < COUNT_OF(attributes); i++) {
        if (!word_is(keyword, attributes[i].keyword)) continue;
        const char *name = next_name(reader);
        arrays_add(reader->job, reader->section, read_attribute_array(reader, attributes + i, name));
        make_active(reader, attributes[i].role, name);
        return true;
    }
    return false;
}

/* ---- The file ---- */

static void assemble_cells(struct reader *reader)
{
    struct job *job = reader->job;
    const struct legacy_cells *typed = &reader->lists[TYPED_CELLS];
    if (reader->types.count != typed->ends.count)
        FAIL_INPUT(job, "there are %" PRId64 " cells but %" PRId64 " cell types: the file is truncated or corrupt",
                   typed->ends.count, reader->types.count);

    struct cell_builder cells = {0};
    for (enum poly_part part = 0; part < POLY_PART_COUNT; part++)
        cells_add_poly_part(job, &cells, part, &reader->lists[part].ends, &reader->lists[part].connectivity);
    cells_add_typed(job, &cells, &reader->types, &typed->ends, &typed->connectivity);
    cells_finish(&cells, reader->dataset);
    reader->dataset->point_count = reader->dataset->points.count / 3;
}

/* The arrays are checked first, so that wrong dimensions cost no memory. */
static void assemble_grid(struct reader *reader)
{
    struct job *job = reader->job;
    struct dataset *dataset = reader->dataset;
    grid_count(job, dataset, &reader->grid);
    arrays_expect(job, &dataset->point_data, dataset->point_count, "points");
    arrays_expect(job, &dataset->cell_data, dataset->cell_count, "cells");
    if (dataset->points.name) array_expect(job, &dataset->points, dataset->point_count, "points");

    reader->grid.kind = CURVILINEAR_GRID;
    if (reader->kind == IMAGE) reader->grid.kind = IMAGE_GRID;
    if (reader->kind == RECTILINEAR) reader->grid.kind = RECTILINEAR_GRID;
    grid_attach_credible(job, dataset, &reader->grid);
}

static void read_header(struct reader *reader)
{
    struct text *text = reader->text;
    const struct word version = rest_of_line(text);
    reader->dataset->newer_hexahedra = memchr(version.start, '5', (size_t)version.length) != NULL;
    rest_of_line(text); /* the title */

    const struct word encoding = next_word(text);
    reader->stream.binary = word_is(encoding, "BINARY");
    if ((!reader->stream.binary && !word_is(encoding, "ASCII")) || !word_is(next_word(text), "DATASET"))
        text_fail(reader->job, text, "expected ASCII or BINARY, then DATASET: the header is truncated or corrupt");

    const struct word name = next_word(text);
    const int kind = word_index(name, kind_names);
    if (kind < 0)
        text_fail(reader->job, text, "the dataset type \"%.*s\" is not read", MIN(name.length, 32), name.start);
    else
        reader->kind = (enum kind)kind;
}

static void start_section(struct reader *reader, struct arrays *section)
{
    reader->section = section;
    reader->tuples = integer_for(reader, "the count of tuples");
}

static void read_item(struct reader *reader, struct word keyword)
{
    if (word_is(keyword, "POINT_DATA")) {
        start_section(reader, &reader->dataset->point_data);
    } else if (word_is(keyword, "CELL_DATA")) {
        start_section(reader, &reader->dataset->cell_data);
    } else if (word_is(keyword, "FIELD")) {
        read_field(reader);
    } else if (word_is(keyword, "BLANKING")) {
        read_blanking(reader);
    } else if (!read_geometry(reader, keyword) && !read_attribute(reader, keyword)) {
        text_fail(reader->job, reader->text,
                  "expected a keyword, found \"%.*s\": an array is too long, or the file is truncated or corrupt",
                  MIN(keyword.length, 24), keyword.start);
    }
}

void read_vtk_legacy(struct input *input, struct text text, struct dataset *dataset)
{
    struct job *job = input->job;
    struct reader reader = {.job = job,
                            .stream = {.job = job, .text = text},
                            .dataset = dataset,
                            .grid.image = UNIT_IMAGE,
                            .section = &dataset->field_data};
    reader.text = &reader.stream.text;
    read_header(&reader);
    while (!job_failed(job) && peek_word(reader.text).length) read_item(&reader, next_word(reader.text));
    if (job_failed(job)) return;

    if (reader.kind == UNSTRUCTURED || reader.kind == POLY_DATA)
        assemble_cells(&reader);
    else
        assemble_grid(&reader);
}
