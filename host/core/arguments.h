/* Reading what callers pass: names, and structs that start with their size. */
#pragma once
#include "host/core/job.h"

/* Copies a caller's struct, which may be NULL, over a zeroed one of ours. True if the job is still well. */
bool read_sized(struct job *job, const char *name, const void *given, void *ours, size_t size);
/* Copies as much of our struct as the caller's has room for. That may be NULL. */
void write_sized(struct job *job, const char *name, void *given, const void *ours, size_t size);

/* The index of a name in a NULL-terminated list; NULL gives 0. An unknown name fails the job, listing the known. */
int find_name(struct job *job, const char *what, const char *name, const char *const *names);
