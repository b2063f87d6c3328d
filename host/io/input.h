/* The files that one dataset is read from. They are mapped into memory, and its arrays may point into them. */
#pragma once
#include "host/dataset/dataset.h"
#include "host/io/text.h"

struct mapping {
    void *start;
    size_t size;
};

struct mapped_files {
    struct mapping *item;
    int64_t count, capacity;
};

enum { MOST_PART_DEPTH = 2 }; /* a series of files in pieces */

struct input;
/* Fills a dataset that starts as zeros. */
typedef void format_reader(struct input *input, struct text text, struct dataset *dataset);

struct input {
    struct job *job;
    format_reader *read; /* for a file of any format, so that one reader need not know the others */
    const char *path;    /* of the file being read, which its parts are relative to; NULL: it may name none */
    int depth;           /* of that file among the parts */
    const struct pvd_entry *picked; /* the step within the outermost file that is to be read; or NULL */
    int64_t step;                   /* its number */
    struct mapped_files files;
};

/* NULL unless one of the steps of the file being read is wanted. A file of several is then a fault. */
static inline const struct pvd_entry *input_picked_step(const struct input *input)
{
    return input->depth ? NULL : input->picked;
}

/* A file's content; empty after a failure. The outermost file may be a pipe. */
struct text input_open(struct input *input, const char *path);
void input_read_file(struct input *input, const char *path, struct dataset *dataset);
/* The path of a part that the file being read names. */
const char *input_part_path(const struct input *input, const char *name);
/* Reads such a part. A failure's message starts with that name. */
void input_read_part(struct input *input, const char *name, struct dataset *dataset);

/* Lets the files' pages go, which are read again if they are needed. The second then brings in those of one array. */
void files_let_go(const struct mapped_files *files);
void files_keep_only(const struct mapped_files *files, const struct array *array);
void files_close(struct mapped_files *files);

/* Drops a byte-order mark and leading space, and turns UTF-16 into UTF-8. */
struct text plain_text(struct job *job, struct text text);
