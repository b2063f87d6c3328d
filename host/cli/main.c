/* The gradrec command: picks the subcommand. */
#include "host/cli/cli.h"
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *name, *summary;
    int (*run)(int count, char **arguments);
} commands[] = {
    {"recover", "add gradients, Hessians, error estimates and stresses to a result file", command_recover},
    {"info", "show a file's cells and fields, or what this build offers", command_info},
    {"mesh", "write a generated mesh, or a mesh file, as .vtu", command_mesh},
    {"solve", "solve a model problem and print the errors", command_solve},
    {"adapt", "solve, estimate and refine in a loop", command_adapt},
};
enum { COMMAND_COUNT = sizeof commands / sizeof *commands };

static void print_help(FILE *to)
{
    fputs("usage: gradrec COMMAND [OPTIONS]\n\nFinite element gradient recovery.\n\ncommands:\n", to);
    for (int i = 0; i < COMMAND_COUNT; i++) fprintf(to, "  %-9s%s\n", commands[i].name, commands[i].summary);
    fputs("\nexamples:\n  gradrec recover result.vtu -o gradients.vtu\n  gradrec recover result.vtu -o errors.vtu "
          "--field T --error\n  gradrec recover --help\n",
          to);
}

int main(int count, char **arguments)
{
    /* hwloc's plug-ins describe devices, and loading them would double the time of a small file. */
    setenv("HWLOC_PLUGINS_PATH", "", 0);
    const char *first = count > 1 ? arguments[1] : "";
    for (int i = 0; i < COMMAND_COUNT; i++) {
        if (!strcmp(first, commands[i].name)) return commands[i].run(count - 2, arguments + 2);
    }
    if (!strcmp(first, "--version")) return printf("gradrec %s\n", gradrec_version()) < 0;
    const bool asked = !strcmp(first, "--help") || !strcmp(first, "-h") || !strcmp(first, "help");
    if (!asked && *first) note(NULL, "unknown command \"%s\"", first);
    print_help(asked ? stdout : stderr);
    return asked ? EXIT_SUCCESS : EXIT_USAGE;
}
