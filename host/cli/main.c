/* The gradrec command: picks the subcommand. */
#include "host/cli/messages.h"
#include "host/cli/options.h"
#include "host/cli/subcommands.h"
#include "host/include/gradrec.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name, *summary;
    subcommand *run;
} subcommands[] = {
    {"recover", "add gradients, Hessians, error estimates and stresses to a result file", run_recover},
    {"info", "show a file's cells and fields, or what this build offers", run_info},
    {"mesh", "write a generated mesh, or a mesh file, as .vtu", run_mesh},
    {"solve", "solve a model problem and print the errors", run_solve},
    {"adapt", "solve, estimate and refine in a loop", run_adapt},
    {NULL},
};

static void print_help(FILE *to)
{
    fputs("usage: gradrec COMMAND [OPTIONS]\n\nFinite element gradient recovery.\n\ncommands:\n", to);
    for (int i = 0; subcommands[i].name; i++) fprintf(to, "  %-9s%s\n", subcommands[i].name, subcommands[i].summary);
    fputs("\nexamples:\n"
          "  gradrec recover result.vtu -o gradients.vtu\n"
          "  gradrec recover result.vtu -o errors.vtu --field T --error\n"
          "  gradrec recover --help\n",
          to);
}

static void refuse_command(const char *name)
{
    const char *names[sizeof subcommands / sizeof *subcommands];
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) names[i] = subcommands[i].name;
    const char *nearest = gradrec_nearest_name(name, names);
    if (nearest)
        note(NULL, "unknown command \"%s\"; did you mean %s?", name, nearest);
    else
        note(NULL, "unknown command \"%s\"", name);
}

static int dispatch(int count, char **arguments)
{
    const char *first = count > 1 ? arguments[1] : "";
    for (int i = 0; subcommands[i].name; i++) {
        if (!strcmp(first, subcommands[i].name)) return subcommands[i].run(count - 2, arguments + 2);
    }
    if (!strcmp(first, "--version")) {
        printf("gradrec %s\n", gradrec_version());
        return finish_printing();
    }
    if (!strcmp(first, "--help") || !strcmp(first, "-h") || !strcmp(first, "help")) {
        print_help(stdout);
        return finish_printing();
    }
    if (*first) refuse_command(first);
    print_help(stderr);
    return EXIT_USAGE;
}

int main(int count, char **arguments)
{
    /* hwloc's plug-ins describe devices, and loading them would double the time of a small file. */
    setenv("HWLOC_PLUGINS_PATH", "", 0);
    return dispatch(count, arguments);
}
