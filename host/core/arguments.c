/* Reading what callers pass. */
#include "host/core/arguments.h"
#include <stdio.h>
#include <string.h>

static size_t checked_size(struct job *job, const char *name, const void *given)
{
    const size_t size = *(const size_t *)given;
    if (size >= sizeof size && size <= 4096) return size;
    job_fail(job, GRADREC_ERROR_ARGUMENT, "set the size of the %s to its sizeof", name);
    return 0;
}

bool read_sized(struct job *job, const char *name, const void *given, void *ours, size_t size)
{
    memset(ours, 0, size);
    const size_t given_size = given ? checked_size(job, name, given) : 0;
    if (given_size) memcpy(ours, given, MIN(size, given_size));
    for (size_t i = size; i < given_size; i++) {
        if (((const char *)given)[i]) {
            job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the %s sets a member that version %s does not know", name,
                     VERSION_TEXT);
        }
    }
    return !job_failed(job);
}

void write_sized(struct job *job, const char *name, void *given, const void *ours, size_t size)
{
    const size_t given_size = given ? checked_size(job, name, given) : 0;
    if (given_size) memcpy((size_t *)given + 1, (const size_t *)ours + 1, MIN(size, given_size) - sizeof size);
}

int find_name(struct job *job, const char *what, const char *name, const char *const *names)
{
    char known[MESSAGE_SIZE / 2] = "";
    for (int i = 0; names[i]; i++) {
        if (!name || !strcmp(name, names[i])) return i;
        snprintf(known + strlen(known), sizeof known - strlen(known), "%s%s", i ? ", " : "", names[i]);
    }
    job_fail(job, GRADREC_ERROR_ARGUMENT, "unknown %s \"%.64s\"; choose from: %s", what, name, known);
    return 0;
}
