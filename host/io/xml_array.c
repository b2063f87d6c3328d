/* Decodes the arrays of a VTK XML file: ascii, base64 or raw, and compressed in blocks. */
#include "host/io/base64.h"
#include "host/io/values.h"
#include "host/io/xml.h"
#include <libdeflate.h>
#include <lz4.h>
#include <lzma.h>

#define BEYOND_ANY_SIZE ((int64_t)1 << 56)

/* An array's encoded data. */
struct stream {
    struct job *job;
    const struct xml_file *file;
    const struct xml_element *element;
    const char *name;
    struct text text;
    bool base64;
    struct base64_state decoded;
};

static void stream_fail(const struct stream *stream, const char *cause)
{
    text_fail(stream->job, &stream->element->place, "array \"%.80s\" %s", stream->name, cause);
}

/* Raw bytes stay where they are in the file. NULL after a failure. */
static const uint8_t *take_bytes(struct stream *stream, int64_t size)
{
    if (size > text_left(&stream->text) + stream->decoded.count - stream->decoded.next)
        stream_fail(stream, "is truncated: its header gives a size that passes the end of the data");
    if (job_failed(stream->job)) return NULL;
    if (!stream->base64) {
        const char *start = stream->text.at;
        stream->text.at += size;
        return (const uint8_t *)start;
    }

    uint8_t *bytes = NEW(stream->job, uint8_t, size);
    if (!bytes) return NULL;
    const enum base64_result result = base64_decode(&stream->text, &stream->decoded, bytes, size);
    if (result == BASE64_BAD_CHARACTER) stream_fail(stream, "holds a character that is not base64");
    if (result == BASE64_TOO_SHORT)
        stream_fail(stream, "is truncated: its data end before the size that its header gives");
    return result == BASE64_OK ? bytes : NULL;
}

/* Each is below 2^48, so that sums of them do not overflow. There is room for one more. NULL after a failure. */
static int64_t *take_header(struct stream *stream, int64_t count)
{
    const int size = stream->file->header_size;
    const uint8_t *bytes = take_bytes(stream, count * size);
    int64_t *numbers = NEW(stream->job, int64_t, count + 1);
    if (!numbers) return NULL;
    for (int64_t i = 0; i < count; i++) {
        const uint64_t number = integer_from_bytes(bytes + i * size, size, stream->file->big_endian);
        if (number >> 48) stream_fail(stream, "has an impossible size in its header");
        numbers[i] = (int64_t)number;
    }
    return job_failed(stream->job) ? NULL : numbers;
}

/* ---- Compressed data ---- */

struct blocks {
    int64_t count;
    int64_t size, last_size; /* once they are inflated */
    const int64_t *start;    /* of each among the packed bytes, and then their end */
    const uint8_t *packed;
};

/* Turns sizes into the places where they start. */
static void accumulate(int64_t *sizes, int64_t count)
{
    int64_t sum = 0;
    for (int64_t i = 0; i < count; i++) {
        const int64_t size = sizes[i];
        sizes[i] = sum;
        sum = MIN(sum + size, BEYOND_ANY_SIZE);
    }
    sizes[count] = sum;
}

/* No compressor packs more than its best ratio, so a small file cannot ask for much memory. */
static struct blocks take_blocks(struct stream *stream)
{
    static const double best_ratio[] = {[COMPRESSOR_ZLIB] = 1040, [COMPRESSOR_LZ4] = 260, [COMPRESSOR_LZMA] = 7500};
    const int64_t *header = take_header(stream, 3);
    if (!header) return (struct blocks){0};
    struct blocks blocks = {.count = header[0], .size = header[1], .last_size = header[2] ? header[2] : header[1]};
    int64_t *start = take_header(stream, blocks.count);
    if (!start) return (struct blocks){0};
    accumulate(start, blocks.count);
    blocks.start = start;
    blocks.packed = take_bytes(stream, start[blocks.count]);

    const double inflated = (double)(blocks.count - 1) * (double)blocks.size + (double)blocks.last_size;
    if (blocks.count && inflated > best_ratio[stream->file->compressor] * (double)start[blocks.count])
        stream_fail(stream, "declares a size that its compressed data cannot hold");
    return blocks;
}

static bool inflate_lzma(const uint8_t *from, size_t from_size, uint8_t *to, size_t size)
{
    uint64_t memory_limit = 256 << 20;
    size_t read = 0;
    size_t written = 0;
    return lzma_stream_buffer_decode(&memory_limit, 0, NULL, from, &read, from_size, to, &written, size) == LZMA_OK &&
           written == size;
}

static bool inflate_block(enum compressor compressor, struct libdeflate_decompressor *zlib, const struct blocks *blocks,
                          int64_t block, uint8_t *whole)
{
    const uint8_t *from = blocks->packed + blocks->start[block];
    const size_t from_size = (size_t)(blocks->start[block + 1] - blocks->start[block]);
    uint8_t *to = whole + block * blocks->size;
    const size_t size = (size_t)(block + 1 < blocks->count ? blocks->size : blocks->last_size);
    switch (compressor) {
    case COMPRESSOR_ZLIB:
        return libdeflate_zlib_decompress(zlib, from, from_size, to, size, NULL) == LIBDEFLATE_SUCCESS;
    case COMPRESSOR_LZ4:
        return MAX(size, from_size) <= LZ4_MAX_INPUT_SIZE &&
               LZ4_decompress_safe((const char *)from, (char *)to, (int)from_size, (int)size) == (int)size;
    default: return inflate_lzma(from, from_size, to, size);
    }
}

static const uint8_t *inflate_blocks(struct stream *stream, const struct blocks *blocks, int64_t size)
{
    enum { NO_MEMORY = 1, CORRUPT = 2 };
    uint8_t *bytes = NEW(stream->job, uint8_t, size);
    if (!bytes || !size) return bytes;

    int faults = 0;
#pragma omp parallel num_threads(stream->job->call.threads) if (size > 1 << 20)
    {
        struct libdeflate_decompressor *zlib = libdeflate_alloc_decompressor();
#pragma omp for schedule(dynamic, 4) reduction(| : faults)
        for (int64_t block = 0; block < blocks->count; block++) {
            if (!zlib) faults = NO_MEMORY;
            if (!faults && !inflate_block(stream->file->compressor, zlib, blocks, block, bytes)) faults = CORRUPT;
        }
        libdeflate_free_decompressor(zlib);
    }
    if (faults & NO_MEMORY) job_fail(stream->job, GRADREC_ERROR_MEMORY, "out of host memory");
    if (faults & CORRUPT) stream_fail(stream, "has corrupt compressed data");
    return bytes;
}

/* Data of another size than `expected` are not worth inflating: they give NULL and that size, for the message. */
static const uint8_t *take_compressed(struct stream *stream, int64_t expected, int64_t *size)
{
    const struct blocks blocks = take_blocks(stream);
    if (job_failed(stream->job)) return NULL;
    *size = blocks.count ? (blocks.count - 1) * blocks.size + blocks.last_size : 0;
    if (expected != ANY_COUNT && expected != *size) return NULL;
    const uint8_t *bytes = inflate_blocks(stream, &blocks, *size);
    if (stream->base64) job_release(stream->job, blocks.packed);
    return bytes;
}

/* ---- Arrays ---- */

static const uint8_t *take_plain(struct stream *stream, int64_t *size)
{
    const int64_t *header = take_header(stream, 1);
    if (!header) return NULL;
    *size = *header;
    return take_bytes(stream, *size);
}

static void read_binary(struct stream *stream, struct array *array, int64_t expected_values)
{
    const int size = type_size(array->type);
    const int64_t expected_bytes = expected_values == ANY_COUNT ? ANY_COUNT : expected_values * size;
    int64_t bytes = 0;
    array->data =
        stream->file->compressor ? take_compressed(stream, expected_bytes, &bytes) : take_plain(stream, &bytes);
    array->count = bytes / size;
    if (bytes % size) stream_fail(stream, "has a size that is no whole number of values");
    if (stream->file->big_endian != HOST_IS_BIG_ENDIAN && size > 1 && array->data)
        array->data = swap_bytes(stream->job, array->data, array->count, size);
}

/* Each string of an array of bytes ends with a zero. */
static void bytes_to_strings(struct job *job, struct array *array)
{
    if (job_failed(job)) return;
    const char *bytes = array->data;
    int64_t count = 0;
    for (int64_t i = 0; i < array->count; i++) count += !bytes[i];
    const char **strings = NEW(job, const char *, count);
    if (!strings) return;
    for (int64_t i = 0; i < count; i++) {
        strings[i] = bytes;
        bytes += strlen(bytes) + 1;
    }
    array->type = GRADREC_STRING;
    array->count = count;
    array->data = strings;
}

/* The last byte need not be full. */
static void bytes_to_bits(struct job *job, struct array *array, int64_t expected)
{
    const bool as_expected = expected != ANY_COUNT && divide_up(expected, 8) == array->count;
    array->count = as_expected ? expected : 8 * array->count;
    array->data = unpack_bits(job, array->data, array->count);
    array->type = GRADREC_UINT8;
}

/* Strings and bits are stored as bytes. */
static gradrec_type stored_type(const struct stream *stream, const char *name)
{
    if (!strcmp(name, "String") || !strcmp(name, "Bit")) return GRADREC_INT8;
    for (int type = 0; type < GRADREC_STRING; type++) {
        if (!strcmp(name, type_names[type])) return (gradrec_type)type;
    }
    stream_fail(stream, job_format(stream->job, "has the unknown type \"%.40s\"", name));
    return GRADREC_INT8;
}

static int component_count(const struct stream *stream)
{
    const int64_t count = xml_count(stream->job, stream->element, "NumberOfComponents");
    if (count == 0 || count > MOST_ARRAY_COMPONENTS) stream_fail(stream, "has an impossible number of components");
    return count == ANY_COUNT || job_failed(stream->job) ? 1 : (int)count;
}

static void move_to_appended(struct stream *stream)
{
    const int64_t offset = xml_count(stream->job, stream->element, "offset");
    stream->text = stream->file->appended;
    stream->base64 = stream->file->appended_base64;
    if (offset == ANY_COUNT || !stream->text.at || offset > text_left(&stream->text))
        stream_fail(stream, "has no offset within the appended data: they are truncated or missing");
    else
        stream->text.at += offset;
}

static void read_values(struct stream *stream, struct array *array, const char *type, bool ascii, int64_t expected)
{
    const bool strings = !strcmp(type, "String");
    const bool packed_bits = !strcmp(type, "Bit") && !ascii;
    if (ascii)
        read_all_ascii(stream->job, &stream->text, array);
    else if (text_left(&stream->text))
        read_binary(stream, array, strings || packed_bits ? ANY_COUNT : expected);
    if (strings) bytes_to_strings(stream->job, array);
    if (packed_bits) bytes_to_bits(stream->job, array, expected);
}

struct array xml_array(struct job *job, const struct xml_file *file, const struct xml_element *element, int64_t tuples,
                       const char *of_what)
{
    const char *name = xml_attribute(element, "Name", element->parent->name);
    const char *type = xml_attribute(element, "type", "");
    const char *format = xml_attribute(element, "format", "ascii");
    struct stream stream = {
        .job = job, .file = file, .element = element, .name = name, .text = element->content, .base64 = true};
    struct array array = {.name = name, .attributes = element->attributes};
    array.type = stored_type(&stream, type);
    array.components = component_count(&stream);

    const bool ascii = !strcmp(format, "ascii");
    if (!strcmp(format, "appended"))
        move_to_appended(&stream);
    else if (!ascii && strcmp(format, "binary") != 0)
        stream_fail(&stream, job_format(job, "has the unknown format \"%.40s\"", format));
    if (tuples > BEYOND_ANY_SIZE / array.components) stream_fail(&stream, "cannot have so many values");
    if (job_failed(job)) return array;

    read_values(&stream, &array, type, ascii, tuples == ANY_COUNT ? ANY_COUNT : tuples * array.components);
    if (tuples != ANY_COUNT) array_expect(job, &array, tuples, of_what);
    if (array.count % array.components)
        stream_fail(&stream, "has a number of values that its components do not divide");
    return array;
}
