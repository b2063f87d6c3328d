/* What the command shares with estimate.c. */
#pragma once

/* By the numbers of enum quantity; the list ends with NULL. */
extern const char *const quantity_names[];
