/* Our conversions of numbers against the C library's. */
#include "host/io/numbers.h"
#include "host/include/gradrec_io.h"
#include "tests/library/groups.h"
#include "tests/library/support.h"
#include <stdio.h>
#include <stdlib.h>

static double parsed(const char *text)
{
    double value = 0;
    if (!gradrec_parse_number(text, &value)) fail_msg("\"%s\" was not read", text);
    return value;
}

static const char *formatted(gradrec_type type, const void *value)
{
    static char text[LONGEST_NUMBER];
    *format_number(text, &(struct array){.type = type, .data = value}, 0) = '\0';
    return text;
}

/* Most have the sizes that files hold, which take the quick path; every eighth may have any. */
static double random_number(uint64_t seed)
{
    const int exponent = seed % 8 ? (int)(mix_bits(~seed) % 160) - 150 : (int)(mix_bits(~seed) % 2000) - 1100;
    return ldexp((double)(int64_t)mix_bits(seed), exponent);
}

static void numbers_survive_writing_and_reading(void **state)
{
    for (uint64_t seed = 0; seed < 200000; seed++) {
        const double x = random_number(seed);
        const char *text = formatted(GRADREC_FLOAT64, &x);
        assert_true(strtod(text, NULL) == x);
        assert_true(parsed(text) == x);

        const float narrow = (float)x;
        text = formatted(GRADREC_FLOAT32, &narrow);
        assert_true(strtof(text, NULL) == narrow);
        assert_true((float)parsed(text) == narrow);

        char rounded[64];
        snprintf(rounded, sizeof rounded, "%.*g", 1 + (int)(seed % 22), x);
        assert_true(parsed(rounded) == strtod(rounded, NULL));
    }
}

static void other_spellings_are_read(void **state)
{
    static const struct {
        const char *text;
        double value;
    } spellings[] = {{"1.5D+02", 150},
                     {"-.25d-1", -0.025},
                     {"0.1+101", 1e100},
                     {"+3.", 3},
                     {"9007199254740993", 9007199254740992.0},
                     {"-Infinity", -INFINITY},
                     {"0.000000000000000000000000000000000001234", 1.234e-36},
                     {"0e999", 0}};
    for (int i = 0; i < COUNT_OF(spellings); i++) {
        if (parsed(spellings[i].text) != spellings[i].value) fail_msg("\"%s\" was misread", spellings[i].text);
    }
    assert_true(isnan(parsed("-NaN")));
}

static void rubbish_is_not_read(void **state)
{
    static const char *const rubbish[] = {"", "-", ".", "1e", "1,5", "1.2.3", "0x10", "1e5x", "e5", "- inf", "1 2"};
    for (int i = 0; i < COUNT_OF(rubbish); i++) {
        double value;
        if (gradrec_parse_number(rubbish[i], &value)) fail_msg("\"%s\" was read as %g", rubbish[i], value);
    }
}

int run_number_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(numbers_survive_writing_and_reading), TEST(other_spellings_are_read),
                                       TEST(rubbish_is_not_read)};
    return cmocka_run_group_tests_name("numbers", tests, NULL, NULL);
}
