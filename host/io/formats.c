/* The table of formats: those that are read, and those that are only named, with advice. */
#include "host/io/formats.h"

#define CONVERT "convert it first, for instance with `meshio convert FILE out.vtu` or by saving it as .vtu in ParaView"

/* How far into a file its mark may stand. */
enum { AT_START = 0, NEAR_START = 1024 };

struct format {
    const char *mark;
    int latest_place;
    format_reader *read; /* NULL if it is not read; the rest is then for the message */
    const char *name, *advice;
    step_lister *list_steps; /* NULL if a file is never a series */
};

/* The first match counts. */
static const struct format formats[] = {
    {"# vtk DataFile", AT_START, read_vtk_legacy},
    {"$MeshFormat", AT_START, read_gmsh},
    {"$Comments", AT_START, read_gmsh},
    {"1C", AT_START, read_frd, .list_steps = list_frd_steps},
    {"{", AT_START, read_file_series, .list_steps = list_series_files},
    {"<VTKFile", NEAR_START, read_vtk_xml, .list_steps = list_vtk_xml_steps},
    {"<Xdmf", NEAR_START, NULL, "an XDMF file", CONVERT},
    {"<dolfin", NEAR_START, NULL, "a DOLFIN XML file", CONVERT},
    {"<html", NEAR_START, NULL, "an HTML page", "perhaps a download went wrong"},
    {"<", AT_START, read_vtk_xml, .list_steps = list_vtk_xml_steps},
    {"CDF\x01", AT_START, NULL, "an Exodus II or other netCDF file", CONVERT},
    {"CDF\x02", AT_START, NULL, "an Exodus II or other netCDF file", CONVERT},
    {"CDF\x05", AT_START, NULL, "an Exodus II or other netCDF file", CONVERT},
    {"\x89HDF", AT_START, NULL, "an HDF5 file (Exodus, CGNS, MED, VTKHDF or the data of XDMF)", CONVERT},
    {"ADF Database", NEAR_START, NULL, "a CGNS file", CONVERT},
    {"$NOD", AT_START, NULL, "a Gmsh file of version 1", "save it as version 4.1 with `gmsh FILE -save`"},
    {"*Heading", AT_START, NULL, "an Abaqus input file", CONVERT},
    {"*Node", AT_START, NULL, "an Abaqus input file", CONVERT},
    {"#!TDV", AT_START, NULL, "a Tecplot file", CONVERT},
    {"VARIABLES", NEAR_START, NULL, "a Tecplot file", CONVERT},
    {"type: ensight", NEAR_START, NULL, "an EnSight case", CONVERT},
    {"FoamFile", NEAR_START, NULL, "an OpenFOAM file", "convert the case with foamToVTK"},
    {"MeshVersionFormatted", AT_START, NULL, "a Medit mesh", CONVERT},
    {"NDIME", NEAR_START, NULL, "an SU2 mesh", CONVERT},
    {"BEGIN BULK", NEAR_START, NULL, "a Nastran file", CONVERT},
    {"solid", AT_START, NULL, "an STL file", CONVERT},
    {"ply", AT_START, NULL, "a PLY file", CONVERT},
    {"\x1f\x8b", AT_START, NULL, "a gzip archive", "unpack it first"},
    {"PK\x03\x04", AT_START, NULL, "a zip archive", "unpack it first"},
    {"version https://git-lfs", AT_START, NULL, "a Git LFS pointer", "fetch the file with `git lfs pull`"},
};

static bool has_mark(struct text text, const struct format *format)
{
    const int64_t length = (int64_t)strlen(format->mark);
    const int64_t last = MIN(format->latest_place, text_left(&text) - length);
    for (int64_t at = 0; at <= last; at++) {
        if (!strncasecmp(text.at + at, format->mark, (size_t)length)) return true;
    }
    return false;
}

static const struct format *find_format(struct text text)
{
    for (int i = 0; i < COUNT_OF(formats); i++) {
        if (has_mark(text, formats + i)) return formats + i;
    }
    return NULL;
}

void read_any_format(struct input *input, struct text text, struct dataset *dataset)
{
    struct job *job = input->job;
    text = plain_text(job, text);
    const struct format *format = find_format(text);
    if (!text_left(&text))
        FAIL_INPUT(job, "the file is empty");
    else if (!format && text_has_hard_space(&text))
        text_fail(job, &text, "the format is not recognised");
    else if (!format)
        FAIL_INPUT(job, "the format is not recognised; gradrec reads VTK (XML and legacy), Gmsh and CalculiX files");
    else if (!format->read)
        FAIL_INPUT(job, "this is %s, a format that gradrec does not read; %s", format->name, format->advice);
    else
        format->read(input, text, dataset);
    dataset_check(job, dataset);
}

struct pvd list_any_steps(struct input *input, struct text text)
{
    const struct format *format = find_format(text);
    return format && format->list_steps ? format->list_steps(input, text) : (struct pvd){0};
}

bool can_be_updated(struct text text)
{
    const struct format *format = find_format(text);
    return !format || !format->list_steps || format->read == read_vtk_xml;
}
