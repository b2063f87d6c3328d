/* Reading what callers pass. */
#include "host/core/arguments.h"
#include <ctype.h>
#include <stdio.h>
#include <string.h>

static size_t checked_size(struct job *job, const char *name, const void *given)
{
    const size_t size = *(const size_t *)given;
    if (size >= sizeof size && size <= 4096) return size;
    job_fail(job, GRADREC_ERROR_ARGUMENT, "set the size of the %s to its sizeof", name);
    return 0;
}

bool read_sized(struct job *job, const char *name, const void *given, void *ours, size_t size)
{
    memset(ours, 0, size);
    const size_t given_size = given ? checked_size(job, name, given) : 0;
    if (given_size) memcpy(ours, given, MIN(size, given_size));
    for (size_t i = size; i < given_size; i++) {
        if (((const char *)given)[i]) {
            job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the %s sets a member that version %s does not know", name,
                     VERSION_TEXT);
        }
    }
    return !job_failed(job);
}

void write_sized(struct job *job, const char *name, void *given, const void *ours, size_t size)
{
    const size_t given_size = given ? checked_size(job, name, given) : 0;
    if (given_size) memcpy((size_t *)given + 1, (const size_t *)ours + 1, MIN(size, given_size) - sizeof size);
}

enum { LONGEST_COMPARED = 64 };

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* The fewest letters to insert, drop, change or swap with a neighbour. Case does not count. */
static int edit_distance(const char *a, const char *b)
{
    const int rows = (int)strnlen(a, LONGEST_COMPARED);
    const int columns = (int)strnlen(b, LONGEST_COMPARED);
    int distance[LONGEST_COMPARED + 1][LONGEST_COMPARED + 1];
    for (int i = 0; i <= rows; i++) distance[i][0] = i;
    for (int j = 0; j <= columns; j++) distance[0][j] = j;
    for (int i = 1; i <= rows; i++) {
        for (int j = 1; j <= columns; j++) {
            const int changing = distance[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]);
            int least = MIN(changing, 1 + MIN(distance[i - 1][j], distance[i][j - 1]));
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) && same_letter(a[i - 2], b[j - 1]))
                least = MIN(least, distance[i - 2][j - 2] + 1);
            distance[i][j] = least;
        }
    }
    return distance[rows][columns];
}

const char *gradrec_nearest_name(const char *name, const char *const *names)
{
    if (!name || !names) return NULL;
    const size_t length = strnlen(name, LONGEST_COMPARED);
    const char *nearest = NULL;
    int least = (int)(length + 1) / 3 + 1; /* about a third of the letters may be wrong */
    for (; *names; names++) {
        const bool is_cut_short = length >= 3 && !strncasecmp(name, *names, length);
        const int distance = MIN(edit_distance(name, *names), is_cut_short ? 1 : LONGEST_COMPARED);
        if (distance < least) {
            least = distance;
            nearest = *names;
        }
    }
    return nearest;
}

int find_name(struct job *job, const char *what, const char *name, const char *const *names)
{
    char known[MESSAGE_SIZE / 2] = "";
    for (int i = 0; names[i]; i++) {
        if (!name || !strcmp(name, names[i])) return i;
        snprintf(known + strlen(known), sizeof known - strlen(known), "%s%s", i ? ", " : "", names[i]);
    }
    const char *nearest = gradrec_nearest_name(name, names);
    if (nearest)
        job_fail(job, GRADREC_ERROR_ARGUMENT, "unknown %s \"%.64s\"; did you mean %s? Choose from: %s", what, name,
                 nearest, known);
    job_fail(job, GRADREC_ERROR_ARGUMENT, "unknown %s \"%.64s\"; choose from: %s", what, name, known);
    return 0;
}
