/* Gmsh's .msh format, versions 2 and 4.1, ascii and binary: its header, and the walk over its sections. */
#include "host/io/gmsh_reader.h"
#include "host/io/readers.h"

static void read_format(struct gmsh_reader *reader)
{
    struct job *job = reader->job;
    struct text *text = &reader->text;
    const double version = next_real(job, text, "the version");
    reader->version_4 = version > 4.05 && version < 5;
    reader->binary = next_integer(job, text, "the file type") != 0;
    reader->size_bytes = next_integer(job, text, "the data size") == 4 ? 4 : 8;
    if (!reader->version_4 && !(version >= 2 && version < 3))
        text_fail(job, text, "MSH version %g is not read; save it as 4.1 or 2.2 with `gmsh FILE -save -format msh41`",
                  version);
    rest_of_line(text);

    reader->big_endian = false;
    if (reader->binary) reader->big_endian = gmsh_int(reader, "the byte order") != 1;
}

static void skip_to(struct text *text, const char *word)
{
    const char *found = text_find(text, word, INT64_MAX);
    text->at = found ? found : text->end;
}

/* A file of several steps may repeat its mesh; only the first counts. */
static void read_section(struct gmsh_reader *reader, struct word name)
{
    const char *end = job_format(reader->job, "$End%.*s", MIN(name.length - 1, 64), name.start + 1);
    rest_of_line(&reader->text);
    if (word_is(name, "$MeshFormat"))
        read_format(reader);
    else if (word_is(name, "$Entities") && reader->version_4)
        gmsh_read_entities(reader);
    else if (word_is(name, "$Nodes") && !reader->points)
        gmsh_read_nodes(reader);
    else if (word_is(name, "$Elements") && !reader->elements.entries)
        gmsh_read_elements(reader);
    else if (word_is(name, "$NodeData"))
        gmsh_read_view(reader, GRADREC_AT_POINTS);
    else if (word_is(name, "$ElementData"))
        gmsh_read_view(reader, GRADREC_AT_CELLS);
    else
        skip_to(&reader->text, end);

    if (word_is(name, "$ElementNodeData")) reader->dataset->omission = "$ElementNodeData";
    if (!word_is(next_word(&reader->text), end))
        text_fail(reader->job, &reader->text,
                  "expected %s: the file is truncated, or the section longer than its count", end);
    job_release(reader->job, end);
}

void read_gmsh(struct input *input, struct text text, struct dataset *dataset)
{
    struct gmsh_reader reader = {.job = input->job, .text = text, .dataset = dataset};
    dataset->newer_hexahedra = true;
    while (!job_failed(reader.job)) {
        const struct word word = next_word(&reader.text);
        if (!word.length) break;
        if (*word.start == '$') read_section(&reader, word); /* Gmsh ignores text between sections */
    }
    if (!reader.elements.entries)
        text_fail(reader.job, &reader.text,
                  "the file ends without $Nodes and $Elements: it is truncated, or holds no mesh");
}
