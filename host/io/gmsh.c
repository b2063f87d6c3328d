/* Gmsh's .msh format, versions 2 and 4.1, ascii and binary, with node and element data. */
#include "host/core/table.h"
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
    int size_bytes;                         /* of a size_t */
    struct table nodes, elements, physical; /* by tag; entities by 4 tag + dimension */
    double *points;
    struct cell_builder cells;
    int32_t *groups[2]; /* each cell's physical and geometrical tags */
    struct view *views;
    int64_t view_count, view_capacity;
};

static uint64_t take_bytes(struct reader *r, int size)
{
    uint64_t bits = 0;
    if (r->text.end - r->text.at < size)
        BAD_FILE(r->job, "byte %td: the file is truncated in its binary data", r->text.at - r->text.start);
    if (job_failed(r->job)) return 0;
    for (int k = 0; k < size; k++) bits = bits << 8 | (uint8_t)r->text.at[r->swapped ? k : size - 1 - k];
    r->text.at += size;
    return bits;
}

static int64_t take_int(struct reader *r, const char *what)
{
    return r->binary ? (int32_t)take_bytes(r, 4) : next_integer(r->job, &r->text, what);
}
static int64_t take_size(struct reader *r, const char *what)
{
    return r->binary && r->version_4 ? (int64_t)take_bytes(r, r->size_bytes) : take_int(r, what);
}

static double take_real(struct reader *r, const char *what)
{
    double value;
    if (!r->binary) return next_real(r->job, &r->text, what);
    const uint64_t bits = take_bytes(r, 8);
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Each thing counted takes at least two bytes. */
static int64_t checked(struct reader *r, int64_t count, int64_t most, const char *what)
{
    if (count < 0 || count > MIN(most, (r->text.end - r->text.at) / 2))
        text_fail(r->job, &r->text, "the count of %s is %" PRId64 ", more than fit: the file is truncated or corrupt",
                  what, count);
    return job_failed(r->job) ? 0 : count;
}

/* Version 2 gives a section's count as text, even in a binary file. */
static int64_t section_count(struct reader *r, const char *what, int64_t *blocks)
{
    *blocks = r->version_4 ? checked(r, take_size(r, what), INT32_MAX, "blocks") : 1;
    const int64_t count = r->version_4 ? take_size(r, what) : next_integer(r->job, &r->text, what);
    if (r->version_4) take_size(r, what), take_size(r, what);
    if (!r->version_4) rest_of_line(&r->text);
    return checked(r, count, MIN(INT32_MAX, (r->text.end - r->text.at) / 4), what);
}

static void read_format(struct reader *r)
{
    const double version = next_real(r->job, &r->text, "the version");
    r->version_4 = version > 4.05 && version < 5;
    r->binary = next_integer(r->job, &r->text, "the file type") != 0;
    r->size_bytes = next_integer(r->job, &r->text, "the data size") == 4 ? 4 : 8;
    if (!r->version_4 && !(version >= 2 && version < 3))
        text_fail(r->job, &r->text,
                  "MSH version %g is not read; save it as 4.1 or 2.2 with `gmsh FILE -save -format msh41`", version);
    rest_of_line(&r->text);
    if (r->binary) r->swapped = take_bytes(r, 4) != 1;
}

static void read_entities(struct reader *r)
{
    int64_t counts[4];
    for (int dim = 0; dim < 4; dim++)
        counts[dim] = checked(r, take_size(r, "entities"), (r->text.end - r->text.at) / 8, "entities");
    r->physical = table_create(r->job, counts[0] + counts[1] + counts[2] + counts[3]);
    for (int dim = 0; dim < 4; dim++)
        for (int64_t i = 0; i < counts[dim] && !job_failed(r->job); i++) {
            const uint64_t key = 4 * (uint64_t)take_int(r, "an entity's tag") + (uint64_t)dim;
            for (int k = 0; k < (dim ? 6 : 3); k++) take_real(r, "an entity's box");
            for (int list = 0; list < (dim ? 2 : 1); list++)
                for (int64_t k = checked(r, take_size(r, "an entity's tags"), INT32_MAX, "tags");
                     k > 0 && !job_failed(r->job); k--) {
                    const int64_t tag = take_int(r, "a tag");
                    if (!list) table_insert(&r->physical, key, (uint32_t)tag);
                }
        }
}

static void read_nodes(struct reader *r)
{
    int64_t blocks, done = 0;
    const int64_t count = section_count(r, "nodes", &blocks);
    r->nodes = table_create(r->job, count), r->points = NEW(r->job, double, 3 * count);
    for (; blocks > 0 && !job_failed(r->job); blocks--) {
        int64_t extra = 0, size = count;
        if (r->version_4) {
            const int64_t dim = take_int(r, "a block of nodes");
            take_int(r, "a block of nodes");
            extra = take_int(r, "a block of nodes") ? dim & 3 : 0;
            size = checked(r, take_size(r, "a block of nodes"), count - done, "nodes");
        }
        /* Version 4 lists the tags first. */
        for (int64_t i = 0; i < (r->version_4 ? 2 : 1) * size && !job_failed(r->job); i++) {
            const int64_t point = done + i % size;
            if (i < size && table_insert(&r->nodes, (uint64_t)take_size(r, "a node's tag"), point) != point)
                text_fail(r->job, &r->text, "two nodes have the same tag");
            for (int a = 0; a < 3 + extra && (i >= size || !r->version_4); a++) {
                const double x = take_real(r, "a node's coordinates");
                if (a < 3) r->points[3 * point + a] = x;
            }
        }
        done += size;
    }
    if (done != count)
        text_fail(r->job, &r->text, "there are %" PRId64 " nodes in place of the declared count %" PRId64, done, count);
    r->dataset->point_count = count, r->dataset->points = array_of("Points", FLOAT64, 3, 3 * count, r->points);
}

static void read_element(struct reader *r, int64_t tag, int64_t number, const int64_t *groups)
{
    const struct gmsh_type *type = gmsh_type_find(number);
    int64_t nodes[MAX_NODES] = {0}, ordered[MAX_NODES];
    if (!type)
        text_fail(r->job, &r->text, "element %" PRId64 " has the type %" PRId64 ", which is not read", tag, number);
    for (int k = 0; type && k < type->nodes && !job_failed(r->job); k++) {
        const int64_t node = take_size(r, "an element's nodes");
        if ((nodes[k] = table_find(&r->nodes, (uint64_t)node)) < 0)
            text_fail(r->job, &r->text, "element %" PRId64 " names node %" PRId64 ", an index that no node has", tag,
                      node);
    }
    if (!type || job_failed(r->job)) return;
    for (int k = 0; k < type->vtk_nodes; k++) ordered[k] = nodes[type->from ? type->from[k] : k];
    table_insert(&r->elements, (uint64_t)tag, r->cells.count);
    r->groups[0][r->cells.count] = (int32_t)groups[0], r->groups[1][r->cells.count] = (int32_t)groups[1];
    cells_add(r->job, &r->cells, type->vtk, ordered, type->vtk_nodes);
}

static void read_element_block(struct reader *r, int64_t left)
{
    int64_t groups[2] = {0, 0}, type = 0, size = 1, tags = 0;
    if (r->version_4) {
        const uint64_t dim = (uint64_t)take_int(r, "a block of elements");
        groups[1] = take_int(r, "a block of elements");
        groups[0] = r->physical.entries ? MAX(0, table_find(&r->physical, 4 * (uint64_t)groups[1] + dim)) : 0;
    }
    if (r->version_4 || r->binary)
        type = take_int(r, "an element type"), size = checked(r, take_size(r, "a block of elements"), left, "elements");
    if (!r->version_4 && r->binary) tags = take_int(r, "a count of tags");
    for (; size > 0 && !job_failed(r->job); size--) {
        const int64_t tag = take_size(r, "an element's tag");
        if (!r->version_4 && !r->binary) type = take_int(r, "an element's type"), tags = take_int(r, "a count of tags");
        for (int64_t k = 0; k < tags && !job_failed(r->job); k++) {
            const int64_t group = take_int(r, "an element's tags");
            if (k < 2) groups[k] = group;
        }
        read_element(r, tag, type, groups);
    }
}

static void read_elements(struct reader *r)
{
    int64_t blocks;
    const int64_t count = section_count(r, "elements", &blocks);
    if (!r->points) text_fail(r->job, &r->text, "the elements come before any nodes");
    r->elements = table_create(r->job, count);
    for (int k = 0; k < 2; k++)
        arrays_add(r->job, &r->dataset->cell_data,
                   array_of(k ? "gmsh:geometrical" : "gmsh:physical", INT32, 1, count,
                            r->groups[k] = NEW(r->job, int32_t, count)));
    while (!job_failed(r->job) && (r->version_4 ? blocks-- > 0 : r->cells.count < count))
        read_element_block(r, count - r->cells.count);
    if (r->cells.count != count)
        text_fail(r->job, &r->text, "there are %" PRId64 " elements in place of the declared count %" PRId64,
                  r->cells.count, count);
    gmsh_reorder(r->job, &r->cells, r->points);
    cells_finish(&r->cells, r->dataset);
}

/* A view's latest step has its name, and earlier ones add their number to it. Places without a value hold NaN. */
static double *view_values(struct reader *r, struct view view, int64_t components, int64_t tuples)
{
    for (const struct view *old = r->views; old && old < r->views + r->view_count; old++) {
        struct array *a = old->arrays->item + old->index;
        if (old->arrays != view.arrays || strcmp(old->name, view.name) != 0) continue;
        if (old->step == view.step && a->components == components) return (double *)a->data;
        a->name = job_format(r->job, "%s_step%" PRId64, old->name, old->step);
    }
    if ((double)components * (double)tuples * (double)(r->view_count + 1) >
        1e6 + 16 * (double)(r->text.end - r->text.start))
        text_fail(r->job, &r->text, "the views declare far more values than the file holds");
    double *values = FILLED(r->job, double, (components * tuples), 0xff);
    view.index = view.arrays->count;
    arrays_add(r->job, view.arrays, array_of(view.name, FLOAT64, (int)components, components * tuples, values));
    if ((r->views = job_grow(r->job, r->views, &r->view_capacity, r->view_count + 1, sizeof view)))
        r->views[r->view_count++] = view;
    return values;
}

static void read_view(struct reader *r, bool of_nodes)
{
    struct text *t = &r->text;
    struct view view = {"data", 0, of_nodes ? &r->dataset->point_data : &r->dataset->cell_data, 0};
    const struct table *tags = of_nodes ? &r->nodes : &r->elements;
    int64_t numbers[3] = {0, 0, 0};
    for (int64_t i = 0, count = next_count(r->job, t, "string tags"); i < count; i++) {
        skip_space(t);
        struct word name = rest_of_line(t);
        if (name.length > 1 && name.start[0] == '"' && name.start[name.length - 1] == '"')
            name.start++, name.length -= 2;
        if (!i && name.length) view.name = clean_name(r->job, name, false);
    }
    for (int64_t count = next_count(r->job, t, "real tags"); count > 0; count--) next_real(r->job, t, "a view's time");
    for (int64_t i = 0, count = next_count(r->job, t, "integer tags"); i < count; i++) {
        const int64_t number = next_integer(r->job, t, "a view's tags");
        if (i < 3) numbers[i] = number;
    }
    rest_of_line(t);
    if (!tags->entries || numbers[1] < 1 || numbers[1] > MOST_FILE_COMPONENTS)
        text_fail(r->job, t, "view \"%.80s\" comes before its mesh, or has an impossible number of components",
                  view.name);
    if (job_failed(r->job)) return;
    view.step = numbers[0];
    double *values = view_values(r, view, numbers[1], of_nodes ? r->dataset->point_count : r->cells.count);
    for (int64_t left = checked(r, numbers[2], INT32_MAX, "a view's values"); left > 0 && !job_failed(r->job); left--) {
        const int64_t tag = take_int(r, "a view's values"), index = table_find(tags, (uint64_t)tag);
        for (int64_t c = 0; c < numbers[1]; c++) { /* Gmsh saves views with values on elements that it leaves out */
            const double value = take_real(r, "a view's values");
            if (index >= 0) values[index * numbers[1] + c] = value;
        }
        if (index < 0 && of_nodes)
            text_fail(r->job, t, "view \"%.80s\" names node %" PRId64 ", an index that no node has", view.name, tag);
    }
}

void read_gmsh(struct input *input, struct text text, struct dataset *d)
{
    struct reader r = {.job = input->job, .text = text, .dataset = d};
    struct text *t = &r.text;
    d->newer_hexahedra = true;
    for (struct word section; !job_failed(r.job) && (section = next_word(t)).length;) {
        if (*section.start != '$') continue; /* Gmsh ignores text between sections */
        const char *end = job_format(r.job, "$End%.*s", MIN(section.length - 1, 64), section.start + 1);
        rest_of_line(t);
        if (word_is(section, "$MeshFormat")) {
            read_format(&r);
        } else if (word_is(section, "$Entities") && r.version_4) {
            read_entities(&r);
        } else if (word_is(section, "$Nodes") && !r.points) {
            read_nodes(&r);
        } else if (word_is(section, "$Elements") && !r.elements.entries) {
            read_elements(&r);
        } else if (word_is(section, "$NodeData") || word_is(section, "$ElementData")) {
            read_view(&r, word_is(section, "$NodeData"));
        } else { /* a file of several steps may repeat its mesh */
            const char *found = memmem(t->at, (size_t)(t->end - t->at), end, strlen(end));
            t->at = found ? found : t->end;
            if (word_is(section, "$ElementNodeData")) d->omission = "$ElementNodeData";
        }
        if (!word_is(next_word(t), end))
            text_fail(r.job, t, "expected %s: the file is truncated, or the section longer than its count", end);
        job_release(r.job, end);
    }
    if (!r.elements.entries)
        text_fail(r.job, t, "the file ends without $Nodes and $Elements: it is truncated, or holds no mesh");
}
