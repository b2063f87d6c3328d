/* Decodes the arrays of a VTK XML file: ascii, base64 or raw, and compressed in blocks. */
#include "host/io/xml.h"
#include <libdeflate.h>
#include <lz4.h>
#include <lzma.h>
#include <string.h>

struct stream {
    struct job *job;
    const struct xml_file *file;
    const struct xml_element *element;
    const char *name;
    struct text text;
    bool base64;
    uint8_t spare[3]; /* decoded but not yet asked for */
    int spare_count;
};

static void stream_fail(const struct stream *stream, const char *cause)
{
    text_fail(stream->job, &stream->element->place, "array \"%.80s\" %s", stream->name, cause);
}

/* Writers pad after the header as well as at the end, so a padded group may come anywhere. */
static void decode_base64(struct stream *stream, uint8_t *out, int64_t size)
{
    enum { INVALID = 64, PAD = 65, BLANK = 66 };
    uint8_t digit[256];
    uint8_t *const end = out + size;
    const uint8_t *in = (const uint8_t *)stream->text.at;
    const uint8_t *const last = (const uint8_t *)stream->text.end;
    for (int c = 0; c < 256; c++) digit[c] = is_space((char)c) ? BLANK : c == '=' ? PAD : INVALID;
    for (int i = 0; i < 64; i++)
        digit[(uint8_t) "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"[i]] = (uint8_t)i;

    while (out < end && !job_failed(stream->job)) {
        for (; stream->spare_count && out < end; stream->spare_count--) {
            *out++ = stream->spare[0];
            stream->spare[0] = stream->spare[1];
            stream->spare[1] = stream->spare[2];
        }
        for (; end - out >= 3 && last - in >= 4 && (digit[in[0]] | digit[in[1]] | digit[in[2]] | digit[in[3]]) < 64;
             in += 4, out += 3) {
            const uint32_t bits =
                (uint32_t)(digit[in[0]] << 18 | digit[in[1]] << 12 | digit[in[2]] << 6 | digit[in[3]]);
            out[0] = (uint8_t)(bits >> 16);
            out[1] = (uint8_t)(bits >> 8);
            out[2] = (uint8_t)bits;
        }
        if (out == end) break;
        uint32_t bits = 0;
        int digits = 0;
        for (int seen = 0; seen < 4 && in < last; in++) {
            if (digit[*in] == INVALID) stream_fail(stream, "holds a character that is not base64");
            if (digit[*in] < 64) bits |= (uint32_t)digit[*in] << (18 - 6 * digits++);
            seen += digit[*in] != BLANK;
        }
        if (digits < 2) stream_fail(stream, "is truncated: its data end before the size that its header gives");
        stream->spare_count = MAX(digits - 1, 0);
        stream->spare[0] = (uint8_t)(bits >> 16);
        stream->spare[1] = (uint8_t)(bits >> 8);
        stream->spare[2] = (uint8_t)bits;
    }
    stream->text.at = (const char *)in;
}

static const uint8_t *take_bytes(struct stream *stream, uint64_t size)
{
    if (size > (uint64_t)(stream->text.end - stream->text.at) + 2 * stream->base64)
        stream_fail(stream, "is truncated: its header gives a size that passes the end of the data");
    if (job_failed(stream->job)) return NULL;
    if (!stream->base64) return (const uint8_t *)(stream->text.at += size) - size;
    uint8_t *bytes = NEW(stream->job, uint8_t, (int64_t)size);
    if (bytes) decode_base64(stream, bytes, (int64_t)size);
    return job_failed(stream->job) ? NULL : bytes;
}

/* Each is below 2^48, so that sums of them do not overflow. */
static int64_t *take_header(struct stream *stream, int64_t count)
{
    const int size = stream->file->header_size;
    const uint8_t *bytes = take_bytes(stream, (uint64_t)(count * size));
    int64_t *numbers = NEW(stream->job, int64_t, count + 1);
    for (int64_t i = 0; i < count && numbers; i++) {
        uint64_t number = 0;
        for (int k = 0; k < size; k++)
            number = number << 8 | bytes[i * size + (stream->file->swapped != host_is_big_endian() ? k : size - 1 - k)];
        if (number >> 48) stream_fail(stream, "has an impossible size in its header");
        numbers[i] = (int64_t)number;
    }
    return job_failed(stream->job) ? NULL : numbers;
}

static bool inflate_block(enum compressor compressor, struct libdeflate_decompressor *zlib, const uint8_t *from,
                          size_t from_size, uint8_t *to, size_t size)
{
    size_t read = 0;
    size_t written = 0;
    uint64_t memory_limit = 256 << 20;
    if (compressor == COMPRESSOR_ZLIB)
        return zlib && libdeflate_zlib_decompress(zlib, from, from_size, to, size, NULL) == LIBDEFLATE_SUCCESS;
    if (compressor == COMPRESSOR_LZ4) {
        return MAX(size, from_size) <= LZ4_MAX_INPUT_SIZE &&
               LZ4_decompress_safe((const char *)from, (char *)to, (int)from_size, (int)size) == (int)size;
    }
    return lzma_stream_buffer_decode(&memory_limit, 0, NULL, from, &read, from_size, to, &written, size) == LZMA_OK &&
           written == size;
}

/* `expected` is the size that the array must have, or negative. If it has another, that is returned with no data. */
static const uint8_t *take_compressed(struct stream *stream, int64_t expected, int64_t *size)
{
    static const double best_ratio[] = {[COMPRESSOR_ZLIB] = 1040, [COMPRESSOR_LZ4] = 260, [COMPRESSOR_LZMA] = 7500};
    const int64_t *head = take_header(stream, 3);
    int64_t *start = head ? take_header(stream, head[0]) : NULL;
    if (!head || !start) return NULL;

    const int64_t blocks = head[0];
    const int64_t block_size = head[1];
    const int64_t last_size = head[2] ? head[2] : block_size;
    for (int64_t i = 0, sum = 0; i <= blocks; i++) {
        const int64_t own = i < blocks ? start[i] : 0;
        start[i] = sum;
        sum = MIN(sum + own, (int64_t)1 << 56);
    }

    const uint8_t *packed = take_bytes(stream, (uint64_t)start[blocks]);
    if (blocks && (double)(blocks - 1) * (double)block_size + (double)last_size >
                      best_ratio[stream->file->compressor] * (double)start[blocks]) {
        stream_fail(stream, "declares a size that its compressed data cannot hold");
    }

    if (job_failed(stream->job)) return NULL;
    *size = blocks ? (blocks - 1) * block_size + last_size : 0;
    uint8_t *bytes = expected < 0 || expected == *size ? NEW(stream->job, uint8_t, *size) : NULL;
    int broken = 0;
    if (!bytes) return NULL;
#pragma omp parallel num_threads(stream->job->call.threads) if (*size > 1 << 20)
    {
        struct libdeflate_decompressor *zlib = libdeflate_alloc_decompressor();
#pragma omp for schedule(dynamic, 4) reduction(| : broken)
        for (int64_t i = 0; i < blocks; i++) {
            if (!broken) {
                broken =
                    !inflate_block(stream->file->compressor, zlib, packed + start[i], (size_t)(start[i + 1] - start[i]),
                                   bytes + i * block_size, (size_t)(i + 1 < blocks ? block_size : last_size));
            }
        }
        libdeflate_free_decompressor(zlib);
    }
    if (broken && *size) stream_fail(stream, "has corrupt compressed data");
    if (stream->base64) job_release(stream->job, packed);
    return bytes;
}

static void read_binary(struct stream *stream, struct array *array, int64_t expected)
{
    const int size = scalar_size(array->type);
    int64_t bytes = 0;
    if (stream->file->compressor) {
        array->data = take_compressed(stream, expected < 0 ? -1 : expected * size, &bytes);
    } else {
        const int64_t *header = take_header(stream, 1);
        array->data = header ? take_bytes(stream, (uint64_t)(bytes = *header)) : NULL;
    }
    if (bytes % size) stream_fail(stream, "has a size that is no whole number of values");
    array->count = bytes / size;
    if (stream->file->swapped && size > 1 && array->data)
        array->data = swap_bytes(stream->job, array->data, array->count, size);
}

/* Strings come as bytes, each ended by a zero; bits come packed, unless the array is ascii. */
static void unpack(struct job *job, struct array *array, bool strings, int64_t bits)
{
    const char *bytes = array->data;
    int64_t count = 0;
    if (job_failed(job)) return;
    for (int64_t i = 0; i < array->count && strings; i++) count += !bytes[i];
    if (!strings) count = bits >= 0 && divide_up(bits, 8) == array->count ? bits : 8 * array->count;

    void *data = NEW(job, char, (count * (strings ? (int64_t)sizeof bytes : 1)));
    for (int64_t i = 0; i < count && data; i++) {
        if (strings) {
            ((const char **)data)[i] = bytes;
            bytes += strlen(bytes) + 1;
        }
        if (!strings) ((uint8_t *)data)[i] = (uint8_t)bytes[i / 8] >> (7 - i % 8) & 1;
    }

    array->type = strings ? STRING : UINT8;
    array->count = count;
    array->data = data;
}

struct array xml_array(struct job *job, const struct xml_file *file, const struct xml_element *element, int64_t tuples,
                       const char *of_what)
{
    const char *type = xml_attribute(element, "type", "");
    const char *format = xml_attribute(element, "format", "ascii");
    const int64_t components = xml_count(job, element, "NumberOfComponents");
    const bool strings = !strcmp(type, "String");
    const bool bits = !strcmp(type, "Bit");
    const bool ascii = !strcmp(format, "ascii");
    struct array array = {.name = xml_attribute(element, "Name", element->parent->name),
                          .components = (int)MAX(1, MIN(components, MOST_FILE_COMPONENTS)),
                          .attributes = element->attributes};
    struct stream stream = {
        .job = job, .file = file, .element = element, .name = array.name, .text = element->content, .base64 = true};
    while (!strings && !bits && array.type < STRING && strcmp(type, scalar_names[array.type]) != 0) array.type++;
    if (array.type == STRING) stream_fail(&stream, job_format(job, "has the unknown type \"%.40s\"", type));
    if (components > MOST_FILE_COMPONENTS || components == 0)
        stream_fail(&stream, "has an impossible number of components");

    if (!strcmp(format, "appended")) {
        const int64_t offset = xml_count(job, element, "offset");
        stream.text = file->appended;
        stream.base64 = file->appended_base64;
        if (offset < 0 || !stream.text.at || offset > stream.text.end - stream.text.at)
            stream_fail(&stream, "has no offset within the appended data: they are truncated or missing");
        if (!job_failed(job)) stream.text.at += offset;
    } else if (!ascii && strcmp(format, "binary") != 0) {
        stream_fail(&stream, job_format(job, "has the unknown format \"%.40s\"", format));
    }

    if (tuples > ((int64_t)1 << 56) / array.components) stream_fail(&stream, "cannot have so many values");
    if (job_failed(job)) return array;
    if (ascii)
        read_ascii_array(job, &stream.text, &array, true);
    else if (stream.text.at < stream.text.end)
        read_binary(&stream, &array, strings || bits || tuples < 0 ? -1 : tuples * array.components);

    if (strings || (bits && !ascii)) unpack(job, &array, strings, tuples * array.components);
    if (tuples >= 0) array_expect(job, &array, tuples, of_what);
    if (array.count % array.components)
        stream_fail(&stream, "has a number of values that its components do not divide");
    return array;
}
