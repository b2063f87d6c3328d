/* gradrec-papers: the record of the experiments, and what they share. */
#pragma once
#include "host/fem/fem.h"
#include <jansson.h>

struct record {
    struct job job; /* on the CPU; an experiment releases its arrays */
    gradrec_context *context;
    bool quick;
    json_t *tables, *table, *drawings;
    int compared, failed;
};

/* A value to compare with; it is absent if zero, and no gate without a tolerance. Tolerances are relative. */
struct expected {
    double value, tolerance;
};
#define NOTHING ((struct expected){0, 0})

void start_table(struct record *record, const char *paper, const char *title, const char *size_name);
/* Returns the order against the series' value before, taking `size` as 1 / h. */
double add_value(struct record *record, const char *series, double size, double ours, struct expected recomputed,
                 struct expected paper);
/* A figure that must lie in a range. */
void add_gate(struct record *record, const char *name, double ours, double paper, double low, double high);
/* Of -log y against log x. */
double fitted_slope(int count, const double *x, const double *y);

/* Exits unless the status is good. */
void must(struct record *record, gradrec_status status);

/* A mesh with a finite element solution; its arrays are the host's. */
struct experiment {
    gradrec_mesh *mesh, host;
    int64_t points, mark;
    double *u, *gradient;
};
struct experiment experiment_on(struct record *record, gradrec_mesh *mesh);
struct experiment experiment_start(struct record *record, const char *pattern, int64_t divisions, int order);
void experiment_solve(struct record *record, struct experiment *experiment, gradrec_problem problem);
void experiment_recover(struct record *record, struct experiment *experiment, const char *method);
/* The L2 errors of u's gradient and of e->gradient. */
gradrec_norms experiment_errors(struct record *record, const struct experiment *experiment, int model, int degree);
void experiment_end(struct record *record, struct experiment *experiment);
/* The gradient of u in each linear cell. */
double *raw_gradients(struct record *record, const struct experiment *experiment);

struct projection_errors {
    double error, estimate;
};
/* Of a projection onto a coarse mesh, for the sine problem. `squares` gets each fine cell's part of the estimate; may
 * be NULL. */
struct projection_errors projection_errors(struct record *record, const struct experiment *experiment,
                                           const char *method, const gradrec_mesh *coarse, int degree, double *squares);

void zhang_naga(struct record *record);
void krizek_neittaanmaki(struct record *record);
void kolman(struct record *record);
void brandts_krizek(struct record *record);
void heimsund_tai_wang(struct record *record);
void adaptive_runs(struct record *record);
/* For every operator, on uniform triangles and on the meshes in these files. */
json_t *error_against_time(struct record *record, int count, char **paths);
