/* ParaView's .pvd files, which list the files of a series. */
#pragma once
#include "host/io/output.h"
#include "host/io/text.h"

struct pvd_entry {
    const char *file; /* relative to the .pvd file */
    const char *time;
};

struct pvd {
    struct pvd_entry *entry;
    int64_t count, capacity;
};

bool is_pvd(struct text text);
/* The entries in their order, but with the parts of a step side by side. They do not point into the text. */
struct pvd pvd_parse(struct job *job, struct text text);
void pvd_write(struct output_file *out, const struct pvd *pvd);
