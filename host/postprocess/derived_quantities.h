/* The quantities that follow from a vector's gradient. */
#pragma once
#include "host/core/job.h"

/* An unknown name fails the job. */
enum quantity quantity_find(struct job *job, const char *name);

static inline bool needs_elasticity(enum quantity quantity)
{
    return quantity == QUANTITY_STRESS || quantity == QUANTITY_MISES || quantity == QUANTITY_PRINCIPAL_STRESS ||
           quantity == QUANTITY_TRESCA;
}
