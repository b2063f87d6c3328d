/* What known tractions and planes of symmetry demand of the stress at the points that they hold. */
#pragma once
#include "host/recover/elastic/known_boundary.h"

/* As meet_demands() takes them. */
struct stress_demands {
    struct index_list points;
    const int64_t *first;
    const struct stress_demand *item;
    int64_t count;
};

/* On the host, among scratch of the job. */
struct stress_demands demands_find(struct job *job, const struct known_boundary *boundary);
/* A copy in the back end. */
struct stress_demands demands_duplicate(struct job *job, struct stress_demands demands);
