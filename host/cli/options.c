/* Parses options from tables, and prints their help. */
#include "host/cli/options.h"
#include "host/cli/messages.h"
#include "host/include/gradrec_io.h"
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void usage_error(const struct usage *usage, const char *format, ...)
{
    char cause[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    const char *hint = strstr(cause, "\xc2\xa0") ? "; that holds a non-breaking space, so type it again" : "";
    note(NULL, "%s%s (see `gradrec %s --help`)", cause, hint, usage->command);
    exit(EXIT_USAGE);
}

static void print_option(const struct option *option)
{
    enum { HELP_COLUMN = 26 };
    const char *short_form = strcmp(option->name, "output") ? "" : "-o, ";
    const int width = printf("  %s--%s %s", short_form, option->name, option->placeholder);
    printf("%*s%s\n", width < HELP_COLUMN ? HELP_COLUMN - width : 1, "", option->help);
}

static void print_help(const struct usage *usage, const struct option *const *tables)
{
    printf("usage: gradrec %s %s\n\noptions:\n", usage->command, usage->synopsis);
    for (; *tables; tables++) {
        for (const struct option *option = *tables; option->name; option++) print_option(option);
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

/* Digits are read exactly; 1e6 will do too. Negative if it is no whole number. */
static int64_t parse_whole(const char *text)
{
    char *end = NULL;
    errno = 0;
    const long long whole = strtoll(text, &end, 10);
    if (end != text && !*end && !errno) return whole;

    double real;
    return gradrec_parse_number(text, &real) && fabs(real) < 9e15 && real == floor(real) ? (int64_t)real : -1;
}

static void set_value(const struct usage *usage, const struct option *option, const char *text)
{
    if (option->kind == TEXT) {
        *(const char **)option->value = text;
    } else if (option->kind == NAMES) {
        struct names *names = option->value;
        if (names->count == MOST_REPEATS)
            usage_error(usage, "--%s may be given at most %d times", option->name, MOST_REPEATS);
        names->item[names->count++] = text;
    } else if (option->kind == INTEGER) {
        int64_t *whole = option->value;
        *whole = parse_whole(text);
        if (*whole < 0) usage_error(usage, "--%s takes a whole number, not \"%s\"", option->name, text);
    } else {
        double *real = option->value;
        if (!gradrec_parse_number(text, real) || !isfinite(*real) || *real < 0)
            usage_error(usage, "--%s takes a number that is not negative, not \"%s\"%s", option->name, text,
                        strchr(text, ',') ? "; write a decimal point, not a comma" : "");
    }
}

static _Noreturn void refuse_option(const struct usage *usage, const struct option *const *tables, const char *word)
{
    enum { MOST_OPTIONS = 128 };
    const char *names[MOST_OPTIONS + 1] = {"help"};
    int count = 1;
    for (; *tables; tables++) {
        for (const struct option *option = *tables; option->name && count < MOST_OPTIONS; option++)
            names[count++] = option->name;
    }

    char typed[64];
    const char *after_dashes = word + strspn(word, "-");
    snprintf(typed, sizeof typed, "%.*s", (int)strcspn(after_dashes, "="), after_dashes);
    const char *nearest = gradrec_nearest_name(typed, names);
    if (nearest) usage_error(usage, "unknown option %s; did you mean --%s?", word, nearest);
    usage_error(usage, "unknown option %s", word);
}

/* Unlike a negative number. */
static bool looks_like_option(const char *word)
{
    return !strncmp(word, "--", 2) || !strcmp(word, "-o") || !strcmp(word, "-h");
}

/* `next` is the argument after it, or NULL. Returns whether that was its value. */
static bool take_option(const struct usage *usage, const struct option *const *tables, const char *word,
                        const char *next)
{
    if (!strcmp(word, "--help") || !strcmp(word, "-h")) {
        print_help(usage, tables);
        exit(finish_printing());
    }
    if (!strcmp(word, "-o")) word = "--output";
    const struct option *option = word[1] == '-' ? find_option(tables, word + 2, strcspn(word + 2, "=")) : NULL;
    if (!option) refuse_option(usage, tables, word);

    const char *equals = strchr(word, '=');
    if (option->kind == FLAG) {
        if (equals) usage_error(usage, "--%s takes no value", option->name);
        *(int64_t *)option->value = 1;
        return false;
    }
    if (!equals && !next) usage_error(usage, "--%s takes a value", option->name);
    if (!equals && looks_like_option(next))
        usage_error(usage, "--%s takes a value, but is followed by %s; if that is the value, write --%s=%s",
                    option->name, next, option->name, next);
    set_value(usage, option, equals ? equals + 1 : next);
    return !equals;
}

const char *parse_options(const struct usage *usage, int count, char **arguments, const struct option *const *tables)
{
    const char *plain = NULL;
    bool options_ended = false;
    for (int i = 0; i < count; i++) {
        const char *word = arguments[i];
        if (options_ended || word[0] != '-' || !word[1]) {
            if (plain) usage_error(usage, "there is one input, but both \"%s\" and \"%s\" were given", plain, word);
            plain = word;
        } else if (!strcmp(word, "--")) {
            options_ended = true;
        } else if (take_option(usage, tables, word, i + 1 < count ? arguments[i + 1] : NULL)) {
            i++;
        }
    }
    return plain;
}

int choose(const struct usage *usage, const char *what, const char *name, const char *const *names)
{
    char known[512] = "";
    for (int i = 0; names[i]; i++) {
        if (!name || !strcmp(name, names[i])) return i;
        const size_t used = strlen(known);
        snprintf(known + used, sizeof known - used, "%s%s", i ? ", " : "", names[i]);
    }
    const char *nearest = gradrec_nearest_name(name, names);
    if (nearest)
        usage_error(usage, "unknown %s \"%.64s\"; did you mean %s? Choose from: %s", what, name, nearest, known);
    usage_error(usage, "unknown %s \"%.64s\"; choose from: %s", what, name, known);
}

const char *choose_listed(const struct usage *usage, const char *what, const char *name,
                          const char *(*listed)(int index))
{
    enum { MOST_NAMES = 64 };
    const char *names[MOST_NAMES + 1] = {NULL};
    for (int i = 0; i < MOST_NAMES; i++) names[i] = listed(i);
    return names[choose(usage, what, name, names)];
}

bool has_extension(const char *path, const char *extension)
{
    const size_t length = strlen(path);
    return length >= strlen(extension) && !strcasecmp(path + length - strlen(extension), extension);
}

/* A setting that is a list has a plural where its option has none. */
static const struct option *option_for_setting(const struct option *table, const char *setting, size_t length)
{
    char name[32];
    if (!length || length > sizeof name) return NULL;
    for (size_t i = 0; i < length; i++) name[i] = (char)(setting[i] == '_' ? '-' : setting[i]);

    const struct option *const tables[] = {table, NULL};
    const struct option *option = find_option(tables, name, length);
    return !option && name[length - 1] == 's' ? find_option(tables, name, length - 1) : option;
}

void name_as_options(char *message, const struct option *table)
{
    char *to = message;
    bool quoted = false; /* a user's text stays as it is */
    for (const char *from = message; *from; from++) {
        const char *close = *from == '`' && !quoted ? strchr(from + 1, '`') : NULL;
        const struct option *option = close ? option_for_setting(table, from + 1, (size_t)(close - from - 1)) : NULL;
        if (option) { /* two dashes take the room of two backticks */
            to = mempcpy(to, "--", 2);
            to = mempcpy(to, option->name, strlen(option->name));
            from = close;
        } else {
            if (*from == '"') quoted = !quoted;
            *to++ = *from;
        }
    }
    *to = '\0';
}
