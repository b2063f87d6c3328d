/* Gmsh's .msh format, versions 2 and 4, ascii and binary: its header, and the walk over its sections. */
#include "host/io/gmsh_reader.h"
#include "host/io/readers.h"

static void read_format(struct gmsh_reader *reader)
{
    struct job *job = reader->job;
    struct text *text = &reader->text;
    const double version = next_real(job, text, "the version");
    reader->version = version < 4 ? MSH_2 : version < 4.05 ? MSH_4_0 : MSH_4_1;
    reader->binary = next_integer(job, text, "the file type") != 0;
    reader->size_bytes = next_integer(job, text, "the data size") == 4 ? 4 : 8;
    if (floor(version) != 2 && floor(version) != 4)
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

/* A file of several steps may repeat its mesh. If that changes, the steps do not belong in one dataset. */
static void expect_repeat(struct gmsh_reader *reader, struct section first)
{
    struct text *text = &reader->text;
    if (text_left(text) >= first.length && memcmp(text->at, first.start, (size_t)first.length) == 0)
        text->at += first.length;
    else
        text_fail(reader->job, text, "the file holds a second mesh that differs from its first; save each step apart");
}

static void read_mesh_section(struct gmsh_reader *reader, struct word name)
{
    const bool of_elements = word_is(name, "$Elements");
    struct section *first = of_elements ? &reader->element_section : &reader->node_section;
    if (first->start) {
        expect_repeat(reader, *first);
        return;
    }
    first->start = reader->text.at;
    if (of_elements)
        gmsh_read_elements(reader);
    else
        gmsh_read_nodes(reader, word_is(name, "$ParametricNodes"));
    first->length = reader->text.at - first->start;
}

static void read_section(struct gmsh_reader *reader, struct word name)
{
    const char *end = job_format(reader->job, "$End%.*s", MIN(name.length - 1, 64), name.start + 1);
    rest_of_line(&reader->text);
    if (word_is(name, "$MeshFormat"))
        read_format(reader);
    else if (word_is(name, "$PhysicalNames"))
        gmsh_read_group_names(reader);
    else if (word_is(name, "$Entities") && reader->version != MSH_2)
        gmsh_read_entities(reader);
    else if (word_is(name, "$PartitionedEntities") && reader->version != MSH_2)
        gmsh_read_partitioned_entities(reader);
    else if (word_is(name, "$Nodes") || word_is(name, "$ParametricNodes") || word_is(name, "$Elements"))
        read_mesh_section(reader, name);
    else if (word_is(name, "$InterpolationScheme"))
        gmsh_read_basis(reader);
    else if (word_is(name, "$NodeData"))
        gmsh_read_view(reader, VIEW_OF_NODES);
    else if (word_is(name, "$ElementData"))
        gmsh_read_view(reader, VIEW_OF_ELEMENTS);
    else if (word_is(name, "$ElementNodeData"))
        gmsh_read_view(reader, VIEW_OF_ELEMENT_NODES);
    else
        skip_to(&reader->text, end);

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
    gmsh_move_to_points(&reader);
}
