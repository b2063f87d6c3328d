/* The arrays of VTK's legacy format: ascii, or binary and big-endian. */
#include "host/io/vtk_legacy_array.h"
#include "host/io/names.h"
#include "host/io/values.h"

static const struct {
    const char *name;
    gradrec_type type;
} types[] = {{"float", GRADREC_FLOAT32},
             {"double", GRADREC_FLOAT64},
             {"int", GRADREC_INT32},
             {"unsigned_int", GRADREC_UINT32},
             {"char", GRADREC_INT8},
             {"signed_char", GRADREC_INT8},
             {"unsigned_char", GRADREC_UINT8},
             {"bit", GRADREC_UINT8},
             {"short", GRADREC_INT16},
             {"unsigned_short", GRADREC_UINT16},
             {"long", GRADREC_INT64},
             {"unsigned_long", GRADREC_UINT64},
             {"vtkIdType", GRADREC_INT32},
             {"vtktypeint8", GRADREC_INT8},
             {"vtktypeuint8", GRADREC_UINT8},
             {"vtktypeint16", GRADREC_INT16},
             {"vtktypeuint16", GRADREC_UINT16},
             {"vtktypeint32", GRADREC_INT32},
             {"vtktypeuint32", GRADREC_UINT32},
             {"vtktypeint64", GRADREC_INT64},
             {"vtktypeuint64", GRADREC_UINT64},
             {"string", GRADREC_STRING},
             {"utf8_string", GRADREC_STRING}};

static gradrec_type find_type(struct legacy_stream *stream, const char *name, struct word type)
{
    for (int i = 0; i < COUNT_OF(types); i++) {
        if (word_is(type, types[i].name)) return types[i].type;
    }
    text_fail(stream->job, &stream->text, "array \"%.80s\" has the unknown type \"%.*s\", or the file is truncated",
              name, MIN(type.length, 24), type.start);
    return GRADREC_INT8;
}

/* Its length comes first, and the two highest bits say how many bytes that takes. NULL if the file ends in it. */
static const char *next_binary_string(struct legacy_stream *stream)
{
    struct text *text = &stream->text;
    const int length_size = 8 >> ((uint8_t)*text->at >> 6);
    if (length_size > text_left(text)) return NULL;
    const uint64_t length_mask = ((uint64_t)1 << (8 * length_size - 2)) - 1;
    const int64_t length = (int64_t)(integer_from_bytes(text->at, length_size, true) & length_mask);
    text->at += length_size;
    if (length > text_left(text)) return NULL;

    const char *string = job_format(stream->job, "%.*s", (int)MIN(length, INT32_MAX), text->at);
    text->at += length;
    return string;
}

static const char *next_string(struct legacy_stream *stream)
{
    if (!text_left(&stream->text)) return NULL;
    return stream->binary ? next_binary_string(stream) : decode_name(stream->job, rest_of_line(&stream->text));
}

static void read_strings(struct legacy_stream *stream, struct array *array)
{
    const char **strings = NEW(stream->job, const char *, array->count);
    for (int64_t i = 0; i < array->count && !job_failed(stream->job); i++) {
        strings[i] = next_string(stream);
        if (!strings[i]) text_fail(stream->job, &stream->text, "array \"%.80s\" is truncated", array->name);
    }
    array->data = strings;
}

static void read_binary(struct legacy_stream *stream, struct array *array, struct word type)
{
    struct text *text = &stream->text;
    const bool bits = word_is(type, "bit");
    const int64_t bytes = bits ? divide_up(array->count, 8) : array_bytes(array);
    if (bytes > text_left(text)) {
        FAIL_INPUT(stream->job, "byte %td: the file is truncated: array \"%.80s\" needs %" PRId64 " bytes",
                   text->at - text->start, array->name, bytes);
        return;
    }

    if (bits)
        array->data = unpack_bits(stream->job, text->at, array->count);
    else if (HOST_IS_BIG_ENDIAN)
        array->data = text->at;
    else
        array->data = swap_bytes(stream->job, text->at, array->count, type_size(array->type));
    text->at += bytes;
}

/* A line for each component, blank if it has no name. They become the attributes that XML files have. */
static void read_component_names(struct legacy_stream *stream, struct array *array)
{
    const char **attributes = FILLED(stream->job, const char *, 2 * array->components + 1, 0);
    if (!attributes) return;
    array->attributes = attributes;
    for (int component = 0; component < array->components; component++) {
        const struct word name = rest_of_line(&stream->text);
        if (!name.length) continue;
        *attributes++ = job_format(stream->job, "ComponentName%d", component);
        *attributes++ = decode_name(stream->job, name);
    }
}

/* It ends at a blank line. Its information keys are not kept. */
static void read_metadata(struct legacy_stream *stream, struct array *array)
{
    struct text *text = &stream->text;
    if (!accept_word(text, "METADATA")) return;
    rest_of_line(text);
    for (struct word line = rest_of_line(text); line.length; line = rest_of_line(text)) {
        if (word_is(line, "COMPONENT_NAMES") && !array->attributes) read_component_names(stream, array);
    }
}

struct array legacy_array(struct legacy_stream *stream, const char *name, struct word type, int64_t components,
                          int64_t tuples)
{
    struct job *job = stream->job;
    const struct array empty = array_of(name, find_type(stream, name, type), 1, 0, NULL);
    const int64_t bits_left = 8 * text_left(&stream->text);
    if (components < 1 || components > MOST_ARRAY_COMPONENTS || tuples < 0 || tuples > bits_left / components) {
        text_fail(job, &stream->text,
                  "array \"%.80s\" declares %" PRId64 " x %" PRId64
                  " values, which the file cannot hold: it is truncated or corrupt",
                  name, tuples, components);
    }
    if (job_failed(job)) return empty;

    struct array array = array_of(name, empty.type, (int)components, tuples * components, NULL);
    if (stream->binary || array.type == GRADREC_STRING) rest_of_line(&stream->text);
    if (array.type == GRADREC_STRING)
        read_strings(stream, &array);
    else if (stream->binary)
        read_binary(stream, &array, type);
    else
        read_ascii_array(job, &stream->text, &array);
    read_metadata(stream, &array);
    return job_failed(job) ? empty : array;
}
