/* Lists of steps. */
#include "host/io/pvd.h"
#include "host/core/hash_table.h"
#include "host/io/numbers.h"
#include "host/io/xml.h"
#include <stdio.h>
#include <stdlib.h>

void pvd_append(struct job *job, struct pvd *pvd, struct pvd_entry entry)
{
    pvd->entry = job_grow(job, pvd->entry, &pvd->capacity, pvd->count + 1, sizeof entry);
    if (pvd->entry) pvd->entry[pvd->count++] = entry;
}

const char *time_text(struct job *job, double time)
{
    enum { USUAL_DIGITS = 15, ALL_DIGITS = 17 };
    char text[LONGEST_NUMBER];
    for (int digits = USUAL_DIGITS; digits <= ALL_DIGITS; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, time + 0.0); /* -0 becomes 0 */
        if (strtod(text, NULL) == time) break;
    }
    return job_format(job, "%s", text);
}

static bool times_are_distinct(struct job *job, const struct pvd *pvd)
{
    const struct hash_table seen = table_create(job, pvd->count);
    bool distinct = true;
    for (int64_t i = 0; i < pvd->count && distinct && !job_failed(job); i++) {
        const double time = strtod(pvd->entry[i].time, NULL);
        uint64_t bits;
        memcpy(&bits, &time, sizeof bits);
        distinct = table_insert(&seen, bits, i) == i;
    }
    job_release(job, seen.entries);
    return distinct;
}

void make_times_distinct(struct job *job, struct pvd *pvd)
{
    if (times_are_distinct(job, pvd)) return;
    for (int64_t i = 0; i < pvd->count; i++) pvd->entry[i].time = time_text(job, (double)i);
}

void refuse_series(struct job *job)
{
    FAIL_INPUT(job, "the file is a series of several steps, which cannot be used here");
}

bool is_pvd(struct text text)
{
    return xml_starts_with(text, "<Collection");
}

/* "1" is "1.0". */
static bool same_time(const char *first, const char *second)
{
    struct text texts[2] = {text_of(first, strlen(first)), text_of(second, strlen(second))};
    double times[2];
    if (parse_real(&texts[0], &times[0]) && parse_real(&texts[1], &times[1])) return times[0] == times[1];
    return !strcmp(first, second);
}

bool in_one_step(const struct pvd_entry *first, const struct pvd_entry *second)
{
    return first->file && second->file && same_time(first->time, second->time);
}

/* Behind the last entry of the same time, or at the end if there is none. */
static int64_t place_of_further_part(const struct pvd *pvd, const char *time)
{
    for (int64_t at = pvd->count; at > 0; at--) {
        if (same_time(pvd->entry[at - 1].time, time)) return at;
    }
    return pvd->count;
}

static void add_entry(struct job *job, struct pvd *pvd, const struct xml_element *element)
{
    pvd->entry = job_grow(job, pvd->entry, &pvd->capacity, pvd->count + 1, sizeof *pvd->entry);
    if (job_failed(job)) return;
    const struct pvd_entry entry = {.file = xml_attribute(element, "file", ""),
                                    .time = xml_attribute(element, "timestep", "0")};
    const bool first_part = !strcmp(xml_attribute(element, "part", "0"), "0");
    const int64_t at = first_part ? pvd->count : place_of_further_part(pvd, entry.time);
    memmove(pvd->entry + at + 1, pvd->entry + at, (size_t)(pvd->count - at) * sizeof entry);
    pvd->entry[at] = entry;
    pvd->count++;
}

struct pvd pvd_parse(struct job *job, struct text text)
{
    const struct xml_file file = xml_parse(job, text);
    const struct xml_element *collection = xml_child(file.root, "Collection");
    struct pvd pvd = {0};
    FOR_CHILDREN (element, collection) {
        if (xml_is(element, "DataSet")) add_entry(job, &pvd, element);
    }
    if (collection && !pvd.count) FAIL_INPUT(job, "the series is empty: it names no data set");
    return job_failed(job) ? (struct pvd){0} : pvd;
}

struct pvd steps_within(struct job *job, struct text text)
{
    struct pvd steps = {0};
    const struct xml_element *root = xml_starts_with(text, "TimeValues") ? xml_parse(job, text).root : NULL;
    const struct xml_element *grid = root ? xml_child(root, xml_attribute(root, "type", "")) : NULL;
    const char *values = grid ? xml_attribute(grid, "TimeValues", "") : "";
    struct text times = text_of(values, strlen(values));
    while (peek_word(&times).length) {
        const struct word time = next_word(&times);
        pvd_append(job, &steps, (struct pvd_entry){.time = job_format(job, "%.*s", time.length, time.start)});
        if (job_failed(job)) return (struct pvd){0};
    }
    return steps;
}

void pvd_write(struct output_file *out, const struct pvd *pvd)
{
    output_text(out, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n");
    for (int64_t i = 0; i < pvd->count; i++) {
        output_text(out, "<DataSet");
        output_attribute(out, "timestep", pvd->entry[i].time);
        output_attribute(out, "file", pvd->entry[i].file);
        output_text(out, "/>\n");
    }
    output_text(out, "</Collection>\n</VTKFile>\n");
}
