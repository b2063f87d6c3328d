/* A signal that ends the command leaves no unfinished file behind. */
#pragma once
#include "host/include/gradrec_io.h"

/* From now on, a fatal signal first removes the writer's files. */
void signals_watch(const gradrec_writer *writer);
/* Signals wait from the first of these to the second, so that a commit is never cut short. That ends the watch. */
void signals_hold(void);
void signals_release(void);
