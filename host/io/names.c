/* Names from files, as valid UTF-8. */
#include "host/io/names.h"
#include <ctype.h>
#include <stdlib.h>

static int length_by_first_byte(uint8_t byte)
{
    if (byte < 0x80) return 1;
    if (byte < 0xc2 || byte > 0xf4) return 0;
    if (byte < 0xe0) return 2;
    return byte < 0xf0 ? 3 : 4;
}

/* Of the character that starts here; 0 unless it is in its shortest form, and one that XML allows. */
static int utf8_length(const uint8_t *bytes, int left)
{
    const int length = length_by_first_byte(bytes[0]);
    if (length > left) return 0;
    uint32_t code = bytes[0] & 0x7fU >> length;
    for (int k = 1; k < length; k++) {
        if ((bytes[k] & 0xc0) != 0x80) return 0;
        code = code << 6 | (bytes[k] & 0x3fU);
    }

    const bool surrogate = code >= 0xd800 && code <= 0xdfff;
    if (length == 3 && (code < 0x800 || surrogate || code >= 0xfffe)) return 0;
    if (length == 4 && (code < 0x10000 || code > 0x10ffff)) return 0;
    return length;
}

const char *clean_name(struct job *job, struct word word)
{
    const uint8_t *bytes = (const uint8_t *)word.start;
    uint8_t *name = NEW(job, uint8_t, 2 * (int64_t)word.length + 1);
    if (!name) return "";

    uint8_t *out = name;
    for (int at = 0; at < word.length;) {
        const int length = utf8_length(bytes + at, word.length - at);
        if (length) {
            out = mempcpy(out, bytes + at, (size_t)length);
        } else {
            *out++ = 0xc0 | bytes[at] >> 6;
            *out++ = 0x80 | (bytes[at] & 0x3f);
        }
        at += MAX(length, 1);
    }
    *out = '\0';
    return (const char *)name;
}

static bool is_escape(struct word word, int at)
{
    const uint8_t *bytes = (const uint8_t *)word.start + at;
    return at + 2 < word.length && bytes[0] == '%' && isxdigit(bytes[1]) && isxdigit(bytes[2]);
}

const char *decode_name(struct job *job, struct word word)
{
    char *decoded = NEW(job, char, word.length);
    if (!decoded) return "";
    int length = 0;
    for (int at = 0; at < word.length; at++) {
        if (is_escape(word, at)) {
            const char hexadecimal[] = {word.start[at + 1], word.start[at + 2], '\0'};
            decoded[length++] = (char)strtol(hexadecimal, NULL, 16);
            at += 2;
        } else {
            decoded[length++] = word.start[at];
        }
    }
    const char *name = clean_name(job, (struct word){.start = decoded, .length = length});
    job_release(job, decoded);
    return name;
}
