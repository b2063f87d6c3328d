/* What the two ways of building zz share. */
#pragma once
#include "host/recover/patch_fits.h"

/* For a flat mesh of linear simplices. False if some point has neither a fit on its own cells nor one to borrow. */
bool build_zz_on_simplices(struct job *job, struct build_request *request, const struct fit_setup *setup,
                           struct linear_map *map);
