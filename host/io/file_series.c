/* ParaView's .series files: JSON that names a file for each step. */
#include "host/io/readers.h"
#include <jansson.h>

/* From its opening quote. */
static int64_t string_length(struct text rest)
{
    int64_t length = 1;
    while (length < text_left(&rest) && rest.at[length] != '"') length += rest.at[length] == '\\' ? 2 : 1;
    return MIN(length + 1, text_left(&rest));
}

/* 0 if none begins here. */
static int64_t comment_length(struct text rest)
{
    const bool to_line_end = text_starts_with(&rest, "//");
    if (!to_line_end && !text_starts_with(&rest, "/*")) return 0;
    const char *start = rest.at;
    const char *closing = to_line_end ? "\n" : "*/";
    rest.at += 2;
    const char *end = text_find(&rest, closing, INT64_MAX);
    return end ? end + strlen(closing) - start : rest.end - start;
}

/* ParaView's parser takes comments, and a comma after the last item, as scripts often write it. This copy has spaces in
 * their place. */
static struct text strict_json(struct job *job, struct text text)
{
    char *copy = job_duplicate(job, text.at, text_left(&text));
    if (!copy) return text;
    struct text rest = text_of(copy, (size_t)text_left(&text));
    char *last_comma = NULL;
    while (text_left(&rest)) {
        char *at = copy + (rest.at - rest.start);
        const int64_t comment = comment_length(rest);
        for (int64_t k = 0; k < comment; k++) at[k] = at[k] == '\n' ? '\n' : ' ';
        if (last_comma && (*at == ']' || *at == '}')) *last_comma = ' ';
        if (!is_space(*at)) last_comma = *at == ',' ? at : NULL;
        rest.at += *at == '"' ? string_length(rest) : MAX(comment, 1);
    }
    return text_of(copy, (size_t)text_left(&text));
}

static void add_step(struct job *job, struct pvd *steps, const json_t *entry)
{
    const char *name = json_string_value(json_object_get(entry, "name"));
    const json_t *time = json_object_get(entry, "time");
    if (!name || (time && !json_is_number(time))) {
        FAIL_INPUT(job, "entry %" PRId64 " of \"files\" needs a text for its \"name\" and a number for its \"time\"",
                   steps->count);
        return;
    }
    const double value = time ? json_number_value(time) : (double)steps->count;
    pvd_append(job, steps, (struct pvd_entry){.file = job_format(job, "%s", name), .time = time_text(job, value)});
}

struct pvd list_series_files(struct input *input, struct text text)
{
    struct job *job = input->job;
    struct pvd steps = {0};
    json_error_t error;
    text = strict_json(job, text);
    json_t *root = json_loadb(text.at, (size_t)text_left(&text), JSON_DECODE_INT_AS_REAL, &error);
    const json_t *files = json_object_get(root, "files");
    if (!root)
        FAIL_INPUT(job, "line %d: this JSON is broken: %s", error.line, error.text);
    else if (!json_is_array(files))
        FAIL_INPUT(job, "this is JSON, but no .series file of ParaView's: it has no list \"files\"");
    else if (!json_array_size(files))
        FAIL_INPUT(job, "the series is empty: it names no file");
    for (size_t i = 0; i < json_array_size(files) && !job_failed(job); i++)
        add_step(job, &steps, json_array_get(files, i));
    json_decref(root);
    make_times_distinct(job, &steps);
    return job_failed(job) ? (struct pvd){0} : steps;
}

/* Its steps are read through gradrec_series_read(), from their own files. */
void read_file_series(struct input *input, struct text text, struct dataset *dataset)
{
    list_series_files(input, text);
    refuse_series(input->job);
}
