/* What the files that read CalculiX's .frd format share. The manual of CalculiX GraphiX specifies it, under "Result
 * Format": records are lines of fixed columns, and a block's data are further lines, or binary. */
#pragma once
#include "host/core/hash_table.h"
#include "host/dataset/cell_builder.h"
#include "host/io/input.h"

enum frd_encoding { FRD_SHORT, FRD_LONG, FRD_FLOATS, FRD_DOUBLES };
/* The keys that begin the lines within a block. */
enum { FRD_ITEM = -1, FRD_MORE = -2, FRD_BLOCK_END = -3, FRD_RESULT_NAME = -4, FRD_COMPONENT = -5, FRD_FORMULA = -6 };
enum frd_record { FRD_NODES, FRD_ELEMENTS, FRD_RESULT, FRD_END };

struct frd_reader {
    struct job *job;
    struct text text;
    struct word line;           /* the latest, with its leading spaces */
    enum frd_encoding encoding; /* of the block that is being read */

    struct index_buffer node_ids, element_ids, materials, groups;
    double *coordinates;
    int64_t coordinate_capacity;
    struct cell_builder cells;
    struct hash_table point_of_node;
};

/* ---- frd_records.c. These fail the job, naming what was expected, and then return 0 or the end. ---- */

void frd_fail(struct frd_reader *reader, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Moves past comments and parameters to the next block's first line. */
enum frd_record frd_next_record(struct frd_reader *reader);
/* Takes the next line within a block, and returns its key. */
int frd_next_line(struct frd_reader *reader);
/* The latest line from a column on, without outer spaces. Columns count from 0. */
struct word frd_columns(const struct frd_reader *reader, int first, int width);
/* Blank columns give 0. */
int64_t frd_integer(struct frd_reader *reader, int first, int width, const char *what);
void frd_set_encoding(struct frd_reader *reader, int64_t number);

static inline bool frd_is_binary(const struct frd_reader *reader)
{
    return reader->encoding >= FRD_FLOATS;
}

/* In columns. The key takes the three before the first number. */
enum { FRD_KEY_WIDTH = 3 };
static inline int frd_id_width(const struct frd_reader *reader)
{
    return reader->encoding == FRD_SHORT ? 5 : 10;
}

/* Whether the block has another node or element. In a text block it takes that one's first line. */
bool frd_has_item(struct frd_reader *reader);
int32_t frd_binary_integer(struct frd_reader *reader);
/* The rest of a node: fills in its values, and returns its number. */
int64_t frd_node_values(struct frd_reader *reader, double *values, int count);
/* Moves past all nodes of the block. */
void frd_skip_nodes(struct frd_reader *reader, int count);

/* ---- frd_mesh.c ---- */

/* Reads up to the first result, or the end, and returns which of those it has met. */
enum frd_record frd_read_mesh(struct frd_reader *reader, struct dataset *dataset);
