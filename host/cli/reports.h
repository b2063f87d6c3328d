/* The JSON of --report. */
#pragma once
#include "host/cli/command.h"
#include <jansson.h>

/* An object that has its schema. */
json_t *report_create(void);
/* Adds it to the command's outputs, unless the path is NULL, and releases it. */
void report_write(struct command *command, const char *path, json_t *report);

/* Text that is no UTF-8 is taken as Latin-1, and a number that is not finite becomes null. */
void set_text(json_t *object, const char *key, const char *text);
void set_real(json_t *object, const char *key, double value);
void set_integer(json_t *object, const char *key, int64_t value);
/* Returns the new, empty member. */
json_t *set_object(json_t *object, const char *key);
