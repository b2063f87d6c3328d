/* The values of a .msh file, which Gmsh calls views. */
#include "host/io/gmsh_reader.h"
#include "host/io/names.h"

/* A view's step, which several sections may fill in. */
struct gmsh_view {
    const char *name;
    int64_t step;
    struct arrays *arrays;
    int64_t index; /* of its array among those */
};

struct view_header {
    const char *name;
    int64_t step, components, count;
    bool names_basis;
};

/* Three lists of tags, which are text even in a binary file. */
static struct view_header read_header(struct gmsh_reader *reader)
{
    struct job *job = reader->job;
    struct text *text = &reader->text;
    struct view_header header = {.name = "data"};
    const int64_t strings = next_count(job, text, "string tags");
    for (int64_t i = 0; i < strings; i++) {
        skip_space(text);
        const struct word string = without_quotes(rest_of_line(text));
        if (i == 0 && string.length) header.name = clean_name(job, string);
        if (i == 1) header.names_basis = string.length > 0;
    }

    const int64_t reals = next_count(job, text, "real tags");
    for (int64_t i = 0; i < reals; i++) next_real(job, text, "a view's time");

    const int64_t integers = next_count(job, text, "integer tags");
    for (int64_t i = 0; i < integers; i++) {
        const int64_t integer = next_integer(job, text, "a view's tags");
        if (i == 0) header.step = integer;
        if (i == 1) header.components = integer;
        if (i == 2) header.count = integer;
    }
    rest_of_line(text);
    return header;
}

/* A view's latest step has its name, and earlier ones add their number to it. NULL if this step is new. */
static double *find_step(struct gmsh_reader *reader, const struct arrays *arrays, const struct view_header *header)
{
    for (int64_t i = 0; i < reader->view_count; i++) {
        const struct gmsh_view *view = reader->views + i;
        if (view->arrays != arrays || strcmp(view->name, header->name) != 0) continue;
        struct array *array = arrays->item + view->index;
        if (view->step == header->step && array->components == header->components) return (double *)array->data;
        array->name = job_format(reader->job, "%s_step%" PRId64, view->name, view->step);
    }
    return NULL;
}

/* Places without a value hold NaN, so a small file could ask for much memory. NULL after a failure. */
static double *add_step(struct gmsh_reader *reader, struct arrays *arrays, const struct view_header *header,
                        int64_t tuples)
{
    struct job *job = reader->job;
    const int64_t count = header->components * tuples;
    const double file_size = (double)(reader->text.end - reader->text.start);
    if ((double)count * (double)(reader->view_count + 1) > 1e6 + 16 * file_size)
        text_fail(job, &reader->text, "the views declare far more values than the file holds");

    const struct gmsh_view view = {
        .name = header->name, .step = header->step, .arrays = arrays, .index = arrays->count};
    double *values = FILLED(job, double, count, ALL_ONES);
    arrays_add(job, arrays, array_of(header->name, GRADREC_FLOAT64, (int)header->components, count, values));
    reader->views = job_grow(job, reader->views, &reader->view_capacity, reader->view_count + 1, sizeof view);
    if (job_failed(job)) return NULL;
    reader->views[reader->view_count++] = view;
    return values;
}

static double *step_values(struct gmsh_reader *reader, struct arrays *arrays, const struct view_header *header,
                           int64_t tuples)
{
    double *values = find_step(reader, arrays, header);
    return values ? values : add_step(reader, arrays, header, tuples);
}

/* Gmsh also saves values on the nodes and elements that it leaves out. For those `values` is NULL. */
static void read_values(struct gmsh_reader *reader, int64_t count, double *values)
{
    for (int64_t i = 0; i < count && !job_failed(reader->job); i++) {
        const double value = gmsh_real(reader, "a view's values");
        if (values) values[i] = value;
    }
}

/* One tuple for each node, or each element. */
static void read_tuples(struct gmsh_reader *reader, const struct view_header *header, bool of_nodes)
{
    struct dataset *dataset = reader->dataset;
    double *values = of_nodes ? step_values(reader, &dataset->point_data, header, dataset->point_count)
                              : step_values(reader, &dataset->cell_data, header, dataset->cell_count);
    int64_t found = 0;
    int64_t stray_tag = 0;
    for (int64_t i = 0; i < header->count && !job_failed(reader->job); i++) {
        const int64_t tag = gmsh_int(reader, "a view's values");
        const int64_t index = table_find(of_nodes ? &reader->nodes : &reader->elements, (uint64_t)tag);
        read_values(reader, header->components, index >= 0 ? values + index * header->components : NULL);
        found += index >= 0;
        if (index < 0) stray_tag = tag;
    }
    /* With gaps beside strays, the view is of another mesh. */
    if (of_nodes && found < header->count && found < dataset->point_count)
        text_fail(reader->job, &reader->text, "view \"%.80s\" names node %" PRId64 ", an index that no node has",
                  header->name, stray_tag);
}

/* Reads an element's tuples into the cell's slots, in VTK's order. */
static void read_cell_tuples(struct gmsh_reader *reader, int64_t cell, int64_t components, double *values)
{
    const struct gmsh_type *type = reader->types + reader->element_types[cell];
    int slot_of[MAX_GIVEN_NODES];
    for (int node = 0; node < type->nodes; node++) slot_of[node] = -1;
    for (int k = 0; k < type->vtk_nodes; k++) slot_of[type->from ? type->from[k] : k] = k;

    double *first = values + (reader->cells.offsets.item[cell] - type->vtk_nodes) * components;
    for (int node = 0; node < type->nodes; node++)
        read_values(reader, components, slot_of[node] >= 0 ? first + slot_of[node] * components : NULL);
}

static void read_element_nodes(struct gmsh_reader *reader, const struct view_header *header)
{
    const bool nodal = !(header->names_basis && reader->other_basis);
    double *values = NULL;
    for (int64_t i = 0; i < header->count && !job_failed(reader->job); i++) {
        const int64_t cell = table_find(&reader->elements, (uint64_t)gmsh_int(reader, "a view's values"));
        const int64_t nodes = gmsh_checked(reader, gmsh_int(reader, "a view's values"), INT32_MAX, "a view's nodes");
        const bool fits = cell >= 0 && nodal && nodes == reader->types[reader->element_types[cell]].nodes;
        if (fits && !values)
            values = step_values(reader, &reader->element_node_data, header, reader->cells.connectivity.count + 1);

        if (fits && values)
            read_cell_tuples(reader, cell, header->components, values);
        else
            read_values(reader, nodes * header->components, NULL);
        if (cell >= 0 && !fits) reader->dataset->omission = "$ElementNodeData in a basis other than its element's";
    }
}

void gmsh_read_view(struct gmsh_reader *reader, enum view_kind kind)
{
    const struct hash_table *tags = kind == VIEW_OF_NODES ? &reader->nodes : &reader->elements;
    struct view_header header = read_header(reader);
    if (!tags->entries || header.components < 1 || header.components > MOST_ARRAY_COMPONENTS)
        text_fail(reader->job, &reader->text,
                  "view \"%.80s\" comes before its mesh, or has an impossible number of components", header.name);
    header.count = gmsh_checked(reader, header.count, INT32_MAX, "a view's values");
    if (job_failed(reader->job)) return;

    if (kind == VIEW_OF_ELEMENT_NODES)
        read_element_nodes(reader, &header);
    else
        read_tuples(reader, &header, kind == VIEW_OF_NODES);
}
