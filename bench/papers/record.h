/* The record of the experiments: tables of values, which are printed, compared and kept as JSON. */
#pragma once
#include "host/core/job.h"
#include <jansson.h>

struct record {
    struct job job; /* on the CPU; an experiment releases its arrays */
    gradrec_context *context;
    bool quick; /* the small sizes only */
    json_t *tables, *drawings;
    json_t *table; /* the one that values are added to */
    int compared, failed;
};

/* Exits unless the status is good and the job is well. */
void must(struct record *record, gradrec_status status);

void start_table(struct record *record, const char *paper, const char *title, const char *size_name);

/* One of our figures, and what it is compared with. A zero value is absent, and with a zero tolerance it is only shown.
 * Tolerances are relative. */
struct value {
    double size; /* 1 / h */
    double ours;
    double recomputed, tolerance; /* by an independent program */
    double paper, paper_tolerance;
};
/* Takes the members by name. Returns the order against the series' value before. */
#define ADD_VALUE(record, series, ...) add_value(record, series, (struct value){__VA_ARGS__})
double add_value(struct record *record, const char *series, struct value value);

/* A figure that must lie in a range. */
struct gate {
    double ours, paper, low, high;
};
#define ADD_GATE(record, name, ...) add_gate(record, name, (struct gate){__VA_ARGS__})
void add_gate(struct record *record, const char *name, struct gate gate);

/* Of -log y against log x. */
double fitted_slope(int count, const double *x, const double *y);
