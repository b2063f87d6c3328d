/* Opens the files that a dataset is read from. */
#include "host/io/input.h"
#include "host/io/paths.h"
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define FAIL_FILE(job, ...) job_fail(job, GRADREC_ERROR_FILE, __VA_ARGS__)
#define NO_TEXT text_of("", 0)

static struct text read_pipe(struct job *job, int descriptor)
{
    enum { CHUNK = 1 << 16 };
    char *data = NULL;
    int64_t size = 0;
    int64_t capacity = 0;
    while (true) {
        data = job_grow(job, data, &capacity, size + CHUNK, 1);
        if (!data) return NO_TEXT;
        const ssize_t got = read(descriptor, data + size, (size_t)(capacity - size));
        if (got == 0) return text_of(data, (size_t)size);
        if (got > 0) size += got;
        if (got < 0 && errno != EINTR) FAIL_FILE(job, "cannot read it: %s", strerror(errno));
    }
}

static struct text map_file(struct input *input, int descriptor, size_t size)
{
    struct mapped_files *files = &input->files;
    struct mapping *mappings = job_grow(input->job, files->item, &files->capacity, files->count + 1, sizeof *mappings);
    if (!mappings) return NO_TEXT;
    files->item = mappings;

    char *start = mmap(NULL, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (start == MAP_FAILED) {
        job_fail(input->job, errno == ENOMEM ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_FILE,
                 "cannot map it into memory: %s", strerror(errno));
        return NO_TEXT;
    }
    mappings[files->count++] = (struct mapping){.start = start, .size = size};
    return text_of(start, size);
}

struct text input_open(struct input *input, const char *path)
{
    struct job *job = input->job;
    struct text text = NO_TEXT;
    if (job_failed(job)) return text;

    /* A part that is a pipe would make the call wait for ever. */
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC | (input->depth ? O_NONBLOCK : 0));
    struct stat status;
    if (descriptor < 0 || fstat(descriptor, &status))
        FAIL_FILE(job, "cannot open it: %s", strerror(errno));
    else if (S_ISFIFO(status.st_mode) && !input->depth)
        text = read_pipe(job, descriptor);
    else if (!S_ISREG(status.st_mode))
        FAIL_FILE(job, "it is a %s, not a file", S_ISDIR(status.st_mode) ? "folder" : "device or pipe");
    else if (status.st_size)
        text = map_file(input, descriptor, (size_t)status.st_size);
    if (descriptor >= 0) close(descriptor);
    return text;
}

void input_read_file(struct input *input, const char *path, struct dataset *dataset)
{
    const char *outer = input->path;
    *dataset = (struct dataset){0};
    input->path = path;
    const struct text text = input_open(input, path);
    if (!job_failed(input->job)) input->read(input, text, dataset);
    input->path = outer;
}

static const char *with_forward_slashes(struct job *job, const char *path)
{
    char *changed = job_duplicate(job, path, (int64_t)strlen(path) + 1);
    if (!changed) return "";
    for (char *c = changed; *c; c++) {
        if (*c == '\\') *c = '/';
    }
    return changed;
}

const char *input_part_path(const struct input *input, const char *name)
{
    const char *path = path_beside(input->job, input->path, name);
    const bool exists = !access(path, F_OK);
    return exists ? path : with_forward_slashes(input->job, path); /* perhaps it was written on Windows */
}

void input_read_part(struct input *input, const char *name, struct dataset *dataset)
{
    struct job *job = input->job;
    *dataset = (struct dataset){0};
    if (!input->path || input->depth == MOST_PART_DEPTH)
        FAIL_INPUT(job, "the part \"%.80s\" is nested too deeply", name);
    if (job_failed(job)) return;

    const char *path = input_part_path(input, name);
    input->depth++;
    input_read_file(input, path, dataset);
    input->depth--;
    if (!job_failed(job)) return;

    char cause[MESSAGE_SIZE];
    memcpy(cause, job->message, sizeof cause);
    snprintf(job->message, sizeof job->message, "its part %.400s: %.1600s", name, cause);
}

static void populate(const struct mapping *mapping, const struct array *array)
{
#ifdef MADV_POPULATE_READ
    const size_t offset = (uintptr_t)array->data - (uintptr_t)mapping->start;
    if (offset >= mapping->size) return;
    const size_t into_page = offset % (size_t)sysconf(_SC_PAGESIZE);
    madvise((char *)mapping->start + offset - into_page, into_page + (size_t)array_bytes(array), MADV_POPULATE_READ);
#endif
}

void files_let_go(const struct mapped_files *files)
{
    for (int64_t i = 0; i < files->count; i++) madvise(files->item[i].start, files->item[i].size, MADV_DONTNEED);
}

void files_keep_only(const struct mapped_files *files, const struct array *array)
{
    files_let_go(files);
    for (int64_t i = 0; i < files->count; i++) populate(files->item + i, array);
}

void files_close(struct mapped_files *files)
{
    for (int64_t i = 0; i < files->count; i++) munmap(files->item[i].start, files->item[i].size);
    files->count = 0;
}

/* By its byte-order mark, or by the zeros in its first two characters. NULL if it is no UTF-16. */
static const char *utf16_name(const struct text *text)
{
    if (text_left(text) < 4) return NULL;
    const char *c = text->at;
    if (text_starts_with(text, "\xff\xfe") || (c[0] && !c[1] && c[2] && !c[3])) return "UTF-16LE";
    if (text_starts_with(text, "\xfe\xff") || (!c[0] && c[1] && !c[2] && c[3])) return "UTF-16BE";
    return NULL;
}

/* What cannot be converted stays as it is. */
static struct text to_utf8(struct job *job, struct text text, const char *encoding)
{
    size_t left = (size_t)text_left(&text);
    size_t room = 2 * left;
    char *converted = NEW(job, char, (int64_t)room);
    if (!converted) return text;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1) return text;

    char *from = (char *)text.at;
    char *to = converted;
    const bool complete = iconv(converter, &from, &left, &to, &room) != (size_t)-1;
    iconv_close(converter);
    return complete ? text_of(converted, (size_t)(to - converted)) : text;
}

struct text plain_text(struct job *job, struct text text)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    const char *encoding = utf16_name(&text);
    if (encoding) text = to_utf8(job, text, encoding);
    while (text_starts_with(&text, byte_order_mark)) text.at += strlen(byte_order_mark);
    skip_space(&text);
    return text;
}
