/* Google Benchmark, from C. */
#pragma once
#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

struct shim_state;

/* Takes Google Benchmark's flags. False if any argument is left over. */
bool shim_initialise(int *count, char **arguments);
void shim_add_context(const char *key, const char *value);
/* The function is entered several times, and reports each iteration's time itself. */
void shim_register(const char *name, void (*function)(struct shim_state *state, void *data), void *data);
bool shim_keep_running(struct shim_state *state);
void shim_set_seconds(struct shim_state *state, double seconds);
void shim_set_counter(struct shim_state *state, const char *name, double value);
/* False if the filter matched nothing. */
bool shim_run(void);

#ifdef __cplusplus
}
#endif
