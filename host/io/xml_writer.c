/* Writes the arrays of a VTK XML file of any kind. */
#include "host/io/xml_writer.h"
#include "host/io/names.h"
#include "host/io/values.h"
#include <libdeflate.h>

enum { ZLIB_BLOCK = 1 << 17, ZLIB_LEVEL = 1 };
/* The header of compressed data; each block's compressed size follows. That of plain data is just their size. */
enum { HEADER_BLOCKS, HEADER_BLOCK_SIZE, HEADER_LAST_SIZE, HEADER_FIXED };

/* An array, and the form in which the file holds it. */
struct stored_array {
    const struct array *array;
    struct array flat; /* the same, but with strings as bytes */
    uint64_t *header;
    int64_t header_count;
    const char *blocks; /* if it is compressed: each block at a multiple of block_room */
    size_t block_room;
    int64_t offset; /* in the appended data */
};

struct xml_writer {
    struct job *job;
    struct output_file *out;
    gradrec_encoding encoding;
    struct stored_array *stored; /* those of all groups, in turn */
    int64_t count, capacity, written;
};

/* ---- Storing the arrays ---- */

/* Each string ends with a zero. */
static struct array flatten_strings(struct job *job, const struct array *array)
{
    const char *const *strings = array->data;
    int64_t size = 0;
    for (int64_t i = 0; i < array->count; i++) size += 1 + (strings[i] ? (int64_t)strlen(strings[i]) : 0);
    char *bytes = NEW(job, char, size);
    if (!bytes) return (struct array){0};

    char *end = bytes;
    for (int64_t i = 0; i < array->count; i++) end = stpcpy(end, strings[i] ? strings[i] : "") + 1;
    return array_of(array->name, GRADREC_INT8, 1, size, bytes);
}

static void store_compressed(struct job *job, struct stored_array *stored)
{
    const char *data = stored->flat.data;
    const int64_t size = array_bytes(&stored->flat);
    const int64_t count = divide_up(size, ZLIB_BLOCK);
    const size_t room = libdeflate_zlib_compress_bound(NULL, ZLIB_BLOCK);
    uint64_t *header = NEW(job, uint64_t, HEADER_FIXED + count);
    char *blocks = NEW(job, char, (count * (int64_t)room));
    if (job_failed(job)) return;
    header[HEADER_BLOCKS] = (uint64_t)count;
    header[HEADER_BLOCK_SIZE] = ZLIB_BLOCK;
    header[HEADER_LAST_SIZE] = (uint64_t)size % ZLIB_BLOCK;

    int failed = 0;
#pragma omp parallel num_threads(job->call.threads) if (count > 4)
    {
        struct libdeflate_compressor *zlib = libdeflate_alloc_compressor(ZLIB_LEVEL);
#pragma omp for schedule(dynamic) reduction(| : failed)
        for (int64_t i = 0; i < count; i++) {
            const size_t plain_size = (size_t)MIN(ZLIB_BLOCK, size - i * ZLIB_BLOCK);
            const size_t packed_size = zlib ? libdeflate_zlib_compress(zlib, data + i * ZLIB_BLOCK, plain_size,
                                                                       blocks + (size_t)i * room, room)
                                            : 0;
            header[HEADER_FIXED + i] = packed_size;
            failed |= !packed_size;
        }
        libdeflate_free_compressor(zlib);
    }
    if (failed) job_fail(job, GRADREC_ERROR_MEMORY, "out of memory while compressing");

    stored->header = header;
    stored->header_count = HEADER_FIXED + count;
    stored->blocks = blocks;
    stored->block_room = room;
}

static struct stored_array store(struct xml_writer *writer, const struct array *array)
{
    struct job *job = writer->job;
    struct stored_array stored = {.array = array,
                                  .flat = array->type == GRADREC_STRING ? flatten_strings(job, array) : *array};
    if (writer->encoding == GRADREC_ENCODING_ZLIB) {
        store_compressed(job, &stored);
    } else {
        const uint64_t size = (uint64_t)array_bytes(&stored.flat);
        stored.header = job_duplicate(job, &size, sizeof size);
        stored.header_count = 1;
    }
    return stored;
}

static int64_t stored_size(const struct stored_array *stored)
{
    int64_t size = BYTES(uint64_t, stored->header_count);
    if (!stored->blocks) return size + array_bytes(&stored->flat);
    for (int64_t i = HEADER_FIXED; i < stored->header_count; i++) size += (int64_t)stored->header[i];
    return size;
}

static void store_group(struct xml_writer *writer, const struct arrays *arrays)
{
    const int64_t needed = writer->count + arrays->count;
    if (!arrays->count) return;
    writer->stored = job_grow(writer->job, writer->stored, &writer->capacity, needed, sizeof *writer->stored);
    if (job_failed(writer->job)) return;
    for (int64_t i = 0; i < arrays->count; i++) writer->stored[writer->count++] = store(writer, arrays->item + i);
}

/* meshio 5.0 rewrites offsets in place and confuses two that collide, unless the data lie in the reverse order of their
 * elements. */
static void store_all(struct xml_writer *writer, const struct xml_layout *layout)
{
    store_group(writer, &layout->field_data);
    for (const struct xml_piece *piece = layout->pieces; piece < layout->pieces + layout->piece_count; piece++) {
        for (int group = 0; group < MOST_GROUPS; group++) store_group(writer, &piece->groups[group].arrays);
    }
    if (job_failed(writer->job)) return;

    int64_t offset = 0;
    for (int64_t i = writer->count - 1; i >= 0; i--) {
        writer->stored[i].offset = offset;
        offset += stored_size(writer->stored + i);
    }
}

/* ---- Writing them ---- */

static void write_numbers(struct output_file *out, const struct array *array)
{
    const int per_line = array->components > 1 && array->components <= 12 ? array->components : 6;
    char chunk[4096];
    char *end = chunk;
    int column = 0;
    for (int64_t i = 0; i < array->count; i++) {
        end = format_number(end, array, i);
        column++;
        if (column == per_line || i + 1 == array->count) column = 0;
        *end++ = column ? ' ' : '\n';
        if (end + LONGEST_NUMBER >= chunk + sizeof chunk) {
            output_write(out, chunk, (size_t)(end - chunk));
            end = chunk;
        }
    }
    output_write(out, chunk, (size_t)(end - chunk));
}

static void write_array_element(struct xml_writer *writer, const struct stored_array *stored, bool states_tuples)
{
    struct output_file *out = writer->out;
    const struct array *array = stored->array;
    const char *tag = array->type == GRADREC_STRING ? "Array" : "DataArray";
    output_print(out, "<%s type=\"%s\"", tag, type_names[array->type]);
    output_attribute(out, "Name", clean_name(writer->job, word_of(array->name)));
    if (array->components > 1) output_print(out, " NumberOfComponents=\"%d\"", array->components);
    if (states_tuples) output_print(out, " NumberOfTuples=\"%" PRId64 "\"", array->count / array->components);
    for (const char *const *pair = array->attributes; pair && *pair; pair += 2) {
        if (!strncmp(pair[0], "ComponentName", strlen("ComponentName"))) output_attribute(out, pair[0], pair[1]);
    }

    if (writer->encoding == GRADREC_ENCODING_ASCII) {
        output_text(out, " format=\"ascii\">\n");
        write_numbers(out, &stored->flat);
        output_print(out, "</%s>\n", tag);
    } else {
        output_print(out, " format=\"appended\" offset=\"%" PRId64 "\"/>\n", stored->offset);
    }
}

static void write_group(struct xml_writer *writer, const struct xml_group *group, bool states_tuples)
{
    const struct arrays *arrays = &group->arrays;
    if (!arrays->count) return;
    output_print(writer->out, "<%s", group->tag);
    for (const char *const *pair = arrays->attributes; pair && *pair; pair += 2)
        output_attribute(writer->out, pair[0], pair[1]);
    output_text(writer->out, ">\n");
    for (int64_t i = 0; i < arrays->count; i++)
        write_array_element(writer, writer->stored + writer->written++, states_tuples);
    output_print(writer->out, "</%s>\n", group->tag);
}

static void write_appended_data(const struct xml_writer *writer)
{
    struct output_file *out = writer->out;
    output_text(out, "<AppendedData encoding=\"raw\">\n_");
    for (int64_t i = writer->count - 1; i >= 0; i--) {
        const struct stored_array *stored = writer->stored + i;
        output_write(out, stored->header, (size_t)BYTES(uint64_t, stored->header_count));
        if (!stored->blocks) output_write(out, stored->flat.data, (size_t)array_bytes(&stored->flat));
        for (int64_t block = 0; block < stored->header_count - HEADER_FIXED; block++)
            output_write(out, stored->blocks + (size_t)block * stored->block_room,
                         stored->header[HEADER_FIXED + block]);
    }
    output_text(out, "\n</AppendedData>\n"); /* meshio needs the first newline */
}

void write_xml_layout(struct job *job, struct output_file *out, const struct xml_layout *layout,
                      gradrec_encoding encoding)
{
    struct xml_writer writer = {.job = job, .out = out, .encoding = encoding};
    if (!job_failed(job)) store_all(&writer, layout);
    if (job_failed(job)) return;

    output_print(out,
                 "<?xml version=\"1.0\"?>\n<VTKFile type=\"%s\" version=\"%s\" byte_order=\"%sEndian\" "
                 "header_type=\"UInt64\"%s>\n<%s",
                 layout->type, layout->version, HOST_IS_BIG_ENDIAN ? "Big" : "Little",
                 encoding == GRADREC_ENCODING_ZLIB ? " compressor=\"vtkZLibDataCompressor\"" : "", layout->type);
    output_text(out, layout->attributes);
    output_text(out, ">\n");
    write_group(&writer, &(struct xml_group){"FieldData", layout->field_data}, true);
    for (const struct xml_piece *piece = layout->pieces; piece < layout->pieces + layout->piece_count; piece++) {
        output_print(out, "<Piece%s>\n", piece->attributes);
        for (int group = 0; group < MOST_GROUPS; group++) write_group(&writer, piece->groups + group, false);
        output_text(out, "</Piece>\n");
    }
    output_print(out, "</%s>\n", layout->type);
    if (encoding != GRADREC_ENCODING_ASCII) write_appended_data(&writer);
    output_text(out, "</VTKFile>\n");
}
