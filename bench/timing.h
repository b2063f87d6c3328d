/* How a row is timed. */
#pragma once
#include "bench/fixture.h"
#include "bench/shim.h"

/* For shim_register(); `row` is a struct row that outlives the run. */
void time_row(struct shim_state *state, void *row);
/* Frees what the last row worked on. */
void timing_finish(void);
