/* Writes .vtu files and .pvd series. */
#include "host/io/formats.h"
#include <libdeflate.h>
#include <string.h>

enum { ZLIB_BLOCK = 1 << 17 };

/* An array as it is stored. */
struct stored {
    struct array flat; /* strings as bytes */
    uint64_t *header;  /* the size; or the counts and sizes of the blocks */
    int64_t header_count, offset;
    const char *packed; /* each block at a multiple of `bound` */
    size_t bound;
};

struct writer {
    struct job *job;
    struct output_file *out; /* NULL in the first pass, which only stores the arrays */
    enum encoding encoding;
    struct stored *stored;
    int64_t count, capacity, next;
};

static struct array flatten(struct job *job, const struct array *array)
{
    const char *const *strings = array->data;
    int64_t size = 0;
    if (array->type != STRING) return *array;
    for (int64_t i = 0; i < array->count; i++) size += 1 + (strings[i] ? (int64_t)strlen(strings[i]) : 0);
    char *bytes = NEW(job, char, size);
    char *end = bytes;
    for (int64_t i = 0; i < array->count && bytes; i++) end = stpcpy(end, strings[i] ? strings[i] : "") + 1;
    return array_of(array->name, INT8, 1, size, bytes);
}

static void compress_blocks(struct job *job, struct stored *stored, int64_t size)
{
    const int64_t blocks = stored->header_count - 3;
    char *packed =
        NEW(job, char, (blocks * (int64_t)(stored->bound = libdeflate_zlib_compress_bound(NULL, ZLIB_BLOCK))));
    int failed = 0;
    if (!packed) return;
    stored->header[0] = (uint64_t)blocks;
    stored->header[1] = ZLIB_BLOCK;
    stored->header[2] = (uint64_t)size % ZLIB_BLOCK;
    stored->packed = packed;
#pragma omp parallel num_threads(job->call.threads) if (blocks > 4)
    {
        struct libdeflate_compressor *zlib = libdeflate_alloc_compressor(1);
#pragma omp for schedule(dynamic) reduction(| : failed)
        for (int64_t i = 0; i < blocks; i++) {
            stored->header[3 + i] =
                zlib ? libdeflate_zlib_compress(zlib, (const char *)stored->flat.data + i * ZLIB_BLOCK,
                                                (size_t)MIN(ZLIB_BLOCK, size - i * ZLIB_BLOCK),
                                                packed + (size_t)i * stored->bound, stored->bound)
                     : 0;
            failed |= !stored->header[3 + i];
        }
        libdeflate_free_compressor(zlib);
    }
    if (failed) job_fail(job, GRADREC_ERROR_MEMORY, "out of memory while compressing");
}

static void store(struct writer *writer, const struct array *array)
{
    struct stored stored = {.flat = flatten(writer->job, array)};
    const int64_t size = stored.flat.count * scalar_size(stored.flat.type);
    stored.header = NEW(writer->job, uint64_t,
                        stored.header_count = writer->encoding == ENCODING_ZLIB ? 3 + divide_up(size, ZLIB_BLOCK) : 1);
    if (stored.header) stored.header[0] = (uint64_t)size;
    if (stored.header && writer->encoding == ENCODING_ZLIB) compress_blocks(writer->job, &stored, size);
    if ((writer->stored = job_grow(writer->job, writer->stored, &writer->capacity, writer->count + 1, sizeof stored)))
        writer->stored[writer->count++] = stored;
}

static void write_numbers(struct output_file *out, const struct array *array)
{
    const int per_line = array->components > 1 && array->components <= 12 ? array->components : 6;
    char chunk[4096];
    char *end = chunk;
    for (int64_t i = 0, column = 1; i < array->count; i++, column++) {
        end = format_number(end, array, i);
        *end++ = column == per_line || i + 1 == array->count ? '\n' : ' ';
        if (column == per_line) column = 0;
        if (end > chunk + sizeof chunk - 40 || i + 1 == array->count) {
            output_write(out, chunk, (size_t)(end - chunk));
            end = chunk;
        }
    }
}

static void write_array(struct writer *writer, const struct array *array, bool with_tuples)
{
    if (!writer->out) {
        store(writer, array);
        return;
    }

    const struct stored *stored = writer->stored + writer->next++;
    const char *tag = array->type == STRING ? "Array" : "DataArray";
    output_print(writer->out, "<%s type=\"%s\"", tag, scalar_names[array->type]);
    output_attribute(writer->out, "Name", array->name);
    if (array->components > 1) output_print(writer->out, " NumberOfComponents=\"%d\"", array->components);
    if (with_tuples) output_print(writer->out, " NumberOfTuples=\"%" PRId64 "\"", array->count / array->components);
    for (const char *const *pair = array->attributes; pair && *pair; pair += 2) {
        if (!strncmp(pair[0], "ComponentName", 13)) output_attribute(writer->out, pair[0], pair[1]);
    }

    if (writer->encoding != ENCODING_ASCII) {
        output_print(writer->out, " format=\"appended\" offset=\"%" PRId64 "\"/>\n", stored->offset);
        return;
    }

    output_print(writer->out, " format=\"ascii\">\n");
    write_numbers(writer->out, &stored->flat);
    output_print(writer->out, "</%s>\n", tag);
}

static void write_group(struct writer *writer, const char *tag, const struct arrays *arrays)
{
    if (!arrays->count) return;
    if (writer->out) {
        output_print(writer->out, "<%s", tag);
        for (const char *const *pair = arrays->attributes; pair && *pair; pair += 2)
            output_attribute(writer->out, pair[0], pair[1]);
        output_print(writer->out, ">\n");
    }
    for (int64_t i = 0; i < arrays->count; i++) write_array(writer, arrays->item + i, !strcmp(tag, "FieldData"));
    if (writer->out) output_print(writer->out, "</%s>\n", tag);
}

static void write_grid(struct writer *writer, const struct dataset *dataset)
{
    struct array cells[] = {dataset->connectivity, dataset->offsets, dataset->types, dataset->faces,
                            dataset->face_offsets};
    struct array points = dataset->points;
    write_group(writer, "FieldData", &dataset->field_data);
    if (writer->out) {
        output_print(writer->out, "<Piece NumberOfPoints=\"%" PRId64 "\" NumberOfCells=\"%" PRId64 "\">\n",
                     dataset->point_count, dataset->cell_count);
    }
    write_group(writer, "PointData", &dataset->point_data);
    write_group(writer, "CellData", &dataset->cell_data);
    write_group(writer, "Points", &(struct arrays){&points, 1});
    write_group(writer, "Cells", &(struct arrays){cells, dataset->faces.count ? 5 : 3});
    if (writer->out) output_print(writer->out, "</Piece>\n");
}

/* VTK tells the numbering of Lagrange hexahedra from the version; meshio reads only the older one. */
static const char *file_version(const struct dataset *dataset)
{
    return dataset->newer_hexahedra && dataset->cell_count &&
                   memchr(dataset->types.data, VTK_LAGRANGE_HEXAHEDRON, (size_t)dataset->cell_count)
               ? "2.2"
               : "1.0";
}

/* meshio 5.0 rewrites offsets in place and confuses two that collide, unless the blocks lie in the reverse order of
 * their elements. It also needs the newline after the data. */
void write_vtu(struct job *job, const char *path, const struct dataset *dataset, enum encoding encoding)
{
    const int64_t mark = job_mark(job);
    struct writer writer = {.job = job, .encoding = encoding};
    if (!job_failed(job)) write_grid(&writer, dataset);
    if (!(writer.out = output_open(job, path))) return;

    for (int64_t i = writer.count - 1, offset = 0; i >= 0; i--) {
        const struct stored *stored = writer.stored + i;
        writer.stored[i].offset = offset;
        offset += BYTES(uint64_t, stored->header_count);
        for (int64_t k = stored->packed ? 3 : 0; k < stored->header_count; k++) offset += (int64_t)stored->header[k];
    }

    output_print(writer.out,
                 "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"%s\" byte_order=\"%sEndian\" "
                 "header_type=\"UInt64\"%s>\n<UnstructuredGrid>\n",
                 file_version(dataset), host_is_big_endian() ? "Big" : "Little",
                 encoding == ENCODING_ZLIB ? " compressor=\"vtkZLibDataCompressor\"" : "");
    write_grid(&writer, dataset);
    output_print(writer.out, "</UnstructuredGrid>\n%s",
                 encoding == ENCODING_ASCII ? "" : "<AppendedData encoding=\"raw\">\n_");

    for (int64_t i = writer.count - 1; i >= 0 && encoding != ENCODING_ASCII; i--) {
        const struct stored *stored = writer.stored + i;
        output_write(writer.out, stored->header, (size_t)BYTES(uint64_t, stored->header_count));
        if (!stored->packed) output_write(writer.out, stored->flat.data, stored->header[0]);
        for (int64_t k = 3; k < stored->header_count; k++)
            output_write(writer.out, stored->packed + (size_t)(k - 3) * stored->bound, stored->header[k]);
    }

    output_print(writer.out, "%s</VTKFile>\n", encoding == ENCODING_ASCII ? "" : "\n</AppendedData>\n");
    output_close(writer.out);
    job_release_to_mark(job, mark);
}

void write_series(struct job *job, const char *path, const struct series *series)
{
    struct output_file *out = output_open(job, path);
    if (!out) return;
    output_print(out, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n");
    for (int64_t i = 0; i < series->count; i++) {
        output_print(out, "<DataSet");
        output_attribute(out, "timestep", series->files[i].time);
        output_attribute(out, "file", series->files[i].name);
        output_print(out, "/>\n");
    }
    output_print(out, "</Collection>\n</VTKFile>\n");
    output_close(out);
}
