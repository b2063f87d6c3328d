/* What a result file says of the machine and the build. */
#pragma once

enum { RESULT_SCHEMA = 1 };

/* Takes one fact. */
typedef void fact_function(void *data, const char *key, const char *value);
void describe_machine(fact_function *add, void *data);
