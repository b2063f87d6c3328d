/* Counts and lists the flags that hold a value. */
#include "host/core/job.h"

/* A CPU counts the wanted flags in each block, and leaves where each block's share of the list starts. */
static struct select_flags_args count_in_blocks(struct job *job, struct tally *tally, int wanted)
{
    const int64_t blocks = divide_up(tally->count, BLOCK);
    const struct select_flags_args args = {.flags = tally->flags,
                                           .count = tally->count,
                                           .wanted = (uint8_t)wanted,
                                           .position = NEW(job, int64_t, blocks + 1)};
    job_run(job, KERNEL_select_flags, blocks, &args);
    tally_set(tally, wanted, job_scan(job, args.position, blocks));
    return args;
}

int64_t tally_count(struct job *job, struct tally *tally, int wanted)
{
    if (job_failed(job)) return 0;
    if (tally_knows(tally, wanted)) return tally->of[wanted];
    if (job->backend->tally) {
        BACKEND(job, tally, tally->flags, tally->count, tally->of);
        tally->known = UINT32_MAX;
    } else {
        job_release(job, count_in_blocks(job, tally, wanted).position);
    }
    return job_failed(job) ? 0 : tally->of[wanted];
}

static int32_t *select_on_cpu(struct job *job, struct tally *tally, int wanted)
{
    struct select_flags_args args = count_in_blocks(job, tally, wanted);
    if (tally->of[wanted]) {
        args.list = NEW(job, int32_t, tally->of[wanted]);
        job_run(job, KERNEL_select_flags, divide_up(tally->count, BLOCK), &args);
    }
    job_release(job, args.position);
    return args.list;
}

struct index_list tally_select(struct job *job, struct tally *tally, int wanted)
{
    int32_t *list = NULL;
    if (job_failed(job) || (tally_knows(tally, wanted) && !tally->of[wanted])) return (struct index_list){0};
    if (!job->backend->select) {
        list = select_on_cpu(job, tally, wanted);
    } else if (tally_count(job, tally, wanted)) {
        list = NEW(job, int32_t, tally->of[wanted]);
        BACKEND(job, select, tally->flags, tally->count, wanted, list);
    }
    return (struct index_list){list, job_failed(job) ? 0 : tally->of[wanted]};
}

int64_t job_count(struct job *job, const uint8_t *flags, int64_t count, int wanted)
{
    return tally_count(job, &(struct tally){.flags = flags, .count = count}, wanted);
}

struct index_list job_select(struct job *job, const uint8_t *flags, int64_t count, int wanted)
{
    return tally_select(job, &(struct tally){.flags = flags, .count = count}, wanted);
}
