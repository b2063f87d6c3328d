/* Prints and records the values, and counts those that leave their tolerance. */
#include "bench/papers/record.h"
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

static bool misses(double ours, double expected, double tolerance)
{
    return expected != 0 && tolerance > 0 && !(fabs(ours - expected) <= tolerance * fabs(expected));
}

static void print_number(const char *format, int width, double x)
{
    if (is_finite(x) && x != 0)
        printf(format, width, x);
    else
        printf(" %*s", width, "");
}

/* NaN for the first of its series. */
static double observed_order(const json_t *values, const char *series, const struct value *value)
{
    for (size_t i = json_array_size(values); i > 0; i--) {
        const json_t *before = json_array_get(values, i - 1);
        if (strcmp(json_string_value(json_object_get(before, "series")), series) != 0) continue;
        const double error_before = json_real_value(json_object_get(before, "ours"));
        const double size_before = json_real_value(json_object_get(before, "size"));
        return log(error_before / value->ours) / log(value->size / size_before);
    }
    return NAN;
}

double add_value(struct record *record, const char *series, struct value value)
{
    json_t *values = json_object_get(record->table, "values");
    const double order = observed_order(values, series, &value);
    const bool missed =
        misses(value.ours, value.recomputed, value.tolerance) || misses(value.ours, value.paper, value.paper_tolerance);
    record->compared += value.tolerance > 0 || value.paper_tolerance > 0;
    record->failed += missed;

    json_t *entry = json_pack("{ss sf}", "series", series, "size", value.size);
    json_object_set_new(entry, "ours", number(value.ours));
    json_object_set_new(entry, "order", number(order));
    json_object_set_new(entry, "paper", number(value.paper));
    json_object_set_new(entry, "paper_tolerance", number(value.paper_tolerance));
    json_object_set_new(entry, "recomputed", number(value.recomputed));
    json_object_set_new(entry, "tolerance", number(value.tolerance));
    json_object_set_new(entry, "passed", json_boolean(!missed));
    json_array_append_new(values, entry);

    printf("%-36s %7.4g", series, value.size);
    print_number(" %*.6e", 13, value.paper);
    print_number(" %*.6e", 13, value.recomputed);
    print_number(" %*.6e", 13, value.ours);
    print_number(" %*.2f", 6, order);
    puts(missed ? "  MISSED" : "");
    return order;
}

void add_gate(struct record *record, const char *name, struct gate gate)
{
    const bool passed = gate.ours >= gate.low && gate.ours <= gate.high;
    record->compared++;
    record->failed += !passed;
    json_t *entry = json_pack("{ss so so sf sf sb}", "name", name, "ours", number(gate.ours), "paper",
                              number(gate.paper), "low", gate.low, "high", gate.high, "passed", passed);
    json_array_append_new(json_object_get(record->table, "gates"), entry);

    printf("%-44s", name);
    print_number(" %*.4g", 13, gate.paper);
    printf(" %13s %13.4g  in [%.4g, %.4g]%s\n", "", gate.ours, gate.low, gate.high, passed ? "" : "  MISSED");
}

double fitted_slope(int count, const double *x, const double *y)
{
    double sum_x = 0;
    double sum_y = 0;
    double sum_xx = 0;
    double sum_xy = 0;
    for (int i = 0; i < count; i++) {
        sum_x += log(x[i]);
        sum_y += log(y[i]);
        sum_xx += log(x[i]) * log(x[i]);
        sum_xy += log(x[i]) * log(y[i]);
    }
    return -(count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x);
}
