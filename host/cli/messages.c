/* What the command prints. */
#include "host/cli/messages.h"
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { LONGEST_LINE = 4096 };

static double progress_due; /* when the progress line is next drawn; 0 before the first step */
static bool progress_shown;

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int show_progress(void *data, const char *step, double fraction)
{
    const double first_delay = 0.3;
    const double interval = 0.1;
    const double now = seconds_now();
    if (progress_due == 0) progress_due = now + first_delay;
    if (now < progress_due) return 0;

    fprintf(stderr, "\r\033[Kgradrec: %s %3.0f%%", step, 100 * fraction);
    progress_due = now + interval;
    progress_shown = true;
    return 0;
}

void clear_progress(void)
{
    if (progress_shown) fputs("\r\033[K", stderr);
    progress_shown = false;
}

static void put_line(FILE *to, const char *prefix, char *line)
{
    for (char *c = line; *c; c++) {
        if ((unsigned char)*c < ' ' || *c == 0x7f) *c = '?';
    }
    clear_progress();
    fprintf(to, "%s%s\n", prefix, line);
}

void note(const char *file, const char *format, ...)
{
    char line[LONGEST_LINE];
    const int used = file ? snprintf(line, sizeof line, "%.2000s: ", file) : 0;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line + used, sizeof line - (size_t)used, format, arguments);
    va_end(arguments);
    put_line(stderr, "gradrec: ", line);
}

void print_line(const char *format, ...)
{
    char line[LONGEST_LINE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    put_line(stdout, "", line);
}

bool flush_output(void)
{
    return fflush(stdout) == 0 && !ferror(stdout);
}

int finish_printing(void)
{
    if (flush_output()) return EXIT_SUCCESS;
    note(NULL, "cannot write to the standard output");
    return EXIT_FAILURE;
}
