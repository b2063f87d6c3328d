/* The tables with which the kernels make an equilibrium fit. */
#pragma once
#include "host/core/job.h"

/* For the ratio lambda / mu, in blocks of the job's back end. */
struct equilibrium_space equilibrium_space_create(struct job *job, int dim, int degree, double ratio);
