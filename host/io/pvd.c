/* Lists of steps. */
#include "host/io/pvd.h"
#include "host/io/numbers.h"
#include "host/io/xml.h"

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
        steps.entry = job_grow(job, steps.entry, &steps.capacity, steps.count + 1, sizeof *steps.entry);
        if (job_failed(job)) return (struct pvd){0};
        steps.entry[steps.count++] = (struct pvd_entry){.time = job_format(job, "%.*s", time.length, time.start)};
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
