/* ParaView's .pvd files. */
#include "host/io/pvd.h"
#include "host/io/xml.h"

bool is_pvd(struct text text)
{
    enum { LONGEST_PROLOGUE = 1 << 14 };
    return text_starts_with(&text, "<") && text_find(&text, "<Collection", LONGEST_PROLOGUE);
}

/* Behind the last entry of the same time, or at the end if there is none. */
static int64_t place_of_further_part(const struct pvd *pvd, const char *time)
{
    for (int64_t at = pvd->count; at > 0; at--) {
        if (!strcmp(pvd->entry[at - 1].time, time)) return at;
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
