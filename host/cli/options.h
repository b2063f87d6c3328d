/* Parses options from tables, and prints their help. Wrong usage ends the process with EXIT_USAGE. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { EXIT_USAGE = 2, MOST_REPEATS = 256 };

/* The values of an option that may be repeated. */
struct names {
    int count;
    const char *item[MOST_REPEATS + 1]; /* ends with NULL */
};

enum value_kind {
    FLAG,    /* sets an int64_t to 1 */
    TEXT,    /* a const char * */
    NAMES,   /* a struct names */
    INTEGER, /* an int64_t that is not negative */
    REAL     /* a double that is finite and not negative */
};

/* A table of these ends with a NULL name. */
struct option {
    const char *name, *placeholder;
    enum value_kind kind;
    void *value;
    const char *help;
};

struct usage {
    const char *command, *synopsis, *examples;
};

/* `tables` ends with NULL. Exits after --help. Returns the one plain argument, or NULL. */
const char *parse_options(const struct usage *usage, int count, char **arguments, const struct option *const *tables);
_Noreturn void usage_error(const struct usage *usage, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The index of a name in a list that ends with NULL; NULL gives 0. Any other name is wrong usage. */
int choose(const struct usage *usage, const char *what, const char *name, const char *const *names);
/* The same for one of the library's lists, such as gradrec_method_name(). Returns the name itself. */
const char *choose_listed(const struct usage *usage, const char *what, const char *name,
                          const char *(*listed)(int index));

bool has_extension(const char *path, const char *extension);
/* Rewrites a message of the library in place: a setting such as `size_field` becomes the table's option --size-field.
 */
void name_as_options(char *message, const struct option *table);
