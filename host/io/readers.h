/* The readers that the table of formats.c chooses from. */
#pragma once
#include "host/io/input.h"
#include "host/io/pvd.h"

format_reader read_vtk_xml, read_vtk_legacy, read_gmsh, read_frd, read_file_series;

/* A file's steps, which do not point into its text; none if it is no series. */
typedef struct pvd step_lister(struct input *input, struct text text);
step_lister list_vtk_xml_steps, list_frd_steps, list_series_files;

static inline bool is_file_series(struct text text)
{
    return text_starts_with(&text, "{");
}
