/* The experiments of each paper. */
#pragma once
#include "bench/papers/experiment.h"

void zhang_naga(struct record *record);
void krizek_neittaanmaki(struct record *record);
void kolman(struct record *record);
void brandts_krizek(struct record *record);
void heimsund_tai_wang(struct record *record);
void adaptive_runs(struct record *record);
/* For every operator, on uniform triangles and on the meshes in these files. */
json_t *error_against_time(struct record *record, int count, char **paths);
