/* Parses a VTK file's markup with Expat. The arrays' text and the appended data bypass it: they are nearly the whole
 * file, and raw data are not XML at all. */
#include "host/io/xml.h"
#include <expat.h>
#include <string.h>

enum { MOST_DEPTH = 32, MOST_ELEMENTS = 1 << 20, LONGEST_TAG = 1 << 20, ARENA = 1 << 16 };

struct parser {
    struct job *job;
    struct text text;
    struct xml_element *root, *open;
    int depth, count;
    char *arena;
    size_t room;
    int64_t joined_capacity; /* if the open array's content is a copy */
};

static void *take(struct parser *parser, size_t size)
{
    size = (size + 7) / 8 * 8;
    if (size > parser->room) parser->arena = NEW(parser->job, char, (int64_t)(parser->room = MAX(size, ARENA)));
    if (job_failed(parser->job)) return NULL;
    parser->room -= size;
    return parser->arena + parser->room;
}

static const char *take_copy(struct parser *parser, const char *text)
{
    char *copy = take(parser, strlen(text) + 1);
    return copy ? memcpy(copy, text, strlen(text) + 1) : "";
}

static void start_element(void *data, const char *name, const char **attributes)
{
    struct parser *parser = data;
    size_t count = 0;
    while (attributes[count]) count++;

    if (++parser->depth > MOST_DEPTH || ++parser->count > MOST_ELEMENTS) {
        text_fail(parser->job, &parser->text, "the XML is nested over %d deep, or has over %d elements", MOST_DEPTH,
                  MOST_ELEMENTS);
    }

    struct xml_element *element = take(parser, sizeof *element);
    const char **copies = take(parser, (count + 1) * sizeof *copies);
    if (!element || !copies) return;
    for (size_t i = 0; i <= count; i++) copies[i] = i < count ? take_copy(parser, attributes[i]) : NULL;
    *element = (struct xml_element){.name = take_copy(parser, name),
                                    .attributes = copies,
                                    .place = parser->text,
                                    .content = {parser->text.start, parser->text.at, parser->text.at},
                                    .parent = parser->open};

    if (parser->open) {
        *(parser->open->last_child ? &parser->open->last_child->next : &parser->open->child) = element;
        parser->open->last_child = element;
    }

    if (!parser->root) parser->root = element;
    if (xml_is_array(element)) parser->joined_capacity = 0;
    parser->open = element;
}

static void end_element(void *data, const char *name)
{
    struct parser *parser = data;
    parser->depth--;
    if (parser->open && !job_failed(parser->job)) parser->open = parser->open->parent;
}

bool xml_is_array(const struct xml_element *element)
{
    return !strcmp(element->name, "DataArray") || !strcmp(element->name, "Array");
}

/* Comments and keys may cut an array's text into several runs. */
static void add_content(struct parser *parser, const char *from, const char *to)
{
    struct text run = {.start = parser->text.start, .at = from, .end = to};
    struct text *content = &parser->open->content;
    skip_space(&run);
    if (run.at == to) return;

    if (content->at == content->end) {
        *content = run;
        return;
    }

    const int64_t before = content->end - content->at;
    const int64_t size = before + 1 + (to - run.at);
    char *joined = (char *)content->at;
    if (size > parser->joined_capacity && (joined = NEW(parser->job, char, parser->joined_capacity = 2 * size)))
        memcpy(joined, content->at, (size_t)before);
    if (!joined) return;
    joined[before] = ' ';
    memcpy(joined + before + 1, run.at, (size_t)(to - run.at));
    *content = (struct text){.start = joined, .at = joined, .end = joined + size};
}

static bool starts(const struct text *text, const char *prefix)
{
    return (size_t)(text->end - text->at) >= strlen(prefix) && !memcmp(text->at, prefix, strlen(prefix));
}

/* The end of the markup that starts here; NULL if there is none. */
static const char *markup_end(const struct text *text)
{
    const char *closer = starts(text, "<!--")        ? "-->"
                         : starts(text, "<![CDATA[") ? "]]>"
                         : starts(text, "<?")        ? "?>"
                                                     : NULL;
    const char *found =
        closer ? memmem(text->at + 2, (size_t)(text->end - text->at - 2), closer, strlen(closer)) : NULL;
    char quote = 0;
    if (closer) return found ? found + strlen(closer) : NULL;
    for (const char *c = text->at; c < text->end && c < text->at + LONGEST_TAG; c++) {
        if (*c == '>' && !quote) return c + 1;
        if (*c == quote || (!quote && (*c == '"' || *c == '\''))) quote = (char)(quote ? 0 : *c);
    }
    return NULL;
}

static void feed(struct parser *parser, XML_Parser expat, const char *from, const char *to)
{
    for (; from < to && !job_failed(parser->job); from += MIN(to - from, 1 << 28)) {
        if (XML_Parse(expat, from, (int)MIN(to - from, 1 << 28), false) != XML_STATUS_OK)
            text_fail(parser->job, &parser->text, "the XML is malformed: %s", XML_ErrorString(XML_GetErrorCode(expat)));
    }
}

static void parse_markup(struct parser *parser, XML_Parser expat)
{
    struct text *text = &parser->text;
    while (!job_failed(parser->job) && (!parser->root || parser->open) &&
           !(parser->open && !strcmp(parser->open->name, "AppendedData"))) {
        const char *from = text->at;
        const char *tag = memchr(from, '<', (size_t)(text->end - from));
        const bool in_array = parser->open && xml_is_array(parser->open);
        text->at = tag ? tag : text->end;
        const char *end = tag ? markup_end(text) : NULL;
        if (!end) {
            text_fail(parser->job, text, "the file is truncated: it ends inside <%s%s%.80s>",
                      parser->open ? parser->open->name : "?", in_array ? " " : "",
                      in_array ? xml_attribute(parser->open, "Name", "") : "");
            return;
        }
        if (starts(text, "<!DOCTYPE") && memchr(tag, '[', (size_t)(end - tag)))
            text_fail(parser->job, text, "the XML declares entities, which VTK files do not and gradrec never expands");
        if (in_array) add_content(parser, from, tag);
        if (in_array && starts(text, "<![CDATA[")) add_content(parser, tag + 9, MAX(tag + 9, end - 3));
        feed(parser, expat, in_array ? tag : from, end);
        text->at = end;
    }
}

static void find_appended(struct parser *parser, struct xml_file *file)
{
    struct text *text = &parser->text;
    const char *tail = text->end - MIN(text->end - text->at, 4096);
    const char *close = NULL;
    for (const char *c = tail; (c = memmem(c, (size_t)(text->end - c), "</AppendedData", 14)); c++) close = c;
    skip_space(text);
    if (!close || !memmem(close, (size_t)(text->end - close), "</VTKFile>", 10))
        text_fail(parser->job, text, "the file is truncated: its appended data have no end tag");
    else if (*text->at != '_' && text->at != close)
        text_fail(parser->job, text, "the appended data do not start with an underscore");
    else
        file->appended = (struct text){.start = text->start, .at = MIN(text->at + 1, close), .end = close};
    file->appended_base64 = strcmp(xml_attribute(parser->open, "encoding", "base64"), "raw") != 0;
}

static int choice(struct job *job, const struct xml_element *element, const char *attribute, const char *const *values)
{
    const char *value = xml_attribute(element, attribute, "");
    for (int i = 0; values[i]; i++) {
        if (!*value || !strcmp(value, values[i])) return i;
    }
    text_fail(job, &element->place, "the %s \"%.40s\" is unknown", attribute, value);
    return 0;
}

struct xml_file xml_parse(struct job *job, struct text text)
{
    struct xml_file file = {0};
    struct parser parser = {.job = job, .text = text};
    /* UTF-16 has been converted already, whatever the declaration says; Expat knows Latin-1, but no Windows code page.
     */
    const size_t head = (size_t)MIN(text.end - text.at, 100);
    XML_Parser expat = XML_ParserCreate(
        memmem(text.at, head, "8859-1", 6) || memmem(text.at, head, "1252", 4) ? "ISO-8859-1" : "UTF-8");
    if (!expat) job_fail(job, GRADREC_ERROR_MEMORY, "out of memory");
    if (!expat) return file;
    XML_SetUserData(expat, &parser);
    XML_SetElementHandler(expat, start_element, end_element);
    parse_markup(&parser, expat);
    XML_ParserFree(expat);
    if (parser.root && strcmp(parser.root->name, "VTKFile") != 0 && !job_failed(job))
        FAIL_INPUT(job, "this XML is no VTK format: its root is <%.40s>", parser.root->name);
    if (job_failed(job) || !parser.root) return file;
    if (parser.open) find_appended(&parser, &file);
    file.root = parser.root;
    file.swapped = choice(job, parser.root, "byte_order", (const char *[]){"LittleEndian", "BigEndian", NULL}) !=
                   host_is_big_endian();
    file.header_size =
        4 << choice(job, parser.root, "header_type", (const char *[]){"UInt32", "UInt64", "Int32", "Int64", NULL}) % 2;
    file.compressor = (enum compressor)choice(
        job, parser.root, "compressor",
        (const char *[]){"", "vtkZLibDataCompressor", "vtkLZ4DataCompressor", "vtkLZMADataCompressor", NULL});
    return file;
}

const char *xml_attribute(const struct xml_element *element, const char *name, const char *otherwise)
{
    for (const char **a = element->attributes; *a; a += 2) {
        if (!strcmp(a[0], name)) return a[1];
    }
    return otherwise;
}

const struct xml_element *xml_child(const struct xml_element *element, const char *name)
{
    for (element = element ? element->child : NULL; element && strcmp(element->name, name) != 0;)
        element = element->next;
    return element;
}

void xml_numbers(struct job *job, const struct xml_element *element, const char *name, int count, double *values)
{
    const char *value = xml_attribute(element, name, NULL);
    if (!value) return;
    struct text text = {.start = value, .at = value, .end = value + strlen(value)};
    int read = 0;
    while (read < count && parse_real(&text, values + read) && is_finite(values[read])) read++;
    if (read < count || peek_word(&text).length)
        text_fail(job, &element->place, "%s=\"%.60s\" is not %d number%s", name, value, count, count > 1 ? "s" : "");
}

int64_t xml_count(struct job *job, const struct xml_element *element, const char *name)
{
    double value = -1;
    if (!*xml_attribute(element, name, "")) return -1;
    xml_numbers(job, element, name, 1, &value);
    if (!(value >= 0 && value < 1e14 && value == floor(value)))
        text_fail(job, &element->place, "%s=\"%.60s\" is no possible count", name, xml_attribute(element, name, ""));
    return job_failed(job) ? 0 : (int64_t)value;
}
