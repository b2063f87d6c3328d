/* Which rows the benchmark has. */
#pragma once
#include <stdbool.h>

/* With `small`, each row has one mesh, of a few hundred nodes. */
void register_rows(const char *backend, int cores, bool small);
