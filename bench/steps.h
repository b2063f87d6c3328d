/* The steps that the benchmark times. Each is first run on a field whose result is known. */
#pragma once
#include "bench/fixture.h"

/* steps_recovery.c */
extern const struct step adjacency_step, plan_step, apply_step, one_shot_step, fit_step, hessian_step;
/* steps_fem.c */
extern const struct step estimate_step, stress_step, assembly_step, solve_step;
/* steps_machine.c */
extern const struct step triad_step, peak_step;
