/* Opens files and recognises their formats. */
#include "host/io/formats.h"
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define CONVERT "convert it first, for instance with `meshio convert FILE out.vtu` or by saving it as .vtu in ParaView"

/* By a mark that stands at the start, or if not `leading` anywhere in the first kilobyte. The first match counts. */
static const struct format {
    const char *mark;
    bool leading;
    void (*read)(struct input *input, struct text text, struct dataset *dataset);
    const char *name, *advice;
} formats[] = {
    {"# vtk DataFile", true, read_vtk_legacy},
    {"$MeshFormat", true, read_gmsh},
    {"$Comments", true, read_gmsh},
    {"<VTKFile", false, read_vtk_xml},
    {"<Xdmf", false, NULL, "an XDMF file", CONVERT},
    {"<dolfin", false, NULL, "a DOLFIN XML file", CONVERT},
    {"<html", false, NULL, "an HTML page", "perhaps a download went wrong"},
    {"<", true, read_vtk_xml},
    {"CDF\x01", true, NULL, "an Exodus II or other netCDF file", CONVERT},
    {"CDF\x02", true, NULL, "an Exodus II or other netCDF file", CONVERT},
    {"CDF\x05", true, NULL, "an Exodus II or other netCDF file", CONVERT},
    {"\x89HDF", true, NULL, "an HDF5 file (Exodus, CGNS, MED, VTKHDF or the data of XDMF)", CONVERT},
    {"ADF Database", false, NULL, "a CGNS file", CONVERT},
    {"$NOD", true, NULL, "a Gmsh file of version 1", "save it as version 4.1 with `gmsh FILE -save`"},
    {"*Heading", true, NULL, "an Abaqus input file", CONVERT},
    {"*Node", true, NULL, "an Abaqus input file", CONVERT},
    {"1C", true, NULL, "a CalculiX result file (.frd)", "convert it with ccx2paraview"},
    {"#!TDV", true, NULL, "a Tecplot file", CONVERT},
    {"VARIABLES", false, NULL, "a Tecplot file", CONVERT},
    {"type: ensight", false, NULL, "an EnSight case", CONVERT},
    {"FoamFile", false, NULL, "an OpenFOAM file", "convert the case with foamToVTK"},
    {"MeshVersionFormatted", true, NULL, "a Medit mesh", CONVERT},
    {"NDIME", false, NULL, "an SU2 mesh", CONVERT},
    {"BEGIN BULK", false, NULL, "a Nastran file", CONVERT},
    {"solid", true, NULL, "an STL file", CONVERT},
    {"ply", true, NULL, "a PLY file", CONVERT},
    {"\x1f\x8b", true, NULL, "a gzip archive", "unpack it first"},
    {"PK\x03\x04", true, NULL, "a zip archive", "unpack it first"},
    {"version https://git-lfs", true, NULL, "a Git LFS pointer", "fetch the file with `git lfs pull`"},
};

static bool has_mark(struct text text, const struct format *format)
{
    const int64_t length = (int64_t)strlen(format->mark);
    const int64_t last = MIN(format->leading ? 0 : 1024, text.end - text.at - length);
    for (int64_t at = 0; at <= last; at++) {
        if (!strncasecmp(text.at + at, format->mark, (size_t)length)) return true;
    }
    return false;
}

/* Drops a byte-order mark and leading space, and turns UTF-16 into UTF-8. */
static struct text plain_text(struct job *job, struct text text)
{
    size_t size = (size_t)(text.end - text.at);
    size_t room = 2 * size;
    const bool little =
        size > 3 && (!memcmp(text.at, "\xff\xfe", 2) || (text.at[0] && !text.at[1] && text.at[2] && !text.at[3]));
    const bool big =
        size > 3 && (!memcmp(text.at, "\xfe\xff", 2) || (!text.at[0] && text.at[1] && !text.at[2] && text.at[3]));
    char *from = (char *)text.at;
    char *converted = little || big ? NEW(job, char, (int64_t)room) : NULL;
    char *to = converted;
    iconv_t converter = converted ? iconv_open("UTF-8", little ? "UTF-16LE" : "UTF-16BE") : NULL;
    if (converted && (intptr_t)converter != -1) {
        if (iconv(converter, &from, &size, &to, &room) != (size_t)-1)
            text = (struct text){.start = converted, .at = converted, .end = to};
        iconv_close(converter);
    }

    while (text.end - text.at >= 3 && !memcmp(text.at, "\xef\xbb\xbf", 3)) text.at += 3;
    skip_space(&text);
    return text;
}

void read_memory(struct input *input, struct text text, struct dataset *dataset)
{
    struct job *job = input->job;
    const struct format *format = formats;
    const struct format *end = formats + sizeof formats / sizeof *formats;
    *dataset = (struct dataset){0};
    if (job_failed(job)) return;
    text = plain_text(job, text);
    while (format < end && !has_mark(text, format)) format++;

    if (text.at == text.end)
        FAIL_INPUT(job, "the file is empty");
    else if (format == end)
        FAIL_INPUT(job, "the format is not recognised; gradrec reads VTK (XML and legacy) and Gmsh files");
    else if (!format->read)
        FAIL_INPUT(job, "this is %s, a format that gradrec does not read; %s", format->name, format->advice);
    else
        format->read(input, text, dataset);
    dataset_check(job, dataset);
}

static struct text read_stream(struct job *job, int descriptor)
{
    char *data = NULL;
    int64_t size = 0;
    int64_t capacity = 0;
    int64_t got = 1;
    for (; got > 0 && (data = job_grow(job, data, &capacity, size + (1 << 16), 1)); size += MAX(got, 0))
        got = read(descriptor, data + size, (size_t)(capacity - size));
    if (got < 0) FAIL_INPUT(job, "cannot read it: %s", strerror(errno));
    return data ? (struct text){.start = data, .at = data, .end = data + size}
                : (struct text){.start = "", .at = "", .end = ""};
}

static struct text open_text(struct input *input, const char *path)
{
    struct job *job = input->job;
    struct text text = {.start = path, .at = path, .end = path};
    struct stat status;
    struct mapping *mappings = job_grow(job, input->mappings, &input->capacity, input->count + 1, sizeof *mappings);
    if (!mappings) return text;
    input->mappings = mappings;

    const int descriptor = open(path, O_RDONLY | (input->depth ? O_NONBLOCK : 0));
    if (descriptor < 0 || fstat(descriptor, &status)) {
        FAIL_INPUT(job, "cannot open it: %s", strerror(errno));
    } else if (S_ISFIFO(status.st_mode) && !input->depth) {
        text = read_stream(job, descriptor);
    } else if (!S_ISREG(status.st_mode)) {
        FAIL_INPUT(job, "it is a %s, not a file", S_ISDIR(status.st_mode) ? "folder" : "device or pipe");
    } else if (status.st_size) {
        char *start = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);
        if (start == MAP_FAILED) FAIL_INPUT(job, "cannot map it into memory: %s", strerror(errno));
        if (start != MAP_FAILED) {
            mappings[input->count++] = (struct mapping){start, (size_t)status.st_size};
            text = (struct text){.start = start, .at = start, .end = start + status.st_size};
        }
    }
    if (descriptor >= 0) close(descriptor);
    return text;
}

void read_dataset(struct input *input, const char *path, struct dataset *dataset)
{
    const char *outer = input->path;
    input->path = path;
    read_memory(input, open_text(input, path), dataset);
    input->path = outer;
}

void read_part(struct input *input, const char *name, struct dataset *dataset)
{
    struct job *job = input->job;
    *dataset = (struct dataset){0};
    if (!input->path || input->depth == 2) FAIL_INPUT(job, "the part \"%.80s\" is nested too deeply", name);
    if (!input->path || job_failed(job)) return;

    const char *slash = strrchr(input->path, '/');
    char *path =
        job_format(job, "%.*s%s", slash && *name != '/' ? (int)(slash + 1 - input->path) : 0, input->path, name);
    char cause[MESSAGE_SIZE];
    if (access(path, F_OK)) { /* perhaps written on Windows */
        for (char *c = path; (c = strchr(c, '\\'));) *c = '/';
    }
    input->depth++;
    read_dataset(input, path, dataset);
    input->depth--;
    if (!job_failed(job)) return;
    memcpy(cause, job->message, sizeof cause);
    snprintf(job->message, sizeof job->message, "its part %.400s: %.1600s", name, cause);
}

struct series read_series(struct input *input, const char *path)
{
    struct stat status;
    if (stat(path, &status) || !S_ISREG(status.st_mode)) return (struct series){0};
    const struct text text = plain_text(input->job, open_text(input, path));
    const bool collection = text.at < text.end && *text.at == '<' &&
                            memmem(text.at, (size_t)MIN(text.end - text.at, 1 << 14), "<Collection", 11);
    return collection ? parse_series(input->job, text) : (struct series){0};
}

void input_keep_only(const struct input *input, const struct array *array)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    for (const struct mapping *mapping = input->mappings; mapping && mapping < input->mappings + input->count;
         mapping++) {
        const size_t offset = (uintptr_t)array->data - (uintptr_t)mapping->start;
        madvise(mapping->start, mapping->size, MADV_DONTNEED);
#ifdef MADV_POPULATE_READ
        if (offset < mapping->size) {
            madvise((char *)mapping->start + offset - offset % page,
                    offset % page + (size_t)(array->count * scalar_size(array->type)), MADV_POPULATE_READ);
        }
#endif
    }
}

void input_close(struct input *input)
{
    for (; input->count; input->count--)
        munmap(input->mappings[input->count - 1].start, input->mappings[input->count - 1].size);
}
