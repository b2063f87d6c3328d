/* The nodes and elements of a .frd file. */
#include "host/io/frd_reader.h"

enum {
    MOST_NODES = 20,
    SMALL_WIDTH = 5,
    QUADRATIC_QUADRILATERAL = 23,
    QUADRATIC_HEXAHEDRON = 25,
    QUADRATIC_WEDGE = 26
};

/* By the format's number less 1. It lists the middles of a solid's upright edges before those of its top, and VTK
 * after. */
static const struct frd_element {
    int vtk_type, nodes;
    int top_edges;
} elements[] = {{GRADREC_HEXAHEDRON, 8},
                {GRADREC_WEDGE, 6},
                {GRADREC_TETRAHEDRON, 4},
                {QUADRATIC_HEXAHEDRON, 20, .top_edges = 4},
                {QUADRATIC_WEDGE, 15, .top_edges = 3},
                {GRADREC_QUADRATIC_TETRAHEDRON, 10},
                {GRADREC_TRIANGLE, 3},
                {GRADREC_QUADRATIC_TRIANGLE, 6},
                {GRADREC_QUADRILATERAL, 4},
                {QUADRATIC_QUADRILATERAL, 8},
                {GRADREC_LINE, 2},
                {GRADREC_QUADRATIC_LINE, 3}};

static void append(struct job *job, struct index_buffer *buffer, int64_t index)
{
    if (buffer_reserve(job, buffer, 1)) buffer->item[buffer->count++] = index;
}

/* The first line of either block ends with its format, unless that is the short one. */
static void start_block(struct frd_reader *reader)
{
    enum { AFTER_COUNT = 36 };
    reader->encoding = FRD_LONG;
    frd_set_encoding(reader, frd_integer(reader, AFTER_COUNT, MAX(reader->line.length - AFTER_COUNT, 0), "a format"));
}

static void read_nodes(struct frd_reader *reader)
{
    struct job *job = reader->job;
    while (frd_has_item(reader)) {
        const int64_t used = 3 * reader->node_ids.count;
        reader->coordinates =
            job_grow(job, reader->coordinates, &reader->coordinate_capacity, used + 3, sizeof(double));
        if (!reader->coordinates) return;
        append(job, &reader->node_ids, frd_node_values(reader, reader->coordinates + used, 3));
    }
}

static void read_listed_nodes(struct frd_reader *reader, int64_t element, int64_t *nodes, int count)
{
    const int width = frd_id_width(reader);
    int found = 0;
    while (found < count && frd_next_line(reader) == FRD_MORE) {
        int column = FRD_KEY_WIDTH;
        for (; column < reader->line.length && found < count; column += width)
            nodes[found++] = frd_integer(reader, column, width, "a node's number");
        if (column < reader->line.length)
            frd_fail(reader, "element %" PRId64 " has more than its %d nodes", element, count);
    }
    if (found < count) frd_fail(reader, "element %" PRId64 " has %d of its %d nodes", element, found, count);
}

/* Its points are the nodes' numbers until all nodes are known. */
static void read_element(struct frd_reader *reader)
{
    enum { NUMBER, TYPE, GROUP, MATERIAL, HEAD_SIZE };
    struct job *job = reader->job;
    int64_t head[HEAD_SIZE];
    int column = FRD_KEY_WIDTH;
    for (int k = 0; k < HEAD_SIZE; k++) {
        const int width = k == NUMBER ? frd_id_width(reader) : SMALL_WIDTH;
        head[k] = frd_is_binary(reader) ? frd_binary_integer(reader) : frd_integer(reader, column, width, "an integer");
        column += width;
    }
    if (head[TYPE] < 1 || head[TYPE] > COUNT_OF(elements)) {
        frd_fail(reader, "element %" PRId64 " has the type %" PRId64 ", not 1 to 12", head[NUMBER], head[TYPE]);
        return;
    }

    const struct frd_element *element = elements + head[TYPE] - 1;
    int64_t nodes[MOST_NODES] = {0};
    if (frd_is_binary(reader)) {
        for (int k = 0; k < element->nodes; k++) nodes[k] = frd_binary_integer(reader);
    } else {
        read_listed_nodes(reader, head[NUMBER], nodes, element->nodes);
    }
    for (int k = element->nodes - element->top_edges; k < element->nodes; k++) {
        const int64_t top = nodes[k];
        nodes[k] = nodes[k - element->top_edges];
        nodes[k - element->top_edges] = top;
    }
    cells_add(job, &reader->cells, element->vtk_type, nodes, element->nodes);
    append(job, &reader->element_ids, head[NUMBER]);
    append(job, &reader->groups, head[GROUP]);
    append(job, &reader->materials, head[MATERIAL]);
}

static void number_points(struct frd_reader *reader)
{
    struct job *job = reader->job;
    const struct index_buffer *ids = &reader->node_ids;
    reader->point_of_node = table_create(job, ids->count);
    for (int64_t point = 0; point < ids->count && !job_failed(job); point++) {
        if (table_insert(&reader->point_of_node, (uint64_t)ids->item[point], point) != point)
            FAIL_INPUT(job, "node %" PRId64 " is defined twice", ids->item[point]);
    }

    const struct cell_builder *cells = &reader->cells;
    int64_t at = 0;
    for (int64_t cell = 0; cell < cells->count && !job_failed(job); cell++) {
        for (; at < cells->offsets.item[cell]; at++) {
            const int64_t node = cells->connectivity.item[at];
            cells->connectivity.item[at] = table_find(&reader->point_of_node, (uint64_t)node);
            if (cells->connectivity.item[at] >= 0) continue;
            FAIL_INPUT(job, "element %" PRId64 " names node %" PRId64 ", which the file does not define",
                       reader->element_ids.item[cell], node);
        }
    }
}

static void add_labels(struct job *job, struct arrays *arrays, const char *name, const struct index_buffer *labels)
{
    arrays_add(job, arrays, array_of(name, GRADREC_INT64, 1, labels->count, labels->item));
}

static bool any_nonzero(const struct index_buffer *labels)
{
    for (int64_t i = 0; i < labels->count; i++) {
        if (labels->item[i]) return true;
    }
    return false;
}

enum frd_record frd_read_mesh(struct frd_reader *reader, struct dataset *dataset)
{
    struct job *job = reader->job;
    enum frd_record record = frd_next_record(reader);
    for (; record == FRD_NODES || record == FRD_ELEMENTS; record = frd_next_record(reader)) {
        start_block(reader);
        if (record == FRD_NODES) read_nodes(reader);
        while (record == FRD_ELEMENTS && frd_has_item(reader)) read_element(reader);
    }
    if (!reader->cells.count) FAIL_INPUT(job, "the file has no elements; join it to the .frd file that holds its mesh");
    number_points(reader);
    if (job_failed(job)) return FRD_END;

    dataset->point_count = reader->node_ids.count;
    dataset->points = array_of("Points", GRADREC_FLOAT64, 3, 3 * dataset->point_count, reader->coordinates);
    cells_finish(&reader->cells, dataset);
    add_labels(job, &dataset->point_data, "node_id", &reader->node_ids);
    add_labels(job, &dataset->cell_data, "element_id", &reader->element_ids);
    add_labels(job, &dataset->cell_data, "material", &reader->materials);
    if (any_nonzero(&reader->groups)) add_labels(job, &dataset->cell_data, "group", &reader->groups);
    return record;
}
