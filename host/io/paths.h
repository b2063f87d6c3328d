/* The names of files. New texts belong to the job, and are empty after a failure. */
#pragma once
#include "host/core/job.h"

/* What follows the last slash. */
const char *path_name(const char *path);
/* From the name's last dot on; empty if it has none. */
const char *path_extension(const char *path);
/* A name that is relative to the folder of `path`, unless it is absolute. */
const char *path_beside(struct job *job, const char *path, const char *name);
/* Where symbolic links lead, even if nothing is there yet. */
const char *path_behind_links(struct job *job, const char *path);
