/* Names from files, as valid UTF-8. The results belong to the job, and are empty after a failure. */
#pragma once
#include "host/io/text.h"

/* Bytes that are no UTF-8 are taken as Latin-1. */
const char *clean_name(struct job *job, struct word word);
/* The same, once %20 and the like are decoded. */
const char *decode_name(struct job *job, struct word word);
