/* The options of gradrec recover, and the pipeline's settings that they become. */
#pragma once
#include "host/cli/step_choice.h"

extern const struct usage recover_usage;

struct recover_options {
    struct common_options common;
    const char *input, *report, *coarse;
    struct step_choice step_choice;
    struct names size_files;
    gradrec_settings settings; /* all but the properties and the coarse mesh; it points into this struct */

    const char *coefficient, *young, *poisson, *viscosity, *expansion, *temperature, *reference_temperature;
    struct names fields, cell_fields, derive, free_surfaces, pressures, symmetry;
    int64_t plane_strain;
    struct option table[48];
};

void recover_options_parse(struct recover_options *options, int count, char **arguments);
/* The settings with their properties, whose lists are the command's scratch. */
gradrec_settings recover_settings(struct command *command, const struct recover_options *options);
