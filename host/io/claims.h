/* The files that a writer has been told of, so that none of its outputs replaces an input or another output. Files are
 * told apart by what their names lead to, so links hide nothing. */
#pragma once
#include "host/core/hash_table.h"

enum claim_kind { CLAIM_INPUT, CLAIM_RESERVED, CLAIM_WRITTEN };

struct claim {
    enum claim_kind kind;
    uint64_t identity;
    const char *path;
    const char *update; /* of an input: the name under which it may be replaced; or NULL */
};

/* Start with zeros. */
struct claims {
    struct pool pool;
    struct claim *item;
    int64_t count, capacity;
    struct hash_table by_identity;
};

/* `update` may be NULL. What is no regular file, such as /dev/null, is never claimed. */
void claim_input(struct job *job, struct claims *claims, const char *path, const char *update);
/* Fails the job if the path is taken or cannot be written. A reserved path may still be written, once. */
void claim_output(struct job *job, struct claims *claims, const char *path, enum claim_kind kind);
void claims_clear(gradrec_context *context, struct claims *claims);
