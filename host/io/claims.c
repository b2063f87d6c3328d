/* Keeps outputs off inputs, and off each other. */
#include "host/io/claims.h"
#include "host/io/paths.h"
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static uint64_t identity_of(const struct stat *status, const char *name)
{
    uint64_t identity = triple_key((int64_t[]){(int64_t)status->st_dev, (int64_t)status->st_ino, 0});
    for (; *name; name++) identity = mix_bits(identity ^ (uint8_t)*name);
    return identity;
}

static struct claim *find_claim(const struct claims *claims, uint64_t identity)
{
    const int64_t index = claims->count ? table_find(&claims->by_identity, identity) : -1;
    return index < 0 ? NULL : claims->item + index;
}

static void grow(struct job *job, struct claims *claims)
{
    const int64_t mark = job_mark(job);
    const int64_t capacity = MAX(16, 2 * claims->capacity);
    struct claim *items = NEW_HOST(job, struct claim, capacity);
    const struct hash_table table = table_create(job, capacity);
    job_keep(job, mark, &claims->pool);
    if (job_failed(job)) return;

    for (int64_t i = 0; i < claims->count; i++) {
        items[i] = claims->item[i];
        table_insert(&table, items[i].identity, i);
    }
    claims->item = items;
    claims->capacity = capacity;
    claims->by_identity = table;
}

static void add_claim(struct job *job, struct claims *claims, struct claim claim)
{
    if (claims->count == claims->capacity) grow(job, claims);
    const int64_t mark = job_mark(job);
    claim.path = job_format(job, "%s", claim.path);
    if (claim.update) claim.update = job_format(job, "%s", claim.update);
    job_keep(job, mark, &claims->pool);
    if (job_failed(job)) return;
    table_insert(&claims->by_identity, claim.identity, claims->count);
    claims->item[claims->count++] = claim;
}

static void refuse(struct job *job, const char *output, const char *what, const char *replaced)
{
    job_fail(job, GRADREC_ERROR_FILE, "the output %s would replace %s %s; choose another name", output, what, replaced);
}

void claim_input(struct job *job, struct claims *claims, const char *path, const char *update)
{
    struct stat status;
    if (job_failed(job) || stat(path, &status) || !S_ISREG(status.st_mode)) return;
    const struct claim claim = {
        .kind = CLAIM_INPUT, .identity = identity_of(&status, ""), .path = path, .update = update};
    struct claim *earlier = find_claim(claims, claim.identity);
    if (!earlier)
        add_claim(job, claims, claim);
    else if (earlier->kind == CLAIM_INPUT)
        earlier->update = NULL; /* it serves a second purpose */
    else
        refuse(job, earlier->path, "the input", path);
}

static bool refuse_writing(struct job *job, const char *path, const char *cause)
{
    job_fail(job, GRADREC_ERROR_FILE, "cannot write %s: %s", path, cause);
    return false;
}

/* A file that does not exist yet is known by its folder and name. False if there is nothing to claim. */
static bool identify_output(struct job *job, const char *path, uint64_t *identity)
{
    struct stat status;
    const bool exists = !stat(path, &status);
    if (exists && S_ISDIR(status.st_mode)) return refuse_writing(job, path, "it is a folder");
    if (exists && !S_ISREG(status.st_mode)) return false;

    /* Renaming would replace a read-only file, and the superuser may write anything. */
    if (exists && (!(status.st_mode & (S_IWUSR | S_IWGRP | S_IWOTH)) || access(path, W_OK)))
        return refuse_writing(job, path, "it is read-only");

    const char *target = path_behind_links(job, path);
    const char *folder = path_beside(job, target, ".");
    if (job_failed(job)) return false;
    if (access(folder, W_OK | X_OK) || (!exists && stat(folder, &status)))
        return refuse_writing(job, path, strerror(errno));
    *identity = identity_of(&status, exists ? "" : path_name(target));
    return true;
}

static bool may_take_over(const struct claim *earlier, const char *path, enum claim_kind kind)
{
    if (earlier->kind == CLAIM_INPUT) return earlier->update && !strcmp(earlier->update, path);
    return earlier->kind == CLAIM_RESERVED && kind == CLAIM_WRITTEN;
}

void claim_output(struct job *job, struct claims *claims, const char *path, enum claim_kind kind)
{
    struct claim claim = {.kind = kind, .path = path};
    if (job_failed(job) || !identify_output(job, path, &claim.identity)) return;
    struct claim *earlier = find_claim(claims, claim.identity);
    if (!earlier)
        add_claim(job, claims, claim);
    else if (may_take_over(earlier, path, kind))
        earlier->kind = kind;
    else
        refuse(job, path, earlier->kind == CLAIM_INPUT ? "the input" : "the other output", earlier->path);
}

void claims_clear(gradrec_context *context, struct claims *claims)
{
    pool_destroy(context, &claims->pool);
    *claims = (struct claims){0};
}
