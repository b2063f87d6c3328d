/* Gmsh's .msh format, versions 2 and 4.1, ascii and binary, with node and element data. */
#include "host/core/hash_table.h"
#include "host/io/formats.h"
#include "host/io/gmsh_cells.h"
#include <string.h>

/* A view's step, which several sections may fill in. */
struct view {
    const char *name;
    int64_t step;
    struct arrays *arrays;
    int64_t index;
};

struct reader {
    struct job *job;
    struct text text;
    struct dataset *dataset;
    bool binary, swapped, version_4;
    int size_bytes;                              /* of a size_t */
    struct hash_table nodes, elements, physical; /* by tag; entities by 4 tag + dimension */
    double *points;
    struct cell_builder cells;
    int32_t *groups[2]; /* each cell's physical and geometrical tags */
    struct view *views;
    int64_t view_count, view_capacity;
};

static uint64_t take_bytes(struct reader *reader, int size)
{
    uint64_t bits = 0;
    if (reader->text.end - reader->text.at < size) {
        FAIL_INPUT(reader->job, "byte %td: the file is truncated in its binary data",
                   reader->text.at - reader->text.start);
    }
    if (job_failed(reader->job)) return 0;
    for (int k = 0; k < size; k++) bits = bits << 8 | (uint8_t)reader->text.at[reader->swapped ? k : size - 1 - k];
    reader->text.at += size;
    return bits;
}

static int64_t take_int(struct reader *reader, const char *what)
{
    return reader->binary ? (int32_t)take_bytes(reader, 4) : next_integer(reader->job, &reader->text, what);
}

static int64_t take_size(struct reader *reader, const char *what)
{
    return reader->binary && reader->version_4 ? (int64_t)take_bytes(reader, reader->size_bytes)
                                               : take_int(reader, what);
}

static double take_real(struct reader *reader, const char *what)
{
    double value;
    if (!reader->binary) return next_real(reader->job, &reader->text, what);
    const uint64_t bits = take_bytes(reader, 8);
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Each thing counted takes at least two bytes. */
static int64_t checked(struct reader *reader, int64_t count, int64_t most, const char *what)
{
    if (count < 0 || count > MIN(most, (reader->text.end - reader->text.at) / 2)) {
        text_fail(reader->job, &reader->text,
                  "the count of %s is %" PRId64 ", more than fit: the file is truncated or corrupt", what, count);
    }
    return job_failed(reader->job) ? 0 : count;
}

/* Version 2 gives a section's count as text, even in a binary file. */
static int64_t section_count(struct reader *reader, const char *what, int64_t *blocks)
{
    *blocks = reader->version_4 ? checked(reader, take_size(reader, what), INT32_MAX, "blocks") : 1;
    const int64_t count = reader->version_4 ? take_size(reader, what) : next_integer(reader->job, &reader->text, what);
    if (reader->version_4) {
        take_size(reader, what);
        take_size(reader, what);
    }
    if (!reader->version_4) rest_of_line(&reader->text);
    return checked(reader, count, MIN(INT32_MAX, (reader->text.end - reader->text.at) / 4), what);
}

static void read_format(struct reader *reader)
{
    const double version = next_real(reader->job, &reader->text, "the version");
    reader->version_4 = version > 4.05 && version < 5;
    reader->binary = next_integer(reader->job, &reader->text, "the file type") != 0;
    reader->size_bytes = next_integer(reader->job, &reader->text, "the data size") == 4 ? 4 : 8;
    if (!reader->version_4 && !(version >= 2 && version < 3)) {
        text_fail(reader->job, &reader->text,
                  "MSH version %g is not read; save it as 4.1 or 2.2 with `gmsh FILE -save -format msh41`", version);
    }
    rest_of_line(&reader->text);
    if (reader->binary) reader->swapped = take_bytes(reader, 4) != 1;
}

static void read_entities(struct reader *reader)
{
    int64_t counts[4];
    for (int dim = 0; dim < 4; dim++) {
        counts[dim] =
            checked(reader, take_size(reader, "entities"), (reader->text.end - reader->text.at) / 8, "entities");
    }

    reader->physical = table_create(reader->job, counts[0] + counts[1] + counts[2] + counts[3]);
    for (int dim = 0; dim < 4; dim++) {
        for (int64_t i = 0; i < counts[dim] && !job_failed(reader->job); i++) {
            const uint64_t key = 4 * (uint64_t)take_int(reader, "an entity's tag") + (uint64_t)dim;
            for (int k = 0; k < (dim ? 6 : 3); k++) take_real(reader, "an entity's box");
            for (int list = 0; list < (dim ? 2 : 1); list++) {
                for (int64_t k = checked(reader, take_size(reader, "an entity's tags"), INT32_MAX, "tags");
                     k > 0 && !job_failed(reader->job); k--) {
                    const int64_t tag = take_int(reader, "a tag");
                    if (!list) table_insert(&reader->physical, key, (uint32_t)tag);
                }
            }
        }
    }
}

static void read_nodes(struct reader *reader)
{
    int64_t blocks;
    int64_t done = 0;
    const int64_t count = section_count(reader, "nodes", &blocks);
    reader->nodes = table_create(reader->job, count);
    reader->points = NEW(reader->job, double, 3 * count);

    for (; blocks > 0 && !job_failed(reader->job); blocks--) {
        int64_t extra = 0;
        int64_t size = count;
        if (reader->version_4) {
            const int64_t dim = take_int(reader, "a block of nodes");
            take_int(reader, "a block of nodes");
            extra = take_int(reader, "a block of nodes") ? dim & 3 : 0;
            size = checked(reader, take_size(reader, "a block of nodes"), count - done, "nodes");
        }
        /* Version 4 lists the tags first. */
        for (int64_t i = 0; i < (reader->version_4 ? 2 : 1) * size && !job_failed(reader->job); i++) {
            const int64_t point = done + i % size;
            if (i < size && table_insert(&reader->nodes, (uint64_t)take_size(reader, "a node's tag"), point) != point)
                text_fail(reader->job, &reader->text, "two nodes have the same tag");
            for (int a = 0; a < 3 + extra && (i >= size || !reader->version_4); a++) {
                const double x = take_real(reader, "a node's coordinates");
                if (a < 3) reader->points[3 * point + a] = x;
            }
        }
        done += size;
    }

    if (done != count) {
        text_fail(reader->job, &reader->text, "there are %" PRId64 " nodes in place of the declared count %" PRId64,
                  done, count);
    }
    reader->dataset->point_count = count;
    reader->dataset->points = array_of("Points", FLOAT64, 3, 3 * count, reader->points);
}

static void read_element(struct reader *reader, int64_t tag, int64_t number, const int64_t *groups)
{
    const struct gmsh_type *type = gmsh_type_find(number);
    int64_t nodes[MAX_NODES] = {0};
    int64_t ordered[MAX_NODES];
    if (!type) {
        text_fail(reader->job, &reader->text, "element %" PRId64 " has the type %" PRId64 ", which is not read", tag,
                  number);
    }

    for (int k = 0; type && k < type->nodes && !job_failed(reader->job); k++) {
        const int64_t node = take_size(reader, "an element's nodes");
        if ((nodes[k] = table_find(&reader->nodes, (uint64_t)node)) < 0) {
            text_fail(reader->job, &reader->text,
                      "element %" PRId64 " names node %" PRId64 ", an index that no node has", tag, node);
        }
    }

    if (!type || job_failed(reader->job)) return;
    for (int k = 0; k < type->vtk_nodes; k++) ordered[k] = nodes[type->from ? type->from[k] : k];
    table_insert(&reader->elements, (uint64_t)tag, reader->cells.count);
    reader->groups[0][reader->cells.count] = (int32_t)groups[0];
    reader->groups[1][reader->cells.count] = (int32_t)groups[1];
    cells_add(reader->job, &reader->cells, type->vtk, ordered, type->vtk_nodes);
}

static void read_element_block(struct reader *reader, int64_t left)
{
    int64_t groups[2] = {0, 0};
    int64_t type = 0;
    int64_t size = 1;
    int64_t tags = 0;
    if (reader->version_4) {
        const uint64_t dim = (uint64_t)take_int(reader, "a block of elements");
        groups[1] = take_int(reader, "a block of elements");
        groups[0] = reader->physical.entries ? MAX(0, table_find(&reader->physical, 4 * (uint64_t)groups[1] + dim)) : 0;
    }

    if (reader->version_4 || reader->binary) {
        type = take_int(reader, "an element type");
        size = checked(reader, take_size(reader, "a block of elements"), left, "elements");
    }

    if (!reader->version_4 && reader->binary) tags = take_int(reader, "a count of tags");
    for (; size > 0 && !job_failed(reader->job); size--) {
        const int64_t tag = take_size(reader, "an element's tag");
        if (!reader->version_4 && !reader->binary) {
            type = take_int(reader, "an element's type");
            tags = take_int(reader, "a count of tags");
        }
        for (int64_t k = 0; k < tags && !job_failed(reader->job); k++) {
            const int64_t group = take_int(reader, "an element's tags");
            if (k < 2) groups[k] = group;
        }
        read_element(reader, tag, type, groups);
    }
}

static void read_elements(struct reader *reader)
{
    int64_t blocks;
    const int64_t count = section_count(reader, "elements", &blocks);
    if (!reader->points) text_fail(reader->job, &reader->text, "the elements come before any nodes");
    reader->elements = table_create(reader->job, count);

    for (int k = 0; k < 2; k++) {
        arrays_add(reader->job, &reader->dataset->cell_data,
                   array_of(k ? "gmsh:geometrical" : "gmsh:physical", INT32, 1, count,
                            reader->groups[k] = NEW(reader->job, int32_t, count)));
    }

    while (!job_failed(reader->job) && (reader->version_4 ? blocks-- > 0 : reader->cells.count < count))
        read_element_block(reader, count - reader->cells.count);
    if (reader->cells.count != count) {
        text_fail(reader->job, &reader->text, "there are %" PRId64 " elements in place of the declared count %" PRId64,
                  reader->cells.count, count);
    }
    gmsh_reorder(reader->job, &reader->cells, reader->points);
    cells_finish(&reader->cells, reader->dataset);
}

/* A view's latest step has its name, and earlier ones add their number to it. Places without a value hold NaN. */
static double *view_values(struct reader *reader, struct view view, int64_t components, int64_t tuples)
{
    for (const struct view *old = reader->views; old && old < reader->views + reader->view_count; old++) {
        struct array *array = old->arrays->item + old->index;
        if (old->arrays != view.arrays || strcmp(old->name, view.name) != 0) continue;
        if (old->step == view.step && array->components == components) return (double *)array->data;
        array->name = job_format(reader->job, "%s_step%" PRId64, old->name, old->step);
    }

    if ((double)components * (double)tuples * (double)(reader->view_count + 1) >
        1e6 + 16 * (double)(reader->text.end - reader->text.start)) {
        text_fail(reader->job, &reader->text, "the views declare far more values than the file holds");
    }

    double *values = FILLED(reader->job, double, (components * tuples), 0xff);
    view.index = view.arrays->count;
    arrays_add(reader->job, view.arrays, array_of(view.name, FLOAT64, (int)components, components * tuples, values));
    if ((reader->views =
             job_grow(reader->job, reader->views, &reader->view_capacity, reader->view_count + 1, sizeof view))) {
        reader->views[reader->view_count++] = view;
    }
    return values;
}

static void read_view(struct reader *reader, bool of_nodes)
{
    struct text *text = &reader->text;
    struct view view = {.name = "data",
                        .arrays = of_nodes ? &reader->dataset->point_data : &reader->dataset->cell_data};
    const struct hash_table *tags = of_nodes ? &reader->nodes : &reader->elements;
    int64_t numbers[3] = {0, 0, 0};
    for (int64_t i = 0, count = next_count(reader->job, text, "string tags"); i < count; i++) {
        skip_space(text);
        struct word name = rest_of_line(text);
        if (name.length > 1 && name.start[0] == '"' && name.start[name.length - 1] == '"') {
            name.start++;
            name.length -= 2;
        }
        if (!i && name.length) view.name = clean_name(reader->job, name, false);
    }

    for (int64_t count = next_count(reader->job, text, "real tags"); count > 0; count--)
        next_real(reader->job, text, "a view's time");
    for (int64_t i = 0, count = next_count(reader->job, text, "integer tags"); i < count; i++) {
        const int64_t number = next_integer(reader->job, text, "a view's tags");
        if (i < 3) numbers[i] = number;
    }

    rest_of_line(text);
    if (!tags->entries || numbers[1] < 1 || numbers[1] > MOST_FILE_COMPONENTS) {
        text_fail(reader->job, text, "view \"%.80s\" comes before its mesh, or has an impossible number of components",
                  view.name);
    }

    if (job_failed(reader->job)) return;
    view.step = numbers[0];
    double *values =
        view_values(reader, view, numbers[1], of_nodes ? reader->dataset->point_count : reader->cells.count);
    for (int64_t left = checked(reader, numbers[2], INT32_MAX, "a view's values"); left > 0 && !job_failed(reader->job);
         left--) {
        const int64_t tag = take_int(reader, "a view's values");
        const int64_t index = table_find(tags, (uint64_t)tag);
        for (int64_t c = 0; c < numbers[1]; c++) { /* Gmsh saves views with values on elements that it leaves out */
            const double value = take_real(reader, "a view's values");
            if (index >= 0) values[index * numbers[1] + c] = value;
        }
        if (index < 0 && of_nodes) {
            text_fail(reader->job, text, "view \"%.80s\" names node %" PRId64 ", an index that no node has", view.name,
                      tag);
        }
    }
}

void read_gmsh(struct input *input, struct text text, struct dataset *dataset)
{
    struct reader reader = {.job = input->job, .text = text, .dataset = dataset};
    struct text *rest = &reader.text;
    dataset->newer_hexahedra = true;

    for (struct word section; !job_failed(reader.job) && (section = next_word(rest)).length;) {
        if (*section.start != '$') continue; /* Gmsh ignores text between sections */
        const char *end = job_format(reader.job, "$End%.*s", MIN(section.length - 1, 64), section.start + 1);
        rest_of_line(rest);
        if (word_is(section, "$MeshFormat")) {
            read_format(&reader);
        } else if (word_is(section, "$Entities") && reader.version_4) {
            read_entities(&reader);
        } else if (word_is(section, "$Nodes") && !reader.points) {
            read_nodes(&reader);
        } else if (word_is(section, "$Elements") && !reader.elements.entries) {
            read_elements(&reader);
        } else if (word_is(section, "$NodeData") || word_is(section, "$ElementData")) {
            read_view(&reader, word_is(section, "$NodeData"));
        } else { /* a file of several steps may repeat its mesh */
            const char *found = memmem(rest->at, (size_t)(rest->end - rest->at), end, strlen(end));
            rest->at = found ? found : rest->end;
            if (word_is(section, "$ElementNodeData")) dataset->omission = "$ElementNodeData";
        }
        if (!word_is(next_word(rest), end)) {
            text_fail(reader.job, rest, "expected %s: the file is truncated, or the section longer than its count",
                      end);
        }
        job_release(reader.job, end);
    }
    if (!reader.elements.entries)
        text_fail(reader.job, rest, "the file ends without $Nodes and $Elements: it is truncated, or holds no mesh");
}
