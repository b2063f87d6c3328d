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
};

static struct word without_quotes(struct word word)
{
    if (word.length < 2 || word.start[0] != '"' || word.start[word.length - 1] != '"') return word;
    return (struct word){.start = word.start + 1, .length = word.length - 2};
}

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

void gmsh_read_view(struct gmsh_reader *reader, gradrec_location location)
{
    struct job *job = reader->job;
    struct dataset *dataset = reader->dataset;
    const bool of_nodes = location == GRADREC_AT_POINTS;
    const struct hash_table *tags = of_nodes ? &reader->nodes : &reader->elements;
    struct arrays *arrays = of_nodes ? &dataset->point_data : &dataset->cell_data;
    const struct view_header header = read_header(reader);
    if (!tags->entries || header.components < 1 || header.components > MOST_ARRAY_COMPONENTS)
        text_fail(job, &reader->text, "view \"%.80s\" comes before its mesh, or has an impossible number of components",
                  header.name);
    if (job_failed(job)) return;

    double *values = find_step(reader, arrays, &header);
    if (!values) values = add_step(reader, arrays, &header, of_nodes ? dataset->point_count : dataset->cell_count);
    const int64_t count = gmsh_checked(reader, header.count, INT32_MAX, "a view's values");
    for (int64_t i = 0; i < count && !job_failed(job); i++) {
        const int64_t tag = gmsh_int(reader, "a view's values");
        const int64_t index = table_find(tags, (uint64_t)tag);
        for (int64_t c = 0; c < header.components; c++) { /* Gmsh saves values on elements that it leaves out */
            const double value = gmsh_real(reader, "a view's values");
            if (index >= 0) values[index * header.components + c] = value;
        }
        if (index < 0 && of_nodes)
            text_fail(job, &reader->text, "view \"%.80s\" names node %" PRId64 ", an index that no node has",
                      header.name, tag);
    }
}
