/* Files that appear whole or not at all. */
#include "host/io/formats.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Global, because a signal handler must find them. This file is the command's, not the library's. */
static struct pending {
    char *path, *temporary;
    struct pending *next;
} *volatile pending;

static void remove_and_die(int signal_number)
{
    for (const struct pending *p = pending; p; p = p->next) unlink(p->temporary);
    raise(signal_number);
}

static void catch_signals(void)
{
    static const int fatal[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE, SIGBUS};
    struct sigaction action = {.sa_handler = remove_and_die, .sa_flags = (int)SA_RESETHAND};
    struct sigaction before;
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) {
        if (!sigaction(fatal[i], NULL, &before) && before.sa_handler == SIG_DFL) sigaction(fatal[i], &action, NULL);
    }
    signal(SIGXFSZ, SIG_IGN); /* a size limit then fails the write, like a full disk */
}

static void fail_writing(struct job *job, const char *path)
{
    job_fail(job, GRADREC_ERROR_ARGUMENT, "cannot write %s: %s", path, strerror(errno));
}

/* Beside the file that the path leads to, since renaming cannot cross file systems. */
static int open_temporary(const char *path, const struct stat *existing)
{
    static int serial;
    struct pending *p = calloc(1, sizeof *p);
    if (!p) return -1;
    p->path = existing ? realpath(path, NULL) : strdup(path);

    const char *slash = p->path ? strrchr(p->path, '/') : NULL;
    if (!p->path || asprintf(&p->temporary, "%.*s.gradrec-%ld-%d.part", slash ? (int)(slash + 1 - p->path) : 0, p->path,
                             (long)getpid(), serial++) < 0) {
        free(p->path);
        free(p);
        return -1;
    }

    catch_signals();
    p->next = pending;
    pending = p;
    const int descriptor = open(p->temporary, O_WRONLY | O_CREAT | O_EXCL, 0666);
    if (descriptor >= 0 && existing) fchmod(descriptor, existing->st_mode & 0777);
    return descriptor;
}

struct output_file *output_open(struct job *job, const char *path)
{
    struct stat status;
    struct output_file *output = NEW(job, struct output_file, 1);
    if (!output) return NULL;
    const bool exists = !stat(path, &status);
    output->job = job;
    output->path = path;
    output->used = 0;
    output->descriptor =
        exists && !S_ISREG(status.st_mode) ? open(path, O_WRONLY) : open_temporary(path, exists ? &status : NULL);
    if (output->descriptor < 0) fail_writing(job, path);
    return output->descriptor < 0 ? NULL : output;
}

static void write_all(struct output_file *output, const char *data, size_t size)
{
    while (size && !job_failed(output->job)) {
        const ssize_t written = write(output->descriptor, data, MIN(size, (size_t)1 << 26));
        if (written < 0 && errno != EINTR) fail_writing(output->job, output->path);
        if (written > 0) {
            data += written;
            size -= (size_t)written;
        }
    }
}

void output_write(struct output_file *output, const void *data, size_t size)
{
    if (output->used + size > sizeof output->buffer) {
        write_all(output, output->buffer, output->used);
        output->used = 0;
    }
    if (size > sizeof output->buffer) {
        write_all(output, data, size);
    } else if (size) {
        memcpy(output->buffer + output->used, data, size);
        output->used += size;
    }
}

void output_print(struct output_file *output, const char *format, ...)
{
    char line[512];
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    output_write(output, line, (size_t)MAX(0, MIN(length, (int)sizeof line - 1)));
}

void output_attribute(struct output_file *output, const char *name, const char *value)
{
    output_write(output, " ", 1);
    output_write(output, name, strlen(name));
    output_write(output, "=\"", 2);
    for (const char *c = value; *c; c++) {
        if (strchr("&<>\"\t\n\r", *c))
            output_print(output, "&#%d;", *c);
        else /* XML has no way to write the other control characters */
            output_write(output, (unsigned char)*c < ' ' ? "?" : c, 1);
    }
    output_write(output, "\"", 1);
}

void output_close(struct output_file *output)
{
    write_all(output, output->buffer, output->used);
    if (close(output->descriptor)) fail_writing(output->job, output->path);
    job_release(output->job, output);
}

void outputs_commit(struct job *job)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    for (struct pending *p; (p = pending);) {
        if (!job_failed(job) && rename(p->temporary, p->path)) fail_writing(job, p->path);
        if (job_failed(job)) unlink(p->temporary);
        pending = p->next;
        free(p->path);
        free(p->temporary);
        free(p);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}
