/* Decodes base64. */
#include "host/io/base64.h"

/* What a character stands for, if it is none of the 64 digits. */
enum { INVALID = 64, PADDING, BLANK };

static void make_table(uint8_t *meaning)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    for (int c = 0; c < 256; c++) meaning[c] = is_space((char)c) ? BLANK : INVALID;
    for (int i = 0; i < 64; i++) meaning[(uint8_t)digits[i]] = (uint8_t)i;
    meaning['='] = PADDING;
}

static inline void put_group(uint32_t bits, uint8_t *out)
{
    out[0] = (uint8_t)(bits >> 16);
    out[1] = (uint8_t)(bits >> 8);
    out[2] = (uint8_t)bits;
}

/* The quick way, for as long as groups of four digits follow each other. Returns the end of what it wrote. */
static uint8_t *decode_plain_groups(const uint8_t *meaning, struct text *text, uint8_t *out, const uint8_t *end)
{
    const uint8_t *in = (const uint8_t *)text->at;
    for (int64_t groups = MIN((end - out) / 3, text_left(text) / 4); groups > 0; groups--) {
        const uint32_t digit[4] = {meaning[in[0]], meaning[in[1]], meaning[in[2]], meaning[in[3]]};
        if ((digit[0] | digit[1] | digit[2] | digit[3]) >= INVALID) break;
        put_group(digit[0] << 18 | digit[1] << 12 | digit[2] << 6 | digit[3], out);
        in += 4;
        out += 3;
    }
    text->at = (const char *)in;
    return out;
}

/* One group that may have blanks or padding in it. */
static enum base64_result decode_any_group(const uint8_t *meaning, struct text *text, struct base64_state *state)
{
    uint32_t bits = 0;
    int digits = 0;
    for (int seen = 0; seen < 4 && text_left(text); text->at++) {
        const uint32_t digit = meaning[(uint8_t)*text->at];
        if (digit == INVALID) return BASE64_BAD_CHARACTER;
        if (digit != BLANK) seen++;
        if (digit < INVALID) {
            bits |= digit << (18 - 6 * digits);
            digits++;
        }
    }
    if (digits < 2) return BASE64_TOO_SHORT;
    put_group(bits, state->byte);
    state->next = 0;
    state->count = digits - 1;
    return BASE64_OK;
}

enum base64_result base64_decode(struct text *text, struct base64_state *state, uint8_t *out, int64_t size)
{
    uint8_t meaning[256];
    make_table(meaning);
    const uint8_t *end = out + size;
    while (true) {
        while (state->next < state->count && out < end) *out++ = state->byte[state->next++];
        out = decode_plain_groups(meaning, text, out, end);
        if (out == end) return BASE64_OK;
        const enum base64_result result = decode_any_group(meaning, text, state);
        if (result != BASE64_OK) return result;
    }
}
