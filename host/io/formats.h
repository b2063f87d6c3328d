/* Recognises a file's format. */
#pragma once
#include "host/io/input.h"

/* Picks the reader by the content, and checks the dataset that it gives. */
format_reader read_any_format;
