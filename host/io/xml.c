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

static void *take(struct parser *p, size_t size)
{
    size = (size + 7) / 8 * 8;
    if (size > p->room) p->arena = NEW(p->job, char, (int64_t)(p->room = MAX(size, ARENA)));
    if (job_failed(p->job)) return NULL;
    p->room -= size;
    return p->arena + p->room;
}

static const char *take_copy(struct parser *p, const char *text)
{
    char *copy = take(p, strlen(text) + 1);
    return copy ? memcpy(copy, text, strlen(text) + 1) : "";
}

static void start_element(void *data, const char *name, const char **attributes)
{
    struct parser *p = data;
    size_t count = 0;
    while (attributes[count]) count++;
    if (++p->depth > MOST_DEPTH || ++p->count > MOST_ELEMENTS)
        text_fail(p->job, &p->text, "the XML is nested over %d deep, or has over %d elements", MOST_DEPTH,
                  MOST_ELEMENTS);
    struct xml_element *e = take(p, sizeof *e);
    const char **copies = take(p, (count + 1) * sizeof *copies);
    if (!e || !copies) return;
    for (size_t i = 0; i <= count; i++) copies[i] = i < count ? take_copy(p, attributes[i]) : NULL;
    *e = (struct xml_element){.name = take_copy(p, name),
                              .attributes = copies,
                              .place = p->text,
                              .content = {p->text.start, p->text.at, p->text.at},
                              .parent = p->open};
    if (p->open) *(p->open->last_child ? &p->open->last_child->next : &p->open->child) = e, p->open->last_child = e;
    if (!p->root) p->root = e;
    if (xml_is_array(e)) p->joined_capacity = 0;
    p->open = e;
}

static void end_element(void *data, const char *name)
{
    struct parser *p = data;
    p->depth--;
    if (p->open && !job_failed(p->job)) p->open = p->open->parent;
}

bool xml_is_array(const struct xml_element *e) { return !strcmp(e->name, "DataArray") || !strcmp(e->name, "Array"); }

/* Comments and keys may cut an array's text into several runs. */
static void add_content(struct parser *p, const char *from, const char *to)
{
    struct text run = {p->text.start, from, to}, *content = &p->open->content;
    skip_space(&run);
    if (run.at == to) return;
    if (content->at == content->end) {
        *content = run;
        return;
    }
    const int64_t before = content->end - content->at, size = before + 1 + (to - run.at);
    char *joined = (char *)content->at;
    if (size > p->joined_capacity && (joined = NEW(p->job, char, p->joined_capacity = 2 * size)))
        memcpy(joined, content->at, (size_t)before);
    if (!joined) return;
    joined[before] = ' ';
    memcpy(joined + before + 1, run.at, (size_t)(to - run.at));
    *content = (struct text){joined, joined, joined + size};
}

static bool starts(const struct text *t, const char *prefix)
{
    return (size_t)(t->end - t->at) >= strlen(prefix) && !memcmp(t->at, prefix, strlen(prefix));
}

/* The end of the markup that starts here; NULL if there is none. */
static const char *markup_end(const struct text *t)
{
    const char *closer = starts(t, "<!--") ? "-->" : starts(t, "<![CDATA[") ? "]]>" : starts(t, "<?") ? "?>" : NULL;
    const char *found = closer ? memmem(t->at + 2, (size_t)(t->end - t->at - 2), closer, strlen(closer)) : NULL;
    char quote = 0;
    if (closer) return found ? found + strlen(closer) : NULL;
    for (const char *c = t->at; c < t->end && c < t->at + LONGEST_TAG; c++) {
        if (*c == '>' && !quote) return c + 1;
        if (*c == quote || (!quote && (*c == '"' || *c == '\''))) quote = (char)(quote ? 0 : *c);
    }
    return NULL;
}

static void feed(struct parser *p, XML_Parser expat, const char *from, const char *to)
{
    for (; from < to && !job_failed(p->job); from += MIN(to - from, 1 << 28))
        if (XML_Parse(expat, from, (int)MIN(to - from, 1 << 28), false) != XML_STATUS_OK)
            text_fail(p->job, &p->text, "the XML is malformed: %s", XML_ErrorString(XML_GetErrorCode(expat)));
}

static void parse_markup(struct parser *p, XML_Parser expat)
{
    struct text *t = &p->text;
    while (!job_failed(p->job) && (!p->root || p->open) && !(p->open && !strcmp(p->open->name, "AppendedData"))) {
        const char *from = t->at, *tag = memchr(from, '<', (size_t)(t->end - from));
        const bool in_array = p->open && xml_is_array(p->open);
        t->at = tag ? tag : t->end;
        const char *end = tag ? markup_end(t) : NULL;
        if (!end) {
            text_fail(p->job, t, "the file is truncated: it ends inside <%s%s%.80s>", p->open ? p->open->name : "?",
                      in_array ? " " : "", in_array ? xml_attribute(p->open, "Name", "") : "");
            return;
        }
        if (starts(t, "<!DOCTYPE") && memchr(tag, '[', (size_t)(end - tag)))
            text_fail(p->job, t, "the XML declares entities, which VTK files do not and gradrec never expands");
        if (in_array) add_content(p, from, tag);
        if (in_array && starts(t, "<![CDATA[")) add_content(p, tag + 9, MAX(tag + 9, end - 3));
        feed(p, expat, in_array ? tag : from, end);
        t->at = end;
    }
}

static void find_appended(struct parser *p, struct xml_file *file)
{
    struct text *t = &p->text;
    const char *tail = t->end - MIN(t->end - t->at, 4096), *close = NULL;
    for (const char *c = tail; (c = memmem(c, (size_t)(t->end - c), "</AppendedData", 14)); c++) close = c;
    skip_space(t);
    if (!close || !memmem(close, (size_t)(t->end - close), "</VTKFile>", 10))
        text_fail(p->job, t, "the file is truncated: its appended data have no end tag");
    else if (*t->at != '_' && t->at != close)
        text_fail(p->job, t, "the appended data do not start with an underscore");
    else
        file->appended = (struct text){t->start, MIN(t->at + 1, close), close};
    file->appended_base64 = strcmp(xml_attribute(p->open, "encoding", "base64"), "raw") != 0;
}

static int choice(struct job *job, const struct xml_element *e, const char *attribute, const char *const *values)
{
    const char *value = xml_attribute(e, attribute, "");
    for (int i = 0; values[i]; i++)
        if (!*value || !strcmp(value, values[i])) return i;
    text_fail(job, &e->place, "the %s \"%.40s\" is unknown", attribute, value);
    return 0;
}

struct xml_file xml_parse(struct job *job, struct text text)
{
    struct xml_file file = {0};
    struct parser p = {.job = job, .text = text};
    /* UTF-16 has been converted already, whatever the declaration says; Expat knows Latin-1, but no Windows code page.
     */
    const size_t head = (size_t)MIN(text.end - text.at, 100);
    XML_Parser expat = XML_ParserCreate(
        memmem(text.at, head, "8859-1", 6) || memmem(text.at, head, "1252", 4) ? "ISO-8859-1" : "UTF-8");
    if (!expat) job_fail(job, GRADREC_ERROR_MEMORY, "out of memory");
    if (!expat) return file;
    XML_SetUserData(expat, &p);
    XML_SetElementHandler(expat, start_element, end_element);
    parse_markup(&p, expat);
    XML_ParserFree(expat);
    if (p.root && strcmp(p.root->name, "VTKFile") != 0 && !job_failed(job))
        BAD_FILE(job, "this XML is no VTK format: its root is <%.40s>", p.root->name);
    if (job_failed(job) || !p.root) return file;
    if (p.open) find_appended(&p, &file);
    file.root = p.root;
    file.swapped =
        choice(job, p.root, "byte_order", (const char *[]){"LittleEndian", "BigEndian", NULL}) != host_is_big_endian();
    file.header_size =
        4 << choice(job, p.root, "header_type", (const char *[]){"UInt32", "UInt64", "Int32", "Int64", NULL}) % 2;
    file.compressor = (enum compressor)choice(
        job, p.root, "compressor",
        (const char *[]){"", "vtkZLibDataCompressor", "vtkLZ4DataCompressor", "vtkLZMADataCompressor", NULL});
    return file;
}

const char *xml_attribute(const struct xml_element *e, const char *name, const char *otherwise)
{
    for (const char **a = e->attributes; *a; a += 2)
        if (!strcmp(a[0], name)) return a[1];
    return otherwise;
}

const struct xml_element *xml_child(const struct xml_element *e, const char *name)
{
    for (e = e ? e->child : NULL; e && strcmp(e->name, name) != 0;) e = e->next;
    return e;
}

void xml_numbers(struct job *job, const struct xml_element *e, const char *name, int count, double *values)
{
    const char *value = xml_attribute(e, name, NULL);
    if (!value) return;
    struct text t = {value, value, value + strlen(value)};
    int read = 0;
    while (read < count && parse_real(&t, values + read) && is_finite(values[read])) read++;
    if (read < count || peek_word(&t).length)
        text_fail(job, &e->place, "%s=\"%.60s\" is not %d number%s", name, value, count, count > 1 ? "s" : "");
}

int64_t xml_count(struct job *job, const struct xml_element *e, const char *name)
{
    double value = -1;
    if (!*xml_attribute(e, name, "")) return -1;
    xml_numbers(job, e, name, 1, &value);
    if (!(value >= 0 && value < 1e14 && value == floor(value)))
        text_fail(job, &e->place, "%s=\"%.60s\" is no possible count", name, xml_attribute(e, name, ""));
    return job_failed(job) ? 0 : (int64_t)value;
}
