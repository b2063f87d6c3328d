/* What the subcommands share. */
#pragma once
#include "host/io/formats.h"
#include <jansson.h>

enum { EXIT_USAGE = 2, MOST_REPEATS = 256, REPORT_VERSION = 1 };

struct names {
    int count;
    const char *item[MOST_REPEATS];
};

enum value_kind { FLAG, TEXT, NAMES, INTEGER, REAL }; /* into a bool, const char *, struct names, int64_t or double */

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

/* Exits after --help, and with EXIT_USAGE on wrong usage. Returns the one plain argument, or NULL. */
const char *parse_options(const struct usage *usage, int count, char **arguments, const struct option *const *tables);
_Noreturn void usage_error(const struct usage *usage, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The index of a name in a NULL-terminated list, 0 for NULL; anything else is wrong usage. */
int choose(const struct usage *usage, const char *what, const char *name, const char *const *names);
void check_method(const struct usage *usage, const char *name);
bool has_extension(const char *path, const char *extension);

/* The options of every subcommand that computes or writes. */
struct common {
    const char *output, *backend, *encoding_name;
    int64_t threads;
    bool quiet;
    enum encoding encoding;
    struct option table[6];
};
void common_options(struct common *common);
/* Checks them, and starts a job on the CPU, which has failed if the back end is missing. */
void start_command(const struct usage *usage, struct common *common, struct job *job);
/* Publishes or removes the outputs, prints any failure, and returns the exit status. */
int finish_command(struct job *job, const char *file);
/* One line on standard error. */
void note(const char *file, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* A name that is safe to print on one line. */
const char *printable(struct job *job, const char *text);
void write_json(struct job *job, const char *path, json_t *value);
json_t *json_text(struct job *job, const char *text);
/* null if it is not finite. */
json_t *json_number(double value);
/* Adds step `index` to a series that goes to `path`, and returns the path of that step's file. */
const char *series_add(struct job *job, struct series *series, int64_t *capacity, const char *path, const char *time);

/* A mesh from a file or from the generator. */
struct mesh_source {
    const char *pattern;
    int64_t divisions, order, seed;
    double perturbation;
    bool shuffle, l_shape;
    struct option table[8];
};
void mesh_source_options(struct mesh_source *source);
/* Reads `path` into the dataset if it is given, else generates. The mesh has three coordinates if it is read. */
gradrec_mesh *open_mesh(const struct usage *usage, struct input *input, const struct mesh_source *source,
                        const char *path, struct dataset *dataset);
/* Adds an array of doubles. If the name is taken, the older array is kept under another. */
void add_result(struct job *job, struct arrays *arrays, const char *name, int components, int64_t tuples,
                const double *values);

int command_recover(int count, char **arguments);
int command_info(int count, char **arguments);
int command_mesh(int count, char **arguments);
int command_solve(int count, char **arguments);
int command_adapt(int count, char **arguments);
