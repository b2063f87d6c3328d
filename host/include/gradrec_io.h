/* Reading and writing datasets: libgradrec-io. Unless libgradrec is of the same version, every call that takes a
 * context returns GRADREC_ERROR_UNSUPPORTED.
 *
 * The conventions of gradrec_pipeline.h hold. Numbers in files are read and written alike in every locale. A message
 * names the cause, but not the path that the call was given to read. docs/command.md lists the formats.
 */
#ifndef GRADREC_IO_H
#define GRADREC_IO_H

#include "gradrec_pipeline.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Reading ---- */

/** Recognises the format by the content. The dataset maps the file, which must not shrink while the dataset lives. */
GRADREC_API gradrec_status gradrec_dataset_read(gradrec_context *context, const char *path, gradrec_dataset **dataset);

/** The steps of a .pvd, .series or .frd file, or of a VTK XML file with TimeValues. Any other file counts as a series
 *  of one step, so that one loop serves both. */
typedef struct gradrec_series gradrec_series;

GRADREC_API gradrec_status gradrec_series_open(gradrec_context *context, const char *path, gradrec_series **series);
GRADREC_API void gradrec_series_destroy(gradrec_series *series);
GRADREC_API int64_t gradrec_series_step_count(const gradrec_series *series);
/** A step's time, as an XML file spells it; NULL if there is no such step, or the file is no series. */
GRADREC_API const char *gradrec_series_time(const gradrec_series *series, int64_t step);
/** The dataset may outlive the series. */
GRADREC_API gradrec_status gradrec_series_read(const gradrec_series *series, int64_t step, gradrec_dataset **dataset);

/** Reads a whole text as one number, as the readers would: Fortran's exponents, "nan" and "inf" count.
 *  @return nonzero if it is one */
GRADREC_API int gradrec_parse_number(const char *text, double *number);

/* ---- Writing ---- */

typedef enum gradrec_encoding {
    GRADREC_ENCODING_RAW = 0,
    GRADREC_ENCODING_ZLIB = 1,
    GRADREC_ENCODING_ASCII = 2
} gradrec_encoding;

/** Writes a VTK XML file, whole or not at all. A path that ends in .vtp, .vti, .vtr or .vts asks for that kind, which
 *  the dataset must be; any other gets an unstructured grid, as in a .vtu file. */
GRADREC_API gradrec_status gradrec_dataset_write(const gradrec_dataset *dataset, const char *path,
                                                 gradrec_encoding encoding);

/** Files that appear together. Each is written at once under another name, and gets its own in the commit. None may
 *  replace a read-only file, a protected input or another of them, not even through a link. */
typedef struct gradrec_writer gradrec_writer;

GRADREC_API gradrec_status gradrec_writer_create(gradrec_context *context, gradrec_encoding encoding,
                                                 gradrec_writer **writer);
/** Removes the files that were not committed. */
GRADREC_API void gradrec_writer_destroy(gradrec_writer *writer);

/** Keeps the outputs off an input, and off the steps and pieces that it names, until the commit.
 *  @param update  NULL, or the output that may replace the input if that is a single file of the same extension */
GRADREC_API gradrec_status gradrec_writer_protect(gradrec_writer *writer, const char *input, const char *update);
/** Checks an output's name ahead of the work, and keeps other outputs off it.
 *  @param steps  of a series, whose files are then checked too; else 0 */
GRADREC_API gradrec_status gradrec_writer_reserve(gradrec_writer *writer, const char *path, int64_t steps);

/** A file as gradrec_dataset_write() makes it. */
GRADREC_API gradrec_status gradrec_writer_add_dataset(gradrec_writer *writer, const char *path,
                                                      const gradrec_dataset *dataset);
/** The next step of the writer's one series: for the path "out.pvd" that is out_0000.vtu, then out_0001.vtu.
 *  @param time  a number, as the .pvd file should spell it */
GRADREC_API gradrec_status gradrec_writer_add_step(gradrec_writer *writer, const char *path, const char *time,
                                                   const gradrec_dataset *dataset);
/** A size field for a mesher: for Gmsh if the path ends in .pos, for MMG if it ends in .sol.
 *  @param array  the name of a point array of sizes, or of 3 x 3 metrics */
GRADREC_API gradrec_status gradrec_writer_add_sizes(gradrec_writer *writer, const char *path,
                                                    const gradrec_dataset *dataset, const char *array);
GRADREC_API gradrec_status gradrec_writer_add_text(gradrec_writer *writer, const char *path, const char *text);

/** Gives the files their names. It refuses if one of them could not be written. */
GRADREC_API gradrec_status gradrec_writer_commit(gradrec_writer *writer);
/** Removes the files that were not committed, and frees nothing. A signal handler may call it, unless it interrupts
 *  the writer's commit or its destruction. */
GRADREC_API void gradrec_writer_abandon(const gradrec_writer *writer);

#ifdef __cplusplus
}
#endif
#endif
