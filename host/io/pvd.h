/* Lists of steps: ParaView's .pvd files, which name a file for each, and VTK XML files that hold several. */
#pragma once
#include "host/io/output.h"
#include "host/io/text.h"

struct pvd_entry {
    const char *file; /* relative to the .pvd file; NULL for a step within the file itself */
    const char *time;
};

struct pvd {
    struct pvd_entry *entry;
    int64_t count, capacity;
};

bool is_pvd(struct text text);
/* The entries in their order, but with the parts of a step side by side. They do not point into the text. */
struct pvd pvd_parse(struct job *job, struct text text);
/* The same for the steps that a VTK XML file holds itself; empty for any other file. */
struct pvd steps_within(struct job *job, struct text text);
/* Whether two entries are parts of one step. */
bool in_one_step(const struct pvd_entry *first, const struct pvd_entry *second);
void pvd_write(struct output_file *out, const struct pvd *pvd);
