/* The entities, nodes and elements of a .msh file. */

#include "host/io/gmsh_reader.h"
#include "host/io/names.h"
#include <stdlib.h>

static int64_t take_count(struct gmsh_reader *reader, int64_t most, const char *what)
{
    return gmsh_checked(reader, gmsh_size(reader, what), most, what);
}

/* ---- Entities ---- */

static uint64_t entity_key(int64_t dim, int64_t tag)
{
    return 4 * (uint64_t)tag + (uint64_t)dim;
}

static void skip_tags(struct gmsh_reader *reader)
{
    const int64_t count = take_count(reader, INT32_MAX, "an entity's tags");
    for (int64_t k = 0; k < count && !job_failed(reader->job); k++) gmsh_int(reader, "a tag");
}

/* Its cells get the first as their label, and the dataset notes the others. */
static void read_groups(struct gmsh_reader *reader, int dim, int64_t entity, const struct hash_table *first_groups)
{
    const int64_t count = take_count(reader, INT32_MAX, "an entity's tags");
    for (int64_t k = 0; k < count; k++) {
        const int64_t tag = gmsh_int(reader, "a tag");
        if (job_failed(reader->job)) return;
        if (k == 0)
            table_insert(first_groups, entity_key(dim, entity), (uint32_t)tag);
        else
            dataset_note_group(reader->job, reader->dataset,
                               (struct group_note){.dim = dim, .tag = tag, .entity = entity});
    }
}

static void read_entity(struct gmsh_reader *reader, int dim, bool partitioned)
{
    const int64_t tag = gmsh_int(reader, "an entity's tag");
    if (partitioned) {
        gmsh_int(reader, "an entity's parent"); /* its dimension */
        gmsh_int(reader, "an entity's parent");
        skip_tags(reader); /* the partitions */
    }
    const int box_numbers = dim || reader->version == MSH_4_0 ? 6 : 3;
    for (int k = 0; k < box_numbers; k++) gmsh_real(reader, "an entity's box");
    read_groups(reader, dim, tag, reader->physical + partitioned);
    if (dim) skip_tags(reader); /* the entities that bound it */
}

static void read_entities(struct gmsh_reader *reader, bool partitioned)
{
    int64_t counts[4];
    for (int dim = 0; dim < 4; dim++) counts[dim] = take_count(reader, text_left(&reader->text) / 8, "entities");
    reader->physical[partitioned] = table_create(reader->job, counts[0] + counts[1] + counts[2] + counts[3]);
    for (int dim = 0; dim < 4; dim++) {
        for (int64_t i = 0; i < counts[dim] && !job_failed(reader->job); i++) read_entity(reader, dim, partitioned);
    }
}

void gmsh_read_entities(struct gmsh_reader *reader)
{
    read_entities(reader, false);
}

void gmsh_read_partitioned_entities(struct gmsh_reader *reader)
{
    gmsh_size(reader, "the number of partitions");
    const int64_t ghosts = take_count(reader, INT32_MAX, "ghost entities");
    for (int64_t k = 0; k < 2 * ghosts && !job_failed(reader->job); k++) gmsh_int(reader, "a ghost entity");
    read_entities(reader, true);
}

/* Version 2.0 gives no dimension. A line that makes no sense, as the count does, names nothing. */
static void read_group_name(struct gmsh_reader *reader, struct word line)
{
    const char *quote = memchr(line.start, '"', (size_t)line.length);
    if (!quote) return;
    char *rest;
    const char *numbers = job_format(reader->job, "%.*s", (int)(quote - line.start), line.start);
    struct group_note note = {.dim = ANY_DIMENSION, .tag = strtol(numbers, &rest, 10)};
    const int64_t second = strtol(rest, NULL, 10);
    if (second) note = (struct group_note){.dim = note.tag, .tag = second};
    job_release(reader->job, numbers);

    note.name = clean_name(reader->job, without_quotes((struct word){quote, (int)(line.start + line.length - quote)}));
    dataset_note_group(reader->job, reader->dataset, note);
}

void gmsh_read_group_names(struct gmsh_reader *reader)
{
    struct text *text = &reader->text;
    while (!job_failed(reader->job) && peek_word(text).length && *peek_word(text).start != '$')
        read_group_name(reader, rest_of_line(text));
}

/* Gmsh gives 0 to what is in no group. */
static int64_t physical_group(const struct gmsh_reader *reader, int64_t dim, int64_t entity)
{
    for (int partitioned = 1; partitioned >= 0; partitioned--) {
        const struct hash_table *groups = reader->physical + partitioned;
        const int64_t group = groups->entries ? table_find(groups, entity_key(dim, entity)) : -1;
        if (group >= 0) return group;
    }
    return 0;
}

/* ---- Nodes ---- */

struct section_size {
    int64_t blocks; /* only version 4 counts them */
    int64_t items;
};

static struct section_size read_section_size(struct gmsh_reader *reader, const char *what)
{
    struct section_size size = {0};
    if (reader->version != MSH_2) {
        size.blocks = gmsh_checked(reader, gmsh_size(reader, what), INT32_MAX, "blocks");
        size.items = gmsh_size(reader, what);
        for (int k = 0; k < 2 && reader->version == MSH_4_1; k++) gmsh_size(reader, what); /* the range of the tags */
    } else {
        size.items = next_integer(reader->job, &reader->text, what); /* as text, even in a binary file */
        rest_of_line(&reader->text);
    }
    size.items = gmsh_checked(reader, size.items, MIN(INT32_MAX, text_left(&reader->text) / 4), what);
    return size;
}

static void read_node_tag(struct gmsh_reader *reader, int64_t point)
{
    const int64_t tag = gmsh_tag(reader, "a node's tag");
    if (table_insert(&reader->nodes, (uint64_t)tag, point) != point)
        text_fail(reader->job, &reader->text, "two nodes have the same tag");
}

static void read_coordinates(struct gmsh_reader *reader, int64_t point, int parameters)
{
    for (int axis = 0; axis < 3; axis++) reader->points[3 * point + axis] = gmsh_real(reader, "a node's coordinates");
    for (int k = 0; k < parameters; k++) gmsh_real(reader, "a node's coordinates");
}

struct entity {
    int64_t dim, tag;
};

static struct entity read_block_entity(struct gmsh_reader *reader, const char *what)
{
    const int64_t first = gmsh_int(reader, what);
    const int64_t second = gmsh_int(reader, what);
    return reader->version == MSH_4_1 ? (struct entity){first, second} : (struct entity){second, first};
}

/* Version 4. Returns the number of the block's nodes. */
static int64_t read_node_block(struct gmsh_reader *reader, int64_t first, int64_t most)
{
    const char *what = "a block of nodes";
    const struct entity entity = read_block_entity(reader, what);
    const bool parametric = gmsh_int(reader, what) != 0;
    const int64_t count = gmsh_checked(reader, gmsh_size(reader, what), most, "nodes");
    const bool tags_first = reader->version == MSH_4_1;
    for (int64_t i = 0; tags_first && i < count && !job_failed(reader->job); i++) read_node_tag(reader, first + i);
    for (int64_t i = 0; i < count && !job_failed(reader->job); i++) {
        if (!tags_first) read_node_tag(reader, first + i);
        read_coordinates(reader, first + i, parametric ? (int)(entity.dim & 3) : 0);
    }
    return count;
}

/* Version 2: the node's entity, and its place on that if it is a curve or a surface. */
static void skip_parameters(struct gmsh_reader *reader)
{
    const char *what = "a node's parameters";
    const int64_t dim = gmsh_int(reader, what);
    gmsh_int(reader, what);
    for (int k = 0; k < dim && dim < 3; k++) gmsh_real(reader, what);
}

void gmsh_read_nodes(struct gmsh_reader *reader, bool parametric)
{
    struct job *job = reader->job;
    const struct section_size size = read_section_size(reader, "nodes");
    reader->nodes = table_create(job, size.items);
    reader->points = NEW(job, double, 3 * size.items);

    int64_t done = 0;
    if (reader->version != MSH_2) {
        for (int64_t block = 0; block < size.blocks && !job_failed(job); block++)
            done += read_node_block(reader, done, size.items - done);
    } else {
        for (; done < size.items && !job_failed(job); done++) {
            read_node_tag(reader, done);
            read_coordinates(reader, done, 0);
            if (parametric) skip_parameters(reader);
        }
    }
    if (done != size.items)
        text_fail(job, &reader->text, "there are %" PRId64 " nodes in place of the declared count %" PRId64, done,
                  size.items);
    reader->dataset->point_count = size.items;
    reader->dataset->points = array_of("Points", GRADREC_FLOAT64, 3, 3 * size.items, reader->points);
}

/* ---- Elements ---- */

struct element_head {
    int64_t tag, type, physical, geometrical;
};

/* NULL after a failure. */
static const struct gmsh_type *element_type(struct gmsh_reader *reader, const struct element_head *head)
{
    const bool in_range = head->type > 0 && head->type < GMSH_TYPE_COUNT;
    struct gmsh_type *type = reader->types + (in_range ? head->type : 0);
    if (type->gmsh || gmsh_type_find(head->type, type)) return type;
    text_fail(reader->job, &reader->text, "element %" PRId64 " has the type %" PRId64 ", %s", head->tag, head->type,
              gmsh_type_advice(head->type));
    return NULL;
}

static void read_element(struct gmsh_reader *reader, const struct element_head *head)
{
    struct job *job = reader->job;
    const struct gmsh_type *type = element_type(reader, head);
    if (!type) return;

    int64_t points[MAX_GIVEN_NODES];
    for (int k = 0; k < type->nodes; k++) {
        const int64_t node = gmsh_tag(reader, "an element's nodes");
        points[k] = table_find(&reader->nodes, (uint64_t)node);
        if (points[k] < 0)
            text_fail(job, &reader->text, "element %" PRId64 " names node %" PRId64 ", an index that no node has",
                      head->tag, node);
    }
    if (job_failed(job)) return;

    int64_t ordered[MAX_GIVEN_NODES];
    const int64_t cell = reader->cells.count;
    for (int k = 0; k < type->vtk_nodes; k++) ordered[k] = points[type->from ? type->from[k] : k];
    table_insert(&reader->elements, (uint64_t)head->tag, cell);
    reader->element_types[cell] = (uint8_t)type->gmsh;
    reader->physical_tags[cell] = (int32_t)head->physical;
    reader->geometrical_tags[cell] = (int32_t)head->geometrical;
    cells_add(job, &reader->cells, type->vtk, ordered, type->vtk_nodes);
}

/* Version 4: the elements of one entity and type. */
static void read_entity_block(struct gmsh_reader *reader, int64_t most)
{
    const char *what = "a block of elements";
    const struct entity entity = read_block_entity(reader, what);
    struct element_head head = {.physical = physical_group(reader, entity.dim, entity.tag), .geometrical = entity.tag};
    head.type = gmsh_int(reader, "an element type");

    const int64_t count = gmsh_checked(reader, gmsh_size(reader, what), most, "elements");
    for (int64_t i = 0; i < count && !job_failed(reader->job); i++) {
        head.tag = gmsh_tag(reader, "an element's tag");
        read_element(reader, &head);
    }
}

/* In version 2 each element has its own, of which the first two matter. */
static void read_element_tags(struct gmsh_reader *reader, int64_t count, struct element_head *head)
{
    for (int64_t k = 0; k < count && !job_failed(reader->job); k++) {
        const int64_t tag = gmsh_int(reader, "an element's tags");
        if (k == 0) head->physical = tag;
        if (k == 1) head->geometrical = tag;
    }
}

/* Version 2, binary: elements of one type and number of tags. */
static void read_binary_run(struct gmsh_reader *reader, int64_t most)
{
    struct element_head head = {.type = gmsh_int(reader, "an element type")};
    const int64_t count = gmsh_checked(reader, gmsh_int(reader, "a block of elements"), most, "elements");
    const int64_t tags = gmsh_int(reader, "a count of tags");
    for (int64_t i = 0; i < count && !job_failed(reader->job); i++) {
        head.tag = gmsh_int(reader, "an element's tag");
        read_element_tags(reader, tags, &head);
        read_element(reader, &head);
    }
}

/* Version 2, as text. */
static void read_element_line(struct gmsh_reader *reader)
{
    struct element_head head = {.tag = gmsh_int(reader, "an element's tag")};
    head.type = gmsh_int(reader, "an element's type");
    read_element_tags(reader, gmsh_int(reader, "a count of tags"), &head);
    read_element(reader, &head);
}

static int32_t *add_tag_array(struct gmsh_reader *reader, const char *name, int64_t count)
{
    int32_t *tags = NEW(reader->job, int32_t, count);
    arrays_add(reader->job, &reader->dataset->cell_data, array_of(name, GRADREC_INT32, 1, count, tags));
    return tags;
}

void gmsh_read_elements(struct gmsh_reader *reader)
{
    struct job *job = reader->job;
    struct cell_builder *cells = &reader->cells;
    const struct section_size size = read_section_size(reader, "elements");
    if (!reader->points) text_fail(job, &reader->text, "the elements come before any nodes");
    reader->elements = table_create(job, size.items);
    reader->element_types = NEW(job, uint8_t, size.items);
    reader->physical_tags = add_tag_array(reader, GROUPS_ARRAY, size.items);
    reader->geometrical_tags = add_tag_array(reader, ENTITIES_ARRAY, size.items);

    if (reader->version != MSH_2) {
        for (int64_t block = 0; block < size.blocks && !job_failed(job); block++)
            read_entity_block(reader, size.items - cells->count);
    } else if (reader->binary) {
        while (cells->count < size.items && !job_failed(job)) read_binary_run(reader, size.items - cells->count);
    } else {
        while (cells->count < size.items && !job_failed(job)) read_element_line(reader);
    }
    if (cells->count != size.items)
        text_fail(job, &reader->text, "there are %" PRId64 " elements in place of the declared count %" PRId64,
                  cells->count, size.items);
    for (int type = 0; type < GMSH_TYPE_COUNT; type++) gmsh_reorder(job, cells, reader->points, reader->types + type);
    cells_finish(cells, reader->dataset);
}
