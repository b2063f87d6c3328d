/* Tells from numbers how coarsely a file stored them. */
#include "host/mesh/mesh.h"

/* Four times float32's epsilon: a solver in single precision rounds more than once. */
#define FLOAT32_ROUNDING 4.8e-7

/* Whether x has at most this many significant decimal digits. */
static bool has_digits(double x, int digits)
{
    const double scaled = x * pow(10, digits - 1 - floor(log10(fabs(x))));
    return fabs(scaled - nearbyint(scaled)) <= 4e-15 * fabs(scaled);
}

double detect_rounding(const double *values, int64_t count, int64_t stride)
{
    enum { SAMPLES = 512, FEWEST_DIGITS = 6, EXACT_DIGITS = 13 };
    bool single = true;
    int digits = FEWEST_DIGITS;
    for (int64_t i = 0; i < MIN(count, SAMPLES); i++) {
        const int64_t sample = count <= SAMPLES ? i : (int64_t)(mix_bits((uint64_t)i) % (uint64_t)count);
        const double x = values[sample * stride];
        if (!(fabs(x) > 1e-30 && fabs(x) < 1e30)) continue;

        single = single && (double)(float)x == x;
        while (digits < EXACT_DIGITS && !has_digits(x, digits)) digits++;
        if (!single && digits == EXACT_DIGITS) break;
    }
    return fmax(1.01 * pow(10, 1 - digits), single ? FLOAT32_ROUNDING : 0);
}
