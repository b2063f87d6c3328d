/* Prints and records the values, and counts those that leave their tolerance. */
#include "bench/papers/papers.h"
#include <stdlib.h>
#include <string.h>

void must(struct record *record, gradrec_status status)
{
    if (!status && !job_failed(&record->job)) return;
    fprintf(stderr, "gradrec-papers: %s\n", status ? gradrec_context_message(record->context) : record->job.message);
    exit(EXIT_FAILURE);
}

void start_table(struct record *record, const char *paper, const char *title, const char *size_name)
{
    record->table =
        json_pack("{ss ss ss s[] s[]}", "paper", paper, "title", title, "size_name", size_name, "values", "gates");
    json_array_append_new(record->tables, record->table);
    printf("\n%s: %s\n%-36s %7s %13s %13s %13s %6s\n", paper, title, "", size_name, "paper", "recomputed", "ours",
           "order");
}

static json_t *number(double x)
{
    return is_finite(x) && x != 0 ? json_real(x) : json_null();
}

static bool misses(double ours, struct expected expected)
{
    return expected.value != 0 && expected.tolerance > 0 &&
           !(fabs(ours - expected.value) <= expected.tolerance * fabs(expected.value));
}

static void print_number(const char *format, int width, double x)
{
    if (is_finite(x) && x != 0)
        printf(format, width, x);
    else
        printf(" %*s", width, "");
}

double add_value(struct record *record, const char *series, double size, double ours, struct expected recomputed,
                 struct expected paper)
{
    json_t *values = json_object_get(record->table, "values");
    const bool missed = misses(ours, recomputed) || misses(ours, paper);
    double order = NAN;
    for (size_t i = 0; i < json_array_size(values); i++) {
        const json_t *before = json_array_get(values, i);
        if (!strcmp(json_string_value(json_object_get(before, "series")), series)) {
            order = log(json_real_value(json_object_get(before, "ours")) / ours) /
                    log(size / json_real_value(json_object_get(before, "size")));
        }
    }

    json_array_append_new(values,
                          json_pack("{ss sf so so so so so so sb}", "series", series, "size", size, "ours",
                                    number(ours), "order", number(order), "paper", number(paper.value),
                                    "paper_tolerance", number(paper.tolerance), "recomputed", number(recomputed.value),
                                    "tolerance", number(recomputed.tolerance), "passed", !missed));
    printf("%-36s %7.4g", series, size);
    print_number(" %*.6e", 13, paper.value);
    print_number(" %*.6e", 13, recomputed.value);
    print_number(" %*.6e", 13, ours);
    print_number(" %*.2f", 6, order);
    puts(missed ? "  MISSED" : "");
    record->compared += recomputed.tolerance > 0 || paper.tolerance > 0;
    record->failed += missed;
    return order;
}

void add_gate(struct record *record, const char *name, double ours, double paper, double low, double high)
{
    const bool passed = ours >= low && ours <= high;
    json_array_append_new(json_object_get(record->table, "gates"),
                          json_pack("{ss so so sf sf sb}", "name", name, "ours", number(ours), "paper", number(paper),
                                    "low", low, "high", high, "passed", passed));
    printf("%-44s", name);
    print_number(" %*.4g", 13, paper);
    printf(" %13s %13.4g  in [%.4g, %.4g]%s\n", "", ours, low, high, passed ? "" : "  MISSED");
    record->compared++;
    record->failed += !passed;
}

double fitted_slope(int count, const double *x, const double *y)
{
    double sx = 0;
    double sy = 0;
    double sxx = 0;
    double sxy = 0;
    for (int i = 0; i < count; i++) {
        sx += log(x[i]);
        sy += log(y[i]);
        sxx += log(x[i]) * log(x[i]);
        sxy += log(x[i]) * log(y[i]);
    }
    return -(count * sxy - sx * sy) / (count * sxx - sx * sx);
}
