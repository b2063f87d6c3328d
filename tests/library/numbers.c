/* Our conversions of numbers against the C library's. */
#include "tests/library/support.h"
#include "host/io/text.h"
#include <stdio.h>
#include <stdlib.h>

static double parsed(const char *text)
{
    double value = 0;
    if (!parse_real(&(struct text){.start = text, .at = text, .end = text + strlen(text)}, &value))
        fail_msg("\"%s\" was not read", text);
    return value;
}

static void numbers_survive_writing_and_reading(void **state)
{
    char text[64];
    for (uint64_t i = 0; i < 200000; i++) {
        const double x =
            ldexp((double)(int64_t)mix_bits(i), (int)(mix_bits(~i) % (i % 8 ? 160 : 2000)) - (i % 8 ? 150 : 1100));
        const float narrow = (float)x;
        *format_number(text, &(struct array){.type = FLOAT64, .data = &x}, 0) = '\0';
        assert_true(strtod(text, NULL) == x && parsed(text) == x);
        *format_number(text, &(struct array){.type = FLOAT32, .data = &narrow}, 0) = '\0';
        assert_true(strtof(text, NULL) == narrow && (float)parsed(text) == narrow);
        snprintf(text, sizeof text, "%.*g", 1 + (int)(i % 22), x);
        assert_true(parsed(text) == strtod(text, NULL));
    }
}

static void other_spellings_are_read_and_rubbish_is_not(void **state)
{
    double value;
    assert_true(parsed("1.5D+02") == 150 && parsed("-.25d-1") == -0.025 && parsed("0.1+101") == 1e100 &&
                parsed("+3.") == 3);
    assert_true(parsed("9007199254740993") == 9007199254740992.0 && isnan(parsed("-NaN")) &&
                parsed("-Infinity") == -INFINITY);
    for (const char *const *text = (const char *[]){"", "-", ".", "1e", "1,5", "1.2.3", "0x10", "1e5x", "e5", NULL};
         *text; text++) {
        assert_false(parse_real(&(struct text){.start = *text, .at = *text, .end = *text + strlen(*text)}, &value));
    }
}

int run_number_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(numbers_survive_writing_and_reading),
                                       TEST(other_spellings_are_read_and_rubbish_is_not)};
    return cmocka_run_group_tests_name("numbers", tests, NULL, NULL);
}
