/* Decodes base64 a stretch at a time. Writers pad after a header as well as at the end, so a padded group may come
 * anywhere. */
#pragma once
#include "host/io/text.h"

/* Bytes that were decoded but not yet asked for. Start with zeros. */
struct base64_state {
    uint8_t byte[3];
    int next, count;
};

enum base64_result { BASE64_OK, BASE64_BAD_CHARACTER, BASE64_TOO_SHORT };
enum base64_result base64_decode(struct text *text, struct base64_state *state, uint8_t *out, int64_t size);
