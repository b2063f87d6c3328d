/* The public functions that write. */
#include "host/dataset/grids.h"
#include "host/dataset/handle.h"
#include "host/io/io_call.h"
#include "host/io/parts.h"
#include "host/io/paths.h"
#include "host/io/pvd.h"
#include "host/io/writers.h"
#include <stdlib.h>

struct gradrec_writer {
    gradrec_context *context;
    gradrec_encoding encoding;
    struct pending_files pending;
    struct claims claims;
    bool spoilt; /* a file may be incomplete */

    /* The series, whose .pvd file is written in the commit: */
    struct pool pool;
    const char *series_path;
    struct pvd series;
};

static bool has_extension(const char *path, const char *extension)
{
    return !strcasecmp(path_extension(path), extension);
}

gradrec_status gradrec_writer_create(gradrec_context *context, gradrec_encoding encoding, gradrec_writer **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, context);
    DEMAND(job, out, "the place for the writer is NULL");
    DEMAND(job, (unsigned)encoding <= GRADREC_ENCODING_ASCII, "the encoding %d is unknown", encoding);
    gradrec_writer *writer = job_new_handle(job, sizeof *writer);
    if (writer) {
        *writer = (gradrec_writer){.context = context, .encoding = encoding};
        *out = writer;
    }
    return io_finish(&call);
}

static void forget_files(gradrec_writer *writer)
{
    claims_clear(writer->context, &writer->claims);
    pool_destroy(writer->context, &writer->pool);
    writer->series_path = NULL;
    writer->series = (struct pvd){0};
}

void gradrec_writer_destroy(gradrec_writer *writer)
{
    if (!writer) return;
    pending_discard(&writer->pending);
    forget_files(writer);
    free(writer);
}

void gradrec_writer_abandon(const gradrec_writer *writer)
{
    if (writer) pending_unlink(&writer->pending);
}

gradrec_status gradrec_writer_protect(gradrec_writer *writer, const char *input, const char *update)
{
    if (!writer) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, writer->context);
    if (REQUIRE(job, input, "the input's path is NULL")) claim_with_parts(job, &writer->claims, input, update);
    return io_finish(&call);
}

static const char *path_of_step(struct job *job, const char *series_path, int64_t step)
{
    const int stem_length = (int)(strlen(series_path) - strlen(path_extension(series_path)));
    return job_format(job, "%.*s_%04" PRId64 ".vtu", stem_length, series_path, step);
}

gradrec_status gradrec_writer_reserve(gradrec_writer *writer, const char *path, int64_t steps)
{
    if (!writer) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, writer->context);
    DEMAND(job, path, "the path is NULL");
    claim_output(job, &writer->claims, path, CLAIM_RESERVED);
    for (int64_t step = 0; step < steps && !job_failed(job); step++) {
        const int64_t mark = job_mark(job);
        claim_output(job, &writer->claims, path_of_step(job, path, step), CLAIM_RESERVED);
        job_release_to_mark(job, mark);
    }
    return io_finish(&call);
}

/* NULL after a failure. */
static struct output_file *open_claimed(struct job *job, gradrec_writer *writer, const char *path)
{
    claim_output(job, &writer->claims, path, CLAIM_WRITTEN);
    return output_open(job, &writer->pending, path);
}

static gradrec_status finish_adding(struct io_call *call, gradrec_writer *writer)
{
    if (job_failed(&call->job)) writer->spoilt = true;
    return io_finish(call);
}

static void add_dataset(struct job *job, gradrec_writer *writer, const char *path, const gradrec_dataset *dataset)
{
    job_progress(job, "writing", 0);
    struct output_file *file = open_claimed(job, writer, path);
    if (!file) return;
    write_vtk_xml(job, file, path, &dataset->content, writer->encoding);
    output_close(file);
}

gradrec_status gradrec_writer_add_dataset(gradrec_writer *writer, const char *path, const gradrec_dataset *dataset)
{
    if (!writer) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, writer->context);
    if (REQUIRE(job, path && dataset, "the path or the dataset is NULL")) add_dataset(job, writer, path, dataset);
    return finish_adding(&call, writer);
}

/* What it adds moves to the writer's pool. */
static void remember_step(struct job *job, gradrec_writer *writer, const char *path, const char *step_path,
                          const char *time)
{
    const int64_t mark = job_mark(job);

    const struct pvd_entry entry = {.file = job_format(job, "%s", path_name(step_path)),
                                    .time = job_format(job, "%s", time)};
    const char *series_path = writer->series_path ? writer->series_path : job_format(job, "%s", path);
    struct pvd series = writer->series;
    series.entry = job_grow(job, series.entry, &series.capacity, series.count + 1, sizeof entry);
    job_keep(job, mark, &writer->pool);
    if (job_failed(job)) return;

    series.entry[series.count++] = entry;
    writer->series = series;
    writer->series_path = series_path;
}

gradrec_status gradrec_writer_add_step(gradrec_writer *writer, const char *path, const char *time,
                                       const gradrec_dataset *dataset)
{
    if (!writer) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, writer->context);
    if (!REQUIRE(job, path && time && dataset, "the path, the time or the dataset is NULL") ||
        !REQUIRE(job, has_extension(path, ".pvd"), "the name of a series must end in .pvd, unlike %s", path) ||
        !REQUIRE(job, !writer->series_path || !strcmp(path, writer->series_path), "this writer's series is %s",
                 writer->series_path)) {
        return finish_adding(&call, writer);
    }

    const char *step_path = path_of_step(job, path, writer->series.count);
    add_dataset(job, writer, step_path, dataset);
    remember_step(job, writer, path, step_path, time);
    return finish_adding(&call, writer);
}

static size_writer *size_format(const char *path)
{
    if (has_extension(path, ".pos")) return write_gmsh_view;
    return has_extension(path, ".sol") ? write_mmg_solution : NULL;
}

gradrec_status gradrec_writer_add_sizes(gradrec_writer *writer, const char *path, const gradrec_dataset *dataset,
                                        const char *name)
{
    if (!writer) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, writer->context);
    if (!REQUIRE(job, path && dataset && name, "the path, the dataset or the array's name is NULL"))
        return finish_adding(&call, writer);

    size_writer *write = size_format(path);
    const struct array *sizes = arrays_find(&dataset->content.point_data, name);
    DEMAND(job, write, "a size field is a .pos file for Gmsh or a .sol file for MMG");
    DEMAND(job, sizes && is_floating(sizes->type) && (sizes->components == 1 || sizes->components == 9),
           "there is no point array \"%.80s\" of sizes or 3 x 3 metrics", name);
    struct dataset listed = dataset->content;
    grid_spell_out(job, &listed);
    struct output_file *file = open_claimed(job, writer, path);
    if (file) {
        write(job, file, &listed, sizes);
        output_close(file);
    }
    return finish_adding(&call, writer);
}

gradrec_status gradrec_writer_add_text(gradrec_writer *writer, const char *path, const char *text)
{
    if (!writer) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, writer->context);
    DEMAND(job, path && text, "the path or the text is NULL");
    struct output_file *file = open_claimed(job, writer, path);
    if (file) {
        output_text(file, text);
        output_close(file);
    }
    return finish_adding(&call, writer);
}

gradrec_status gradrec_writer_commit(gradrec_writer *writer)
{
    if (!writer) return GRADREC_ERROR_ARGUMENT;
    struct io_call call;
    struct job *job = io_start(&call, writer->context);
    DEMAND(job, !writer->spoilt, "nothing was committed, since one of the files could not be written");
    struct output_file *file = writer->series_path ? open_claimed(job, writer, writer->series_path) : NULL;
    if (file) {
        pvd_write(file, &writer->series);
        output_close(file);
    }
    pending_commit(job, &writer->pending);
    forget_files(writer);
    writer->spoilt = false;
    return io_finish(&call);
}

gradrec_status gradrec_dataset_write(const gradrec_dataset *dataset, const char *path, gradrec_encoding encoding)
{
    if (!dataset) return GRADREC_ERROR_ARGUMENT;
    gradrec_writer *writer = NULL;
    gradrec_status status = gradrec_writer_create(dataset->context, encoding, &writer);
    if (status == GRADREC_OK) status = gradrec_writer_add_dataset(writer, path, dataset);
    if (status == GRADREC_OK) status = gradrec_writer_commit(writer);
    gradrec_writer_destroy(writer);
    return status;
}
