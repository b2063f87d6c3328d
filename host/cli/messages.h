/* What the command prints. A control character in a user's text becomes a question mark. */
#pragma once
#include <stdbool.h>

/* One line on standard error, about a file if that is not NULL. */
void note(const char *file, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* One line on standard output. */
void print_line(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A gradrec_progress that redraws one line on the terminal, once the run has lasted a moment. */
int show_progress(void *data, const char *step, double fraction);
void clear_progress(void);

/* From a clock that never jumps. */
double seconds_now(void);

/* False if anything that was printed could not be written. */
bool flush_output(void);
/* The exit status of a run that did nothing but print. */
int finish_printing(void);
