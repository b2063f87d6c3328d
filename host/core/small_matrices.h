/* Small sparse matrices that kernels take as tables, written on the host a dense row at a time. */
#pragma once
#include "host/core/job.h"

struct matrix_writer {
    struct job *job;
    struct matrix matrix;
    int64_t item_capacity, value_capacity;
    double *row; /* to be filled */
};

struct matrix_writer start_matrix(struct job *job, int rows, int columns);
/* Stores the row, and clears it for the next. */
void end_row(struct matrix_writer *writer);
/* Both give the matrix in the back end. The slices hold `lanes` rows of like length each, and the last one is
 * filled up with repeats. */
struct matrix finish_matrix(const struct matrix_writer *writer);
struct slices finish_slices(const struct matrix_writer *writer, int lanes);
