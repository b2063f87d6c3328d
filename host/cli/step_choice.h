/* --step and --time, which pick one step of a series. */
#pragma once
#include "host/cli/command.h"

/* The options' texts; each may be NULL. */
struct step_choice {
    const char *step, *time;
};

struct step_range {
    int64_t first, count;
};

/* A malformed choice is wrong usage. */
void step_choice_check(const struct usage *usage, struct step_choice choice);
/* All steps unless one is chosen. One that the series lacks fails the command, and gives none. */
struct step_range chosen_steps(struct command *command, const gradrec_series *series, struct step_choice choice);
