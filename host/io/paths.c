/* The names of files. */
#include "host/io/paths.h"
#include <errno.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

const char *path_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

const char *path_extension(const char *path)
{
    const char *dot = strrchr(path_name(path), '.');
    return dot ? dot : "";
}

const char *path_beside(struct job *job, const char *path, const char *name)
{
    const int folder_length = *name == '/' ? 0 : (int)(path_name(path) - path);
    return job_format(job, "%.*s%s", folder_length, path, name);
}

const char *path_behind_links(struct job *job, const char *path)
{
    enum { MOST_LINKS = 40 }; /* as in Linux */
    const char *reached = path;
    for (int link = 0; link <= MOST_LINKS; link++) {
        char target[PATH_MAX];
        const ssize_t length = readlink(reached, target, sizeof target - 1);
        if (length < 0) return reached;
        target[length] = '\0';
        reached = path_beside(job, reached, target);
    }
    job_fail(job, GRADREC_ERROR_FILE, "cannot write %s: %s", path, strerror(ELOOP));
    return "";
}
