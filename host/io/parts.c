/* Finds the files that an input names, without reading their data. */
#include "host/io/parts.h"
#include "host/io/input.h"
#include "host/io/paths.h"
#include "host/io/pvd.h"
#include "host/io/xml.h"
#include <sys/stat.h>

static bool names_parts(struct text text)
{
    static const char *const parallel[] = {"<PUnstructuredGrid", "<PPolyData", "<PImageData", "<PRectilinearGrid",
                                           "<PStructuredGrid"};
    for (int i = 0; i < COUNT_OF(parallel); i++) {
        if (xml_starts_with(text, parallel[i])) return true;
    }
    return is_pvd(text);
}

/* The element whose children name the parts; NULL if there are none. A pipe can be read only once, so it is not. */
static const struct xml_element *list_of_parts(struct input *input)
{
    struct stat status;
    if (stat(input->path, &status) || !S_ISREG(status.st_mode)) return NULL;
    const struct text text = plain_text(input->job, input_open(input, input->path));
    if (!names_parts(text)) return NULL;
    const struct xml_element *root = xml_parse(input->job, text).root;
    return root ? xml_child(root, xml_attribute(root, "type", "")) : NULL;
}

static void claim_file(struct job *job, struct claims *claims, const char *path, const char *update, int depth)
{
    const int64_t mark = job_mark(job);
    struct input input = {.job = job, .path = path};
    const struct xml_element *list = depth < MOST_PART_DEPTH ? list_of_parts(&input) : NULL;
    files_close(&input.files);
    claim_input(job, claims, path, list ? NULL : update);
    FOR_CHILDREN (part, list) {
        const char *name = xml_attribute(part, xml_is(part, "Piece") ? "Source" : "file", NULL);
        if (name && !job_failed(job)) claim_file(job, claims, input_part_path(&input, name), NULL, depth + 1);
    }
    job_release_to_mark(job, mark);
}

void claim_with_parts(struct job *job, struct claims *claims, const char *path, const char *update)
{
    const bool keeps_extension = update && !strcasecmp(path_extension(path), path_extension(update));
    claim_file(job, claims, path, keeps_extension ? update : NULL, 0);
}
