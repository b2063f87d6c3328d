/* The formats that are written. Each writes a whole file that its caller opens and closes. */
#pragma once
#include "host/dataset/dataset.h"
#include "host/include/gradrec_io.h"
#include "host/io/output.h"

/* ---- vtk_xml_writer.c ---- */

/* Of the kind that the path's extension names, if that is .vtp, .vti, .vtr or .vts; otherwise an unstructured grid. */
void write_vtk_xml(struct job *job, struct output_file *out, const char *path, const struct dataset *dataset,
                   gradrec_encoding encoding);

/* ---- size_writer.c: `sizes` has a size or a 3 x 3 metric for each point. ---- */

typedef void size_writer(struct job *job, struct output_file *out, const struct dataset *dataset,
                         const struct array *sizes);
size_writer write_gmsh_view, write_mmg_solution;
