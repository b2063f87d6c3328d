/* The public functions that read. */
#include "host/dataset/handle.h"
#include "host/include/gradrec_io.h"
#include "host/io/formats.h"
#include "host/io/io_call.h"
#include "host/io/numbers.h"
#include "host/io/pvd.h"
#include <stdlib.h>
#include <sys/stat.h>

struct gradrec_series {
    gradrec_context *context;
    struct pool pool;
    const char *path;
    struct pvd pvd; /* empty for a file that is no series */
    int64_t step_count;
    int64_t *first_entry; /* of each step, and then the number of entries */
};

static void close_files(void *files)
{
    files_close(files);
}

/* The dataset takes over the job's blocks and the input's files. NULL after a failure. */
static gradrec_dataset *finish_dataset(struct input *input, const struct dataset *content)
{
    struct mapped_files *files = job_duplicate(input->job, &input->files, sizeof *files);
    gradrec_dataset *dataset = dataset_new_handle(input->job, content);
    if (!dataset) {
        files_close(&input->files);
        return NULL;
    }
    dataset->files = files;
    dataset->close_files = close_files;
    files_keep_only(files, &content->points); /* the cells have been copied, and the arrays may never be read */
    return dataset;
}

gradrec_status gradrec_dataset_read(gradrec_context *context, const char *path, gradrec_dataset **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, context);
    if (!REQUIRE(job, path && out, "the path or the place for the dataset is NULL")) return io_finish(&call);

    struct input input = {.job = job, .read = read_any_format};
    struct dataset content;
    job_progress(job, "reading", 0);
    input_read_file(&input, path, &content);
    *out = finish_dataset(&input, &content);
    return io_finish(&call);
}

/* A pipe is never looked into, since it can be read only once. */
static struct pvd list_steps(struct job *job, const char *path)
{
    struct stat status;
    if (stat(path, &status) || !S_ISREG(status.st_mode)) return (struct pvd){0};
    struct input input = {.job = job};
    const int64_t mark = job_mark(job);
    const struct text text = plain_text(job, input_open(&input, path));
    const struct pvd pvd = list_any_steps(&input, text);
    files_close(&input.files);
    if (!pvd.count) job_release_to_mark(job, mark);
    return pvd;
}

/* Neighbouring entries of one time are the parts of a step. */
static void find_steps(struct job *job, gradrec_series *series)
{
    const struct pvd *pvd = &series->pvd;
    series->first_entry = FILLED(job, int64_t, pvd->count + 2, 0);
    if (job_failed(job)) return;
    series->step_count = 1;
    for (int64_t i = 1; i < pvd->count; i++) {
        if (!in_one_step(pvd->entry + i - 1, pvd->entry + i)) series->first_entry[series->step_count++] = i;
    }
    series->first_entry[series->step_count] = pvd->count;
}

gradrec_status gradrec_series_open(gradrec_context *context, const char *path, gradrec_series **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, context);
    DEMAND(job, path && out, "the path or the place for the series is NULL");
    gradrec_series *series = job_new_handle(job, sizeof *series);
    if (!series) return io_finish(&call);

    series->context = context;
    series->path = job_format(job, "%s", path);
    series->pvd = list_steps(job, path);
    find_steps(job, series);
    job_keep(job, 0, &series->pool);
    if (job_failed(job))
        gradrec_series_destroy(series);
    else
        *out = series;
    return io_finish(&call);
}

void gradrec_series_destroy(gradrec_series *series)
{
    if (series) pool_destroy(series->context, &series->pool);
    free(series);
}

int64_t gradrec_series_step_count(const gradrec_series *series)
{
    return series ? series->step_count : 0;
}

const char *gradrec_series_time(const gradrec_series *series, int64_t step)
{
    if (!series || !series->pvd.count || step < 0 || step >= series->step_count) return NULL;
    return series->pvd.entry[series->first_entry[step]].time;
}

static void read_step(struct input *input, const gradrec_series *series, int64_t step, struct dataset *content)
{
    const struct pvd_entry *entries = series->pvd.entry + series->first_entry[step];
    const int64_t count = series->first_entry[step + 1] - series->first_entry[step];
    if (!entries->file) {
        input->picked = entries;
        input->step = step;
        input_read_file(input, series->path, content);
        return;
    }

    struct dataset *parts = NEW(input->job, struct dataset, count);
    if (!parts) return;
    for (int64_t i = 0; i < count; i++) input_read_part(input, entries[i].file, parts + i);
    dataset_merge(input->job, parts, count, content);
}

gradrec_status gradrec_series_read(const gradrec_series *series, int64_t step, gradrec_dataset **out)
{
    if (out) *out = NULL;
    if (!series) return GRADREC_ERROR_ARGUMENT;
    if (!series->pvd.count && step == 0) return gradrec_dataset_read(series->context, series->path, out);

    struct io_call call;
    struct job *job = io_start(&call, series->context);
    if (!REQUIRE(job, out, "the place for the dataset is NULL") ||
        !REQUIRE(job, step >= 0 && step < series->step_count, "there is no step %" PRId64 " among %" PRId64, step,
                 series->step_count)) {
        return io_finish(&call);
    }

    struct input input = {.job = job, .read = read_any_format, .path = series->path};
    struct dataset content = {0};
    job_progress(job, "reading", 0);
    read_step(&input, series, step, &content);
    *out = finish_dataset(&input, &content);
    return io_finish(&call);
}

int gradrec_parse_number(const char *string, double *number)
{
    if (!string || !number) return false;
    struct text text = text_of(string, strlen(string));
    return parse_real(&text, number) && !text_left(&text);
}
