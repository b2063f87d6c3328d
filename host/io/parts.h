/* The files that an input is made of: a .pvd or .series file names its steps, and a parallel VTK file its pieces. */
#pragma once
#include "host/io/claims.h"

/* Claims the file and all that it names as inputs. `update` counts only for a file that stands alone and keeps its
 * extension, since only then does the output hold all that the input did. */
void claim_with_parts(struct job *job, struct claims *claims, const char *path, const char *update);
