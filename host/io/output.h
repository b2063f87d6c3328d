/* Files that appear whole or not at all: each is written under another name until the commit. */
#pragma once
#include "host/core/job.h"

/* The files that await a commit, oldest first. The list is whole at every moment, so a signal handler may walk it. */
struct pending_files {
    struct pending_file *volatile first;
    struct pending_file *last;
    int serial; /* for their temporary names */
};

/* Gives the files their names, and empties the list. Those that are left after a failure are removed. */
void pending_commit(struct job *job, struct pending_files *pending);
/* Removes the files. The second also empties the list, which a signal handler must not do. */
void pending_unlink(const struct pending_files *pending);
void pending_discard(struct pending_files *pending);

struct output_file;
/* NULL after a failure. What is no regular file, such as a pipe, is written directly. */
struct output_file *output_open(struct job *job, struct pending_files *pending, const char *path);
void output_close(struct output_file *out);

/* A failure in any of these fails the file's job. */
void output_write(struct output_file *out, const void *data, size_t size);
void output_text(struct output_file *out, const char *text);
/* For short lines of our own, never for a user's text. */
void output_print(struct output_file *out, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Writes ` name="value"`, escaped for XML. */
void output_attribute(struct output_file *out, const char *name, const char *value);
