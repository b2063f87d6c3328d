/* Files that appear whole or not at all. */
#include "host/io/output.h"
#include "host/io/paths.h"
#include <errno.h>
#include <fcntl.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct pending_file {
    struct pending_file *volatile next;
    volatile bool exists;
    char *temporary; /* lies behind the path */
    char path[];
};

struct output_file {
    struct job *job;
    const char *path;
    int descriptor;
    size_t used;
    char buffer[1 << 16];
};

enum { LONGEST_TEMPORARY_NAME = 64 };

static void fail_writing(struct job *job, const char *path)
{
    job_fail(job, errno == ENOMEM ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_FILE, "cannot write %s: %s", path,
             strerror(errno));
}

/* ---- Pending files ---- */

static struct pending_file *add_pending(struct job *job, struct pending_files *pending, const char *path)
{
    const size_t path_size = strlen(path) + 1;
    struct pending_file *file = job_new_handle(job, sizeof *file + 2 * path_size + LONGEST_TEMPORARY_NAME);
    if (!file) return NULL;
    memcpy(file->path, path, path_size);
    file->temporary = file->path + path_size;

    if (pending->last)
        pending->last->next = file;
    else
        pending->first = file;
    pending->last = file;
    return file;
}

/* Beside the file that it is to become, since renaming cannot cross file systems. Returns its descriptor. */
static int create_temporary(struct pending_files *pending, struct pending_file *file)
{
    char *name = mempcpy(file->temporary, file->path, (size_t)(path_name(file->path) - file->path));
    int descriptor;
    do { /* another writer of this process may have the name */
        snprintf(name, LONGEST_TEMPORARY_NAME, ".gradrec-%ld-%d.part", (long)getpid(), pending->serial++);
        file->exists = access(file->temporary, F_OK) != 0; /* set early, so that no signal finds a file unlisted */
        descriptor = open(file->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        file->exists = descriptor >= 0;
    } while (descriptor < 0 && errno == EEXIST);
    return descriptor;
}

void pending_unlink(const struct pending_files *pending)
{
    for (struct pending_file *file = pending->first; file; file = file->next) {
        if (file->exists) unlink(file->temporary);
        file->exists = false;
    }
}

void pending_discard(struct pending_files *pending)
{
    pending_unlink(pending);
    while (pending->first) {
        struct pending_file *file = pending->first;
        pending->first = file->next;
        free(file);
    }
    pending->last = NULL;
}

void pending_commit(struct job *job, struct pending_files *pending)
{
    for (struct pending_file *file = pending->first; file && !job_failed(job); file = file->next) {
        if (rename(file->temporary, file->path))
            fail_writing(job, file->path);
        else
            file->exists = false;
    }
    pending_discard(pending);
}

/* ---- Writing one ---- */

/* A file that is replaced keeps its permissions, and a link to it stays a link. */
static int open_descriptor(struct job *job, struct pending_files *pending, const char *path)
{
    struct stat status;
    const bool exists = !stat(path, &status);
    if (exists && !S_ISREG(status.st_mode)) return open(path, O_WRONLY | O_CLOEXEC);

    struct pending_file *file = add_pending(job, pending, path_behind_links(job, path));
    const int descriptor = file ? create_temporary(pending, file) : -1;
    if (descriptor >= 0 && exists) fchmod(descriptor, status.st_mode & 0777);
    return descriptor;
}

struct output_file *output_open(struct job *job, struct pending_files *pending, const char *path)
{
    struct output_file *out = NEW(job, struct output_file, 1);
    if (!out) return NULL;
    out->job = job;
    out->path = path;
    out->used = 0;
    out->descriptor = open_descriptor(job, pending, path);
    if (out->descriptor >= 0) return out;
    fail_writing(job, path);
    return NULL;
}

static void write_all(struct output_file *out, const char *data, size_t size)
{
    const size_t most_at_once = (size_t)1 << 26; /* a signal waits for the write to end */
    while (size && !job_failed(out->job)) {
        const ssize_t written = write(out->descriptor, data, MIN(size, most_at_once));
        if (written < 0 && errno != EINTR) fail_writing(out->job, out->path);
        if (written > 0) {
            data += written;
            size -= (size_t)written;
        }
    }
}

static void flush(struct output_file *out)
{
    write_all(out, out->buffer, out->used);
    out->used = 0;
}

void output_close(struct output_file *out)
{
    flush(out);
    if (close(out->descriptor)) fail_writing(out->job, out->path);
    job_release(out->job, out);
}

void output_write(struct output_file *out, const void *data, size_t size)
{
    if (out->used + size > sizeof out->buffer) flush(out);
    if (size > sizeof out->buffer) {
        write_all(out, data, size);
    } else if (size) {
        memcpy(out->buffer + out->used, data, size);
        out->used += size;
    }
}

void output_text(struct output_file *out, const char *text)
{
    output_write(out, text, strlen(text));
}

void output_print(struct output_file *out, const char *format, ...)
{
    char line[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    output_text(out, line);
}

void output_attribute(struct output_file *out, const char *name, const char *value)
{
    output_text(out, " ");
    output_text(out, name);
    output_text(out, "=\"");
    for (const char *c = value; *c; c++) {
        if (strchr("&<>\"\t\n\r", *c))
            output_print(out, "&#%d;", *c);
        else if ((unsigned char)*c < ' ')
            output_text(out, "?"); /* XML has no way to write the other control characters */
        else
            output_write(out, c, 1);
    }
    output_text(out, "\"");
}
