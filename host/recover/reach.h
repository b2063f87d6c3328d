/* The reach of a map is the inputs that each result may depend on. These functions build it, as host graphs that
 * belong to the job. */
#pragma once
#include "host/mesh/mesh.h"

/* The columns of `count` parts of slices, by owner. With `with_owner` a row starts with its own number. */
struct graph slices_on_host(struct job *job, const struct slices *parts, int count, int64_t rows, bool with_owner);
/* Each row is the union of the rows of `second` that a row of `first` names; with `keep_first`, and those names. */
struct graph compose_on_host(struct job *job, const struct graph *first, const struct graph *second, int64_t items,
                             bool keep_first);
