/* Recognises a file's format. */
#pragma once
#include "host/io/readers.h"

/* Picks the reader by the content, and checks the dataset that it gives. */
format_reader read_any_format;
/* The text is plain_text(). */
step_lister list_any_steps;
/* Whether a VTK XML file that is written over it would hold all that it does. */
bool can_be_updated(struct text text);
