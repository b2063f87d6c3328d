/* Reading and writing files. */
#pragma once
#include "host/io/text.h"

/* The files that a dataset's arrays may point into. */
struct input {
    struct job *job;
    const char *path; /* of the file being read, which its parts are relative to; NULL: it may name none */
    int depth;
    struct mapping {
        void *start;
        size_t size;
    } * mappings;
    int64_t count, capacity;
};

/* The format is recognised by the content. */
void read_dataset(struct input *input, const char *path, struct dataset *dataset);
void read_memory(struct input *input, struct text text, struct dataset *dataset);
/* A part that the file being read names; a failure's message starts with its name. */
void read_part(struct input *input, const char *name, struct dataset *dataset);
/* Lets the files' pages go, which are read again if they are needed; but brings in those of one array. */
void input_keep_only(const struct input *input, const struct array *array);
void input_close(struct input *input);

/* The files of a .pvd series, in order; those of one step are neighbours. Any other file is a series of none. */
struct series {
    int64_t count;
    struct series_file {
        const char *name, *time;
    } * files;
};
struct series read_series(struct input *input, const char *path);
struct series parse_series(struct job *job, struct text text);

/* The readers of the format table. */
void read_vtk_xml(struct input *input, struct text text, struct dataset *dataset);
void read_vtk_legacy(struct input *input, struct text text, struct dataset *dataset);
void read_gmsh(struct input *input, struct text text, struct dataset *dataset);

/* A file that appears whole or not at all: it is written under another name until outputs_commit(). */
struct output_file {
    struct job *job;
    const char *path;
    int descriptor;
    size_t used;
    char buffer[1 << 16];
};
struct output_file *output_open(struct job *job, const char *path);
void output_write(struct output_file *output, const void *data, size_t size);
void output_print(struct output_file *output, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Writes ` name="value"`, escaped. */
void output_attribute(struct output_file *output, const char *name, const char *value);
void output_close(struct output_file *output);
/* Gives every file its name if the job is well, and else removes them. A signal removes them too. */
void outputs_commit(struct job *job);

enum encoding { ENCODING_RAW, ENCODING_ZLIB, ENCODING_ASCII };
void write_vtu(struct job *job, const char *path, const struct dataset *dataset, enum encoding encoding);
void write_series(struct job *job, const char *path, const struct series *series);
/* A size (width 1) or a 3 x 3 metric (width 9) at each point. */
void write_gmsh_view(struct job *job, const char *path, const gradrec_mesh *mesh, const double *values, int width);
void write_mmg_solution(struct job *job, const char *path, const gradrec_mesh *mesh, const double *values, int width);
