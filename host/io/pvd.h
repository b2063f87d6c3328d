/* Lists of steps, as ParaView's .pvd files have them. Other formats' steps are listed alike. */
#pragma once
#include "host/io/output.h"
#include "host/io/text.h"

struct pvd_entry {
    const char *file; /* relative to the .pvd file; NULL for a step within the file itself */
    const char *time;
    int64_t first_byte, blocks; /* of a step within the file, for its reader */
};

struct pvd {
    struct pvd_entry *entry;
    int64_t count, capacity;
};

void pvd_append(struct job *job, struct pvd *pvd, struct pvd_entry entry);
/* The shortest text that reads back as this time. */
const char *time_text(struct job *job, double time);
/* Entries of one time would pass for parts of one step. So if any share theirs, as modes of one frequency do, all get
 * their numbers for times. */
void make_times_distinct(struct job *job, struct pvd *pvd);
/* Fails the job: a file of several steps was asked for as one dataset. */
void refuse_series(struct job *job);

bool is_pvd(struct text text);
/* The entries in their order, but with the parts of a step side by side. They do not point into the text. */
struct pvd pvd_parse(struct job *job, struct text text);
/* The same for the steps that a VTK XML file holds itself; empty for any other file. */
struct pvd steps_within(struct job *job, struct text text);
/* Whether two entries are parts of one step. */
bool in_one_step(const struct pvd_entry *first, const struct pvd_entry *second);
void pvd_write(struct output_file *out, const struct pvd *pvd);
