/* Finds where a field is not finite. */
#include "host/recover/field_pattern.h"

bool has_nonfinite(struct job *job, const double *values, int64_t count)
{
    int64_t *found = FILLED(job, int64_t, 1, 0);
    RUN(job, find_nonfinite, job_runs(job, count), .values = values, .count = count, .found = found);
    const bool any = job_read(job, found) != 0;
    job_release(job, found);
    return any;
}

uint8_t *find_mask(struct job *job, int64_t count, const double *values, int64_t stride)
{
    uint8_t *masked = NEW_HOST(job, uint8_t, count);
    if (!masked) return NULL;
    bool any = false;
    for (int64_t i = 0; i < count; i++) {
        masked[i] = !is_finite(values[i * stride]);
        any |= masked[i];
    }
    if (any) return masked;
    job_release(job, masked);
    return NULL;
}
