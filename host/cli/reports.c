/* The JSON of --report. */
#include "host/cli/reports.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { REPORT_SCHEMA = 1 };

json_t *report_create(void)
{
    json_t *report = json_object();
    set_integer(report, "schema", REPORT_SCHEMA);
    return report;
}

void report_write(struct command *command, const char *path, json_t *report)
{
    const size_t flags = JSON_INDENT(2) | JSON_REAL_PRECISION(12);
    const size_t length = path ? json_dumpb(report, NULL, 0, flags) : 0;
    if (path && !length) command_fail(command, "out of memory for the report");
    char *text = length ? command_allocate(command, (int64_t)length + 2, 1) : NULL;
    if (text) {
        json_dumpb(report, text, length, flags);
        text[length] = '\n';
        command_check(command, gradrec_writer_add_text(command->writer, path, text));
    }
    json_decref(report);
}

static json_t *from_latin_1(const char *text)
{
    unsigned char *converted = calloc(strlen(text) + 1, 2);
    if (!converted) return NULL;
    unsigned char *out = converted;
    for (const unsigned char *byte = (const unsigned char *)text; *byte; byte++) {
        if (*byte < 0x80) {
            *out++ = *byte;
        } else {
            *out++ = 0xc0 | *byte >> 6;
            *out++ = 0x80 | (*byte & 0x3f);
        }
    }
    json_t *string = json_string((const char *)converted);
    free(converted);
    return string;
}

void set_text(json_t *object, const char *key, const char *text)
{
    json_t *string = json_string(text);
    json_object_set_new(object, key, string ? string : from_latin_1(text));
}

void set_real(json_t *object, const char *key, double value)
{
    json_object_set_new(object, key, isfinite(value) ? json_real(value) : json_null());
}

void set_integer(json_t *object, const char *key, int64_t value)
{
    json_object_set_new(object, key, json_integer(value));
}

json_t *set_object(json_t *object, const char *key)
{
    json_object_set_new(object, key, json_object());
    return json_object_get(object, key);
}
