/* Picks a step of a series by its number or its time. */
#include "host/cli/step_choice.h"
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Relative. Files keep times in single precision, or in six digits. */
#define TIME_TOLERANCE 5e-6

static bool is_last(const char *step)
{
    return !strcmp(step, "last");
}

void step_choice_check(const struct usage *usage, struct step_choice choice)
{
    double time = 0;
    if (choice.step && choice.time) usage_error(usage, "choose either --step or --time");
    if (choice.step && !is_last(choice.step) && (!*choice.step || choice.step[strspn(choice.step, "0123456789")]))
        usage_error(usage, "--step takes a number from 0 on, or last, not \"%.64s\"", choice.step);
    if (choice.time && !(gradrec_parse_number(choice.time, &time) && isfinite(time)))
        usage_error(usage, "--time takes a number, not \"%.64s\"", choice.time);
}

static int64_t step_by_number(struct command *command, const gradrec_series *series, const char *text)
{
    const int64_t last = gradrec_series_step_count(series) - 1;
    const int64_t step = is_last(text) ? last : strtoll(text, NULL, 10);
    if (step > last) command_fail(command, "there is no step %.64s; the steps count from 0 to %" PRId64, text, last);
    return step;
}

/* NaN if it has none that is a number. */
static double time_of(const gradrec_series *series, int64_t step)
{
    double time = 0;
    return gradrec_parse_number(gradrec_series_time(series, step), &time) ? time : NAN;
}

static int64_t step_by_time(struct command *command, const gradrec_series *series, const char *text)
{
    double wanted = 0;
    double least = INFINITY;
    int64_t nearest = 0;
    gradrec_parse_number(text, &wanted);
    for (int64_t step = 0; step < gradrec_series_step_count(series); step++) {
        const double distance = fabs(time_of(series, step) - wanted);
        if (!(distance < least)) continue;
        least = distance;
        nearest = step;
    }
    if (isinf(least)) {
        command_fail(command, "it gives no times for --time to choose from");
    } else if (least > TIME_TOLERANCE * fabs(wanted)) {
        command_fail(command, "no step has the time %.64s; the nearest is step %" PRId64 ", at %.40s", text, nearest,
                     gradrec_series_time(series, nearest));
    }
    return nearest;
}

struct step_range chosen_steps(struct command *command, const gradrec_series *series, struct step_choice choice)
{
    if (command->failed) return (struct step_range){0};
    if (!choice.step && !choice.time) return (struct step_range){0, gradrec_series_step_count(series)};
    const int64_t step =
        choice.step ? step_by_number(command, series, choice.step) : step_by_time(command, series, choice.time);
    return command->failed ? (struct step_range){0} : (struct step_range){step, 1};
}
