/* Writes small sparse matrices. */
#include "host/core/small_matrices.h"

struct matrix_writer start_matrix(struct job *job, int rows, int columns)
{
    struct matrix_writer writer = {.job = job, .matrix.columns = columns};
    writer.matrix.pattern.start = FILLED_HOST(job, int64_t, rows + 1, 0);
    writer.row = FILLED_HOST(job, double, columns, 0);
    return writer;
}

void end_row(struct matrix_writer *writer)
{
    const double rounding = 1e-15;
    struct matrix *matrix = &writer->matrix;
    const int64_t most = matrix->entries + matrix->columns;
    matrix->pattern.item = job_grow(writer->job, matrix->pattern.item, &writer->item_capacity, most, sizeof(int32_t));
    matrix->value = job_grow(writer->job, matrix->value, &writer->value_capacity, most, sizeof(double));
    if (job_failed(writer->job)) return;

    for (int32_t column = 0; column < matrix->columns; column++) {
        matrix->pattern.item[matrix->entries] = column;
        matrix->value[matrix->entries] = writer->row[column];
        matrix->entries += fabs(writer->row[column]) > rounding;
        writer->row[column] = 0;
    }
    matrix->pattern.rows++;
    matrix->pattern.start[matrix->pattern.rows] = matrix->entries;
}

static void release_writer(const struct matrix_writer *writer)
{
    job_release_graph(writer->job, &writer->matrix.pattern);
    job_release(writer->job, writer->matrix.value);
    job_release(writer->job, writer->row);
}

struct matrix finish_matrix(const struct matrix_writer *writer)
{
    const struct matrix matrix = job_duplicate_matrix(writer->job, writer->matrix);
    release_writer(writer);
    return matrix;
}

/* The shortest rows come first, so that a slice's last is its longest. */
static void order_by_length(const struct graph *pattern, struct slices *slices)
{
    int64_t placed = 0;
    for (int length = 0; placed < pattern->rows; length++) {
        for (int32_t row = 0; row < pattern->rows; row++) {
            if (row_size(pattern, row) == length) slices->owner[placed++] = row;
        }
    }
    for (; placed < slices->rows; placed++) slices->owner[placed] = slices->owner[placed - 1];
    for (int64_t slice = 0; slice < slices->rows / slices->lanes; slice++) {
        slices->entries += (int64_t)slices->lanes * row_size(pattern, slices->owner[(slice + 1) * slices->lanes - 1]);
        slices->start[slice + 1] = slices->entries;
    }
}

struct slices finish_slices(const struct matrix_writer *writer, int lanes)
{
    struct job *job = writer->job;
    const struct matrix *matrix = &writer->matrix;
    const int64_t count = divide_up(matrix->pattern.rows, lanes);
    struct slices slices = {.rows = count * lanes, .lanes = lanes, .depth = 1};
    slices.owner = NEW_HOST(job, int32_t, slices.rows);
    slices.start = FILLED_HOST(job, int64_t, count + 1, 0);
    if (job_failed(job)) return slices;
    order_by_length(&matrix->pattern, &slices);

    slices.column = FILLED_HOST(job, int32_t, slices.entries, 0);
    slices.weight = FILLED_HOST(job, double, slices.entries, 0);
    for (int64_t row = 0; row < slices.rows && !job_failed(job); row++) {
        int64_t slot = slice_slot(&slices, row);
        FOR_ROW (at, &matrix->pattern, slices.owner[row]) {
            slices.column[slot] = matrix->pattern.item[at];
            slices.weight[slot] = matrix->value[at];
            slot += slices.lanes;
        }
    }
    release_writer(writer);
    slices.owner = job_upload(job, slices.owner, BYTES(int32_t, slices.rows));
    slices.start = job_upload(job, slices.start, BYTES(int64_t, count + 1));
    slices.column = job_upload(job, slices.column, BYTES(int32_t, slices.entries));
    slices.weight = job_upload(job, slices.weight, BYTES(double, slices.entries));
    return slices;
}
