/* Each takes the arguments after its name, and returns the exit status. */
#pragma once

typedef int subcommand(int count, char **arguments);
subcommand run_recover, run_info, run_mesh, run_solve, run_adapt;
