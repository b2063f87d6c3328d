/* Parses a VTK file's markup with Expat. The arrays' text and the appended data bypass it: they are nearly the whole
 * file, and raw data are not XML at all. */
#include "host/io/xml.h"
#include "host/io/numbers.h"
#include <expat.h>

enum { MOST_DEPTH = 32, MOST_ELEMENTS = 1 << 20, LONGEST_TAG = 1 << 20, ARENA_SIZE = 1 << 16 };

struct parser {
    struct job *job;
    struct text text;
    XML_Parser expat;
    struct xml_element *root, *open;
    int depth, count;
    char *arena; /* small things are cut from its end */
    size_t room;
    int64_t joined_capacity; /* if the open array's content is a copy */
};

/* ---- The tree ---- */

/* NULL after a failure. */
static void *take_memory(struct parser *parser, size_t size)
{
    size = (size + 7) / 8 * 8;
    if (size > parser->room) {
        parser->room = MAX(size, ARENA_SIZE);
        parser->arena = NEW(parser->job, char, (int64_t)parser->room);
    }
    if (job_failed(parser->job)) return NULL;
    parser->room -= size;
    return parser->arena + parser->room;
}

static const char *copy_string(struct parser *parser, const char *string)
{
    const size_t size = strlen(string) + 1;
    char *copy = take_memory(parser, size);
    return copy ? memcpy(copy, string, size) : "";
}

static const char **copy_attributes(struct parser *parser, const char **attributes)
{
    size_t count = 0;
    while (attributes[count]) count++;
    const char **copies = take_memory(parser, (count + 1) * sizeof *copies);
    if (!copies) return NULL;
    for (size_t i = 0; i < count; i++) copies[i] = copy_string(parser, attributes[i]);
    copies[count] = NULL;
    return copies;
}

static void adopt(struct xml_element *parent, struct xml_element *child)
{
    if (parent->last_child)
        parent->last_child->next = child;
    else
        parent->child = child;
    parent->last_child = child;
}

static void start_element(void *data, const char *name, const char **attributes)
{
    struct parser *parser = data;
    parser->depth++;
    parser->count++;
    if (parser->depth > MOST_DEPTH || parser->count > MOST_ELEMENTS)
        text_fail(parser->job, &parser->text, "the XML is nested over %d deep, or has over %d elements", MOST_DEPTH,
                  MOST_ELEMENTS);

    struct xml_element *element = take_memory(parser, sizeof *element);
    const char **copies = copy_attributes(parser, attributes);
    if (!element || !copies) return;
    *element = (struct xml_element){.name = copy_string(parser, name),
                                    .attributes = copies,
                                    .place = parser->text,
                                    .content = parser->text,
                                    .parent = parser->open};
    element->content.end = element->content.at;

    if (parser->open) adopt(parser->open, element);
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

/* Comments and keys may cut an array's text into several runs. */
static void add_content(struct parser *parser, const char *from, const char *to)
{
    struct text *content = &parser->open->content;
    struct text run = {.start = parser->text.start, .at = from, .end = to};
    skip_space(&run);
    if (!text_left(&run)) return;
    if (!text_left(content)) {
        *content = run;
        return;
    }

    const int64_t before = text_left(content);
    const int64_t size = before + 1 + text_left(&run);
    char *joined = (char *)content->at;
    if (size > parser->joined_capacity) {
        parser->joined_capacity = 2 * size;
        joined = NEW(parser->job, char, parser->joined_capacity);
        if (!joined) return;
        memcpy(joined, content->at, (size_t)before);
    }
    joined[before] = ' ';
    memcpy(joined + before + 1, run.at, (size_t)text_left(&run));
    *content = text_of(joined, (size_t)size);
}

/* ---- Cutting the file into markup and content ---- */

static const char cdata_opener[] = "<![CDATA[";
static const char cdata_closer[] = "]]>";

static const char *end_after(const struct text *text, const char *closer)
{
    struct text inside = *text;
    inside.at += 2;
    const char *found = text_find(&inside, closer, INT64_MAX);
    return found ? found + strlen(closer) : NULL;
}

/* A quoted ">" does not end a tag. */
static const char *tag_end(const struct text *text)
{
    char quote = '\0';
    const char *limit = text->at + MIN(text_left(text), LONGEST_TAG);
    for (const char *c = text->at; c < limit; c++) {
        if (quote) {
            if (*c == quote) quote = '\0';
        } else if (*c == '"' || *c == '\'') {
            quote = *c;
        } else if (*c == '>') {
            return c + 1;
        }
    }
    return NULL;
}

/* The end of the markup that starts here; NULL if there is none. */
static const char *markup_end(const struct text *text)
{
    if (text_starts_with(text, "<!--")) return end_after(text, "-->");
    if (text_starts_with(text, cdata_opener)) return end_after(text, cdata_closer);
    if (text_starts_with(text, "<?")) return end_after(text, "?>");
    return tag_end(text);
}

static void feed_expat(struct parser *parser, const char *from, const char *to)
{
    enum { MOST_AT_ONCE = 1 << 28 };
    while (from < to && !job_failed(parser->job)) {
        const int size = (int)MIN(to - from, MOST_AT_ONCE);
        if (XML_Parse(parser->expat, from, size, false) != XML_STATUS_OK)
            text_fail(parser->job, &parser->text, "the XML is malformed: %s",
                      XML_ErrorString(XML_GetErrorCode(parser->expat)));
        from += size;
    }
}

static void fail_truncated(struct parser *parser)
{
    const struct xml_element *open = parser->open;
    const char *inside = open ? open->name : "?";
    if (open && xml_is_array(open))
        inside = job_format(parser->job, "%s %.80s", inside, xml_attribute(open, "Name", ""));
    text_fail(parser->job, &parser->text, "the file is truncated: it ends inside <%s>", inside);
}

/* Takes the next piece of markup, and the text before it. */
static void parse_next(struct parser *parser)
{
    struct text *text = &parser->text;
    const char *from = text->at;
    const char *markup = memchr(from, '<', (size_t)text_left(text));
    text->at = markup ? markup : text->end;
    const char *end = markup_end(text);
    if (!end) {
        if (text_left(text) > LONGEST_TAG)
            text_fail(parser->job, text,
                      "a tag is longer than the limit of 1 MiB, or lacks its closing quote or \">\"");
        fail_truncated(parser);
        return;
    }
    if (text_starts_with(text, "<!DOCTYPE") && text_find(text, "[", end - markup))
        text_fail(parser->job, text, "the XML declares entities, which VTK files do not and gradrec never expands");

    if (parser->open && xml_is_array(parser->open)) {
        add_content(parser, from, markup);
        if (text_starts_with(text, cdata_opener))
            add_content(parser, markup + strlen(cdata_opener), end - strlen(cdata_closer));
        from = markup;
    }
    feed_expat(parser, from, end);
    text->at = end;
}

/* The markup ends with the root, or where the appended data start. */
static bool markup_is_over(const struct parser *parser)
{
    if (!parser->root) return false;
    return !parser->open || xml_is(parser->open, "AppendedData");
}

/* UTF-16 has been converted already, whatever the declaration says. Expat knows Latin-1, but no Windows code page. */
static const char *encoding_for_expat(const struct text *text)
{
    enum { DECLARATION = 100 };
    return text_find(text, "8859-1", DECLARATION) || text_find(text, "1252", DECLARATION) ? "ISO-8859-1" : "UTF-8";
}

static void parse_markup(struct parser *parser)
{
    parser->expat = XML_ParserCreate(encoding_for_expat(&parser->text));
    if (!parser->expat) {
        job_fail(parser->job, GRADREC_ERROR_MEMORY, "out of host memory");
        return;
    }
    XML_SetUserData(parser->expat, parser);
    XML_SetElementHandler(parser->expat, start_element, end_element);
    while (!job_failed(parser->job) && !markup_is_over(parser)) parse_next(parser);
    XML_ParserFree(parser->expat);
}

/* Raw data may hold any bytes, so it is the last that counts. NULL unless the file's own end tag follows. */
static const char *appended_end(struct text text)
{
    enum { TAIL = 4096 };
    const char *last = NULL;
    text.at = text.end - MIN(text_left(&text), TAIL);
    while (true) {
        const char *found = text_find(&text, "</AppendedData", TAIL);
        if (!found) return text_find(&text, "</VTKFile>", TAIL) ? last : NULL;
        last = found;
        text.at = found + 1;
    }
}

static void find_appended(struct parser *parser, struct xml_file *file)
{
    struct text *text = &parser->text;
    const char *end = appended_end(*text);
    skip_space(text);
    if (!end)
        text_fail(parser->job, text, "the file is truncated: its appended data have no end tag");
    else if (*text->at != '_' && text->at != end)
        text_fail(parser->job, text, "the appended data do not start with an underscore");
    else
        file->appended = (struct text){.start = text->start, .at = MIN(text->at + 1, end), .end = end};
    file->appended_base64 = strcmp(xml_attribute(parser->open, "encoding", "base64"), "raw") != 0;
}

/* The index of an attribute's value in a list that ends with NULL; 0 if it is absent. */
static int choice(struct job *job, const struct xml_element *element, const char *attribute, const char *const *values)
{
    const char *value = xml_attribute(element, attribute, "");
    if (!*value) return 0;
    for (int i = 0; values[i]; i++) {
        if (!strcmp(value, values[i])) return i;
    }
    text_fail(job, &element->place, "the %s \"%.40s\" is unknown", attribute, value);
    return 0;
}

struct xml_file xml_parse(struct job *job, struct text text)
{
    static const char *const byte_orders[] = {"LittleEndian", "BigEndian", NULL};
    static const char *const header_types[] = {"UInt32", "UInt64", "Int32", "Int64", NULL};
    static const int header_sizes[] = {4, 8, 4, 8};
    static const char *const compressors[] = {"", "vtkZLibDataCompressor", "vtkLZ4DataCompressor",
                                              "vtkLZMADataCompressor", NULL};

    struct parser parser = {.job = job, .text = text};
    parse_markup(&parser);
    if (parser.root && !xml_is(parser.root, "VTKFile"))
        FAIL_INPUT(job, "this XML is no VTK format: its root is <%.40s>", parser.root->name);
    if (job_failed(job)) return (struct xml_file){0};

    struct xml_file file = {.root = parser.root};
    if (parser.open) find_appended(&parser, &file);
    file.big_endian = choice(job, file.root, "byte_order", byte_orders) == 1;
    file.header_size = header_sizes[choice(job, file.root, "header_type", header_types)];
    file.compressor = (enum compressor)choice(job, file.root, "compressor", compressors);
    return job_failed(job) ? (struct xml_file){0} : file;
}

/* ---- Asking the tree ---- */

const struct xml_element *xml_child(const struct xml_element *parent, const char *name)
{
    FOR_CHILDREN (element, parent) {
        if (xml_is(element, name)) return element;
    }
    return NULL;
}

const char *xml_attribute(const struct xml_element *element, const char *name, const char *otherwise)
{
    for (const char **pair = element->attributes; *pair; pair += 2) {
        if (!strcmp(pair[0], name)) return pair[1];
    }
    return otherwise;
}

void xml_numbers(struct job *job, const struct xml_element *element, const char *name, int count, double *values)
{
    const char *value = xml_attribute(element, name, NULL);
    if (!value) return;
    struct text text = text_of(value, strlen(value));
    int read = 0;
    while (read < count && parse_real(&text, values + read) && is_finite(values[read])) read++;
    if (read < count || peek_word(&text).length)
        text_fail(job, &element->place, "%s=\"%.60s\" is not %d number%s", name, value, count, count > 1 ? "s" : "");
}

int64_t xml_count(struct job *job, const struct xml_element *element, const char *name)
{
    const char *spelt = xml_attribute(element, name, "");
    if (!*spelt) return ANY_COUNT;
    double value = -1;
    xml_numbers(job, element, name, 1, &value);
    if (!(value >= 0 && value < 1e14 && value == floor(value)))
        text_fail(job, &element->place, "%s=\"%.60s\" is no possible count", name, spelt);
    return job_failed(job) ? 0 : (int64_t)value;
}
