/* Finds the files that an input names, without reading their data. */
#include "host/io/parts.h"
#include "host/io/formats.h"
#include "host/io/paths.h"
#include "host/io/xml.h"
#include <sys/stat.h>

static bool names_xml_parts(struct text text)
{
    static const char *const parallel[] = {"<PUnstructuredGrid", "<PPolyData", "<PImageData", "<PRectilinearGrid",
                                           "<PStructuredGrid"};
    for (int i = 0; i < COUNT_OF(parallel); i++) {
        if (xml_starts_with(text, parallel[i])) return true;
    }
    return is_pvd(text);
}

/* Only the entries' files are set. */
static struct pvd xml_parts(struct job *job, struct text text)
{
    const struct xml_element *root = xml_parse(job, text).root;
    const struct xml_element *list = root ? xml_child(root, xml_attribute(root, "type", "")) : NULL;
    struct pvd parts = {0};
    FOR_CHILDREN (part, list) {
        const char *name = xml_attribute(part, xml_is(part, "Piece") ? "Source" : "file", NULL);
        if (name) pvd_append(job, &parts, (struct pvd_entry){.file = name});
    }
    return parts;
}

/* Empty for a pipe, which can be read only once. */
static struct text regular_text(struct input *input)
{
    struct stat status;
    if (stat(input->path, &status) || !S_ISREG(status.st_mode)) return text_of("", 0);
    return plain_text(input->job, input_open(input, input->path));
}

static void claim_file(struct job *job, struct claims *claims, const char *path, const char *update, int depth)
{
    const int64_t mark = job_mark(job);
    struct input input = {.job = job, .path = path};
    const struct text text = depth < MOST_PART_DEPTH ? regular_text(&input) : text_of("", 0);
    struct pvd parts = {0};
    if (is_file_series(text))
        parts = list_series_files(&input, text);
    else if (names_xml_parts(text))
        parts = xml_parts(job, text);
    claim_input(job, claims, path, !parts.count && can_be_updated(text) ? update : NULL);
    files_close(&input.files);

    for (int64_t i = 0; i < parts.count && !job_failed(job); i++)
        claim_file(job, claims, input_part_path(&input, parts.entry[i].file), NULL, depth + 1);
    job_release_to_mark(job, mark);
}

void claim_with_parts(struct job *job, struct claims *claims, const char *path, const char *update)
{
    const bool keeps_extension = update && !strcasecmp(path_extension(path), path_extension(update));
    claim_file(job, claims, path, keeps_extension ? update : NULL, 0);
}
