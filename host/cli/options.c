/* Parses options from tables, and prints their help. */
#include "host/cli/cli.h"
#include "host/core/arguments.h"
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

void usage_error(const struct usage *usage, const char *format, ...)
{
    char cause[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    note(NULL, "%s (see `gradrec %s --help`)", cause, usage->command);
    exit(EXIT_USAGE);
}

static void print_help(const struct usage *usage, const struct option *const *tables)
{
    printf("usage: gradrec %s %s\n\noptions:\n", usage->command, usage->synopsis);
    for (; *tables; tables++) {
        for (const struct option *option = *tables; option->name; option++) {
            const int width =
                printf("  %s--%s %s", strcmp(option->name, "output") ? "" : "-o, ", option->name, option->placeholder);
            printf("%*s%s\n", MAX(1, 26 - width), "", option->help);
        }
    }
    printf("\nexamples:\n%s", usage->examples);
}

static const struct option *find_option(const struct option *const *tables, const char *name, size_t length)
{
    for (; *tables; tables++) {
        for (const struct option *option = *tables; option->name; option++) {
            if (strlen(option->name) == length && !strncmp(option->name, name, length)) return option;
        }
    }
    return NULL;
}

static void set_option(const struct usage *usage, const struct option *option, const char *value)
{
    struct text text = {.start = value, .at = value, .end = value + strlen(value)};
    struct names *names = option->value;
    if (option->kind == TEXT) *(const char **)option->value = value;
    if (option->kind == NAMES && names->count == MOST_REPEATS)
        usage_error(usage, "--%s may be given at most %d times", option->name, MOST_REPEATS);
    if (option->kind == NAMES) names->item[names->count++] = value;
    if (option->kind == INTEGER &&
        (!parse_integer(&text, option->value) || text.at != text.end || *(int64_t *)option->value < 0)) {
        usage_error(usage, "--%s takes a whole number, not \"%s\"", option->name, value);
    }
    if (option->kind == REAL && (!parse_real(&text, option->value) || text.at != text.end ||
                                 !is_finite(*(double *)option->value) || *(double *)option->value < 0)) {
        usage_error(usage, "--%s takes a number that is not negative, not \"%s\"", option->name, value);
    }
}

const char *parse_options(const struct usage *usage, int count, char **arguments, const struct option *const *tables)
{
    const char *plain = NULL;
    bool options_ended = false;
    for (int i = 0; i < count; i++) {
        const char *word = !options_ended && !strcmp(arguments[i], "-o") ? "--output" : arguments[i];
        if (options_ended || word[0] != '-' || !word[1]) {
            if (plain) usage_error(usage, "there is one input, but both \"%s\" and \"%s\" were given", plain, word);
            plain = word;
            continue;
        }
        if ((options_ended = !strcmp(word, "--"))) continue;
        if (!strcmp(word, "--help") || !strcmp(word, "-h")) {
            print_help(usage, tables);
            exit(EXIT_SUCCESS);
        }
        const char *equals = strchr(word, '=');
        const struct option *option = word[1] == '-' ? find_option(tables, word + 2, strcspn(word + 2, "=")) : NULL;
        if (!option) usage_error(usage, "unknown option %s", word);
        if (option->kind == FLAG ? equals != NULL : !equals && i + 1 == count)
            usage_error(usage, "--%s takes %s", option->name, option->kind == FLAG ? "no value" : "a value");
        if (option->kind == FLAG) *(bool *)option->value = true;
        if (option->kind != FLAG) set_option(usage, option, equals ? equals + 1 : arguments[++i]);
    }
    return plain;
}

int choose(const struct usage *usage, const char *what, const char *name, const char *const *names)
{
    struct job job = {0};
    const int index = find_name(&job, what, name, names);
    if (job_failed(&job)) usage_error(usage, "%s", job.message);
    return index;
}

void check_method(const struct usage *usage, const char *name)
{
    const char *names[64];
    for (int i = 0; (names[i] = gradrec_method_name(i)); i++) continue;
    choose(usage, "method", name, names);
}

bool has_extension(const char *path, const char *extension)
{
    return strlen(path) >= strlen(extension) && !strcasecmp(path + strlen(path) - strlen(extension), extension);
}
