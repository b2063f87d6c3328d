/* Datasets that are structured grids. */
#pragma once
#include "host/dataset/dataset.h"

/* Checks the dimensions and sets the dataset's counts. A reader does this before it reads the arrays. */
void grid_count(struct job *job, struct dataset *dataset, const struct structure *grid);
/* Then this makes the dataset implicit, with a copy of the structure. A curvilinear one must have its points. */
void grid_attach(struct job *job, struct dataset *dataset, const struct structure *grid);
/* The same for a file. A few numbers describe a grid of any size, so only its arrays can vouch for a large one. */
void grid_attach_credible(struct job *job, struct dataset *dataset, const struct structure *grid);

/* Gives an implicit dataset its points and cells, and leaves any other as it is. */
void grid_spell_out(struct job *job, struct dataset *dataset);

/* For merged pieces whose indices are those of one grid: the whole keeps their structures, if those agree. */
void grid_keep_pieces(struct job *job, const struct dataset *pieces, int64_t count, struct dataset *whole);
/* The points of an implicit dataset, which stays so. */
struct array grid_point_array(struct job *job, const struct dataset *dataset);
