/* CalculiX's .frd format: its blocks of results, and the steps that they form. */
#include "host/io/frd_reader.h"
#include "host/io/names.h"
#include "host/io/numbers.h"
#include "host/io/readers.h"

enum { NAME_COLUMN = 5, NAME_WIDTH = 8, SMALL_WIDTH = 5, AFTER_NAME = NAME_COLUMN + NAME_WIDTH };

/* What precedes a block's data. */
struct result {
    struct word name;
    double value; /* a time, a frequency or a load factor */
    int64_t step;
    bool is_nodal; /* else it has values per material, which CalculiX never writes */
    int components;
    struct text component_lines;
};

/* Takes the next component's line. False if it has no data, as a vector's length has none. */
static bool next_component(struct frd_reader *reader)
{
    enum { EXISTENCE_COLUMN = 33, COMPUTED = 1 };
    if (frd_next_line(reader) != FRD_COMPONENT) frd_fail(reader, "expected a component's line, which begins with -5");
    return frd_integer(reader, EXISTENCE_COLUMN, SMALL_WIDTH, "0, 1 or 2") != COMPUTED && !job_failed(reader->job);
}

static void skip_formulas(struct frd_reader *reader)
{
    while (!frd_is_binary(reader) && word_is(peek_word(&reader->text), "-6")) {
        if (frd_next_line(reader) != FRD_FORMULA) return;
    }
}

/* The block's first line is the latest. */
static struct result read_heading(struct frd_reader *reader)
{
    enum { VALUE_COLUMN = 12, VALUE_WIDTH = 12, STEP_COLUMN = 58, FORMAT_COLUMN = 73, AT_NODES = 1 };
    reader->encoding = FRD_LONG;
    struct result result = {0};
    const struct word written = frd_columns(reader, VALUE_COLUMN, VALUE_WIDTH);
    struct text value = text_of(written.start, (size_t)written.length);
    if (text_left(&value) && (!parse_real(&value, &result.value) || text_left(&value) || !is_finite(result.value)))
        frd_fail(reader, "expected a time or frequency in columns 13 to 24");
    result.step = frd_integer(reader, STEP_COLUMN, SMALL_WIDTH, "the step's number");
    const int64_t encoding = frd_integer(reader, FORMAT_COLUMN, 2, "a format");

    if (frd_next_line(reader) != FRD_RESULT_NAME) frd_fail(reader, "expected the result's name, after -4");
    result.name = frd_columns(reader, NAME_COLUMN, NAME_WIDTH);
    const int64_t listed = frd_integer(reader, AFTER_NAME, SMALL_WIDTH, "the number of components");
    result.is_nodal = frd_integer(reader, AFTER_NAME + SMALL_WIDTH, SMALL_WIDTH, "the kind of result") <= AT_NODES;
    result.component_lines = reader->text;
    for (int64_t k = 0; k < listed && !job_failed(reader->job); k++) result.components += next_component(reader);
    if (!result.name.length || result.components < 1 || result.components > MOST_ARRAY_COMPONENTS)
        frd_fail(reader, "a result needs a name, and from 1 to %d components", MOST_ARRAY_COMPONENTS);
    frd_set_encoding(reader, encoding);
    if (!result.is_nodal && frd_is_binary(reader)) frd_fail(reader, "binary results per material are not read");
    skip_formulas(reader);
    return result;
}

static enum frd_record next_result(struct frd_reader *reader)
{
    const enum frd_record record = frd_next_record(reader);
    if (record == FRD_RESULT || record == FRD_END) return record;
    frd_fail(reader, "a second mesh follows the first one's results; save each mesh apart");
    return FRD_END;
}

/* ---- Steps ---- */

struct open_step {
    struct result first;
    struct word names[MOST_ARRAYS];
    int count;
};

/* Files that were joined may number their steps alike, so a name that returns begins a step too. */
static bool continues_step(const struct open_step *step, const struct result *result)
{
    if (!step->count || result->step != step->first.step || result->value != step->first.value) return false;
    for (int i = 0; i < step->count; i++) {
        const struct word name = step->names[i];
        if (name.length == result->name.length && !memcmp(name.start, result->name.start, (size_t)name.length))
            return false;
    }
    return true;
}

static int64_t line_place(const struct frd_reader *reader)
{
    return reader->line.start - reader->text.start;
}

/* From the record that ended the mesh. */
static struct pvd list_results(struct input *input, struct frd_reader *reader, enum frd_record record)
{
    struct job *job = reader->job;
    struct pvd steps = {0};
    struct open_step *step = FILLED(job, struct open_step, 1, 0);
    for (; record == FRD_RESULT && !job_failed(job); record = next_result(reader)) {
        const int64_t place = line_place(reader);
        const struct result result = read_heading(reader);
        if (!continues_step(step, &result)) {
            pvd_append(job, &steps, (struct pvd_entry){.time = time_text(job, result.value), .first_byte = place});
            step->first = result;
            step->count = 0;
            files_let_go(&input->files);
        }
        if (step->count == MOST_ARRAYS) frd_fail(reader, "a step has more than %d results", MOST_ARRAYS);
        frd_skip_nodes(reader, result.components);
        if (job_failed(job)) break;
        step->names[step->count++] = result.name;
        steps.entry[steps.count - 1].blocks = step->count;
    }
    job_release(job, step);
    make_times_distinct(job, &steps);
    return job_failed(job) ? (struct pvd){0} : steps;
}

struct pvd list_frd_steps(struct input *input, struct text text)
{
    struct job *job = input->job;
    struct frd_reader reader = {.job = job, .text = text};
    const int64_t before_mesh = job_mark(job);
    const enum frd_record record = frd_read_mesh(&reader, &(struct dataset){0});
    job_release_to_mark(job, before_mesh);
    return list_results(input, &reader, record);
}

/* ---- One step's arrays ---- */

static const char *const *component_names(const struct frd_reader *reader, const struct result *result)
{
    struct job *job = reader->job;
    const char **pairs = FILLED(job, const char *, 2 * result->components + 1, 0);
    struct frd_reader again = {.job = job, .text = result->component_lines};
    for (int64_t k = 0; k < result->components && !job_failed(job);) {
        if (!next_component(&again)) continue;
        pairs[2 * k] = job_format(job, "ComponentName%" PRId64, k);
        pairs[2 * k + 1] = clean_name(job, frd_columns(&again, NAME_COLUMN, NAME_WIDTH));
        k++;
    }
    return pairs;
}

/* Nodes that the block does not list get NaN. */
static void read_values(struct frd_reader *reader, const struct result *result, struct dataset *dataset)
{
    struct job *job = reader->job;
    const int width = result->components;
    double *values = FILLED(job, double, (dataset->point_count * width), ALL_ONES);
    double *row = NEW(job, double, width);
    while (!job_failed(job) && frd_has_item(reader)) {
        const int64_t point = table_find(&reader->point_of_node, (uint64_t)frd_node_values(reader, row, width));
        if (point >= 0)
            memcpy(values + point * width, row, (size_t)BYTES(double, width));
        else
            dataset->omission = "result at nodes that have no coordinates";
    }
    job_release(job, row);

    struct array array =
        array_of(clean_name(job, result->name), GRADREC_FLOAT64, width, dataset->point_count * width, values);
    if (width > 1) array.attributes = component_names(reader, result);
    arrays_add(job, &dataset->point_data, array);
}

static void add_step_value(struct job *job, struct dataset *dataset, double value)
{
    arrays_add(job, &dataset->field_data,
               array_of("step_value", GRADREC_FLOAT64, 1, 1, job_duplicate(job, &value, sizeof value)));
}

/* A result may list few nodes, so its array is not bounded by the bytes that it takes in the file. */
static void read_step(struct frd_reader *reader, const struct pvd_entry *step, struct dataset *dataset)
{
    enum { MOST_VALUES_PER_BYTE = 8 };
    struct job *job = reader->job;
    const int64_t file_bytes = reader->text.end - reader->text.start;
    int64_t values = 0;
    reader->text.at = reader->text.start + MIN(step->first_byte, file_bytes);
    for (int64_t block = 0; block < step->blocks && !job_failed(job); block++) {
        if (next_result(reader) != FRD_RESULT) frd_fail(reader, "the file has changed since its steps were counted");
        const struct result result = read_heading(reader);
        values += dataset->point_count * result.components;
        if (values > MOST_VALUES_PER_BYTE * file_bytes)
            frd_fail(reader, "a step's results would have over %d values for each byte of the file",
                     MOST_VALUES_PER_BYTE);
        if (job_failed(job)) return;

        if (!block) add_step_value(job, dataset, result.value);
        if (result.is_nodal) {
            read_values(reader, &result, dataset);
        } else {
            dataset->omission = job_format(job, "result per material, %s,", clean_name(job, result.name));
            frd_skip_nodes(reader, result.components);
        }
    }
}

void read_frd(struct input *input, struct text text, struct dataset *dataset)
{
    struct frd_reader reader = {.job = input->job, .text = text};
    const enum frd_record record = frd_read_mesh(&reader, dataset);
    const struct pvd_entry *step = input_picked_step(input);
    if (!step) {
        const struct pvd steps = list_results(input, &reader, record);
        if (steps.count > 1) refuse_series(input->job);
        step = steps.entry;
    }
    if (step) read_step(&reader, step, dataset);
    job_release(input->job, reader.point_of_node.entries);
}
