/* What a result file says of the machine and the build. */
#pragma once

enum { RESULT_SCHEMA = 1 };

/* Calls `add` for each fact. */
void describe_machine(void (*add)(void *data, const char *key, const char *value), void *data);
