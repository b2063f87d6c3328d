/* The kernels whose items are independent. Each back end wraps every one in its own parallel loop. */
#pragma once
#include "kernels/math/average_kernels.h"
#include "kernels/math/centroid_kernels.h"
#include "kernels/math/check_kernels.h"
#include "kernels/math/derive_kernels.h"
#include "kernels/math/displacement_kernels.h"
#include "kernels/math/donor_kernels.h"
#include "kernels/math/error_kernels.h"
#include "kernels/math/geometry_tasks.h"
#include "kernels/math/grid_kernels.h"
#include "kernels/math/image_kernels.h"
#include "kernels/math/krylov_kernels.h"
#include "kernels/math/mass_kernels.h"
#include "kernels/math/misfit_kernels.h"
#include "kernels/math/order_kernels.h"
#include "kernels/math/patch_kernels.h"
#include "kernels/math/sample_kernels.h"
#include "kernels/math/surface_kernels.h"
#include "kernels/math/zz_kernels.h"

/* Name, and the items that are worth handing to a CPU thread at once. */
/* clang-format off */
#define ITEM_KERNELS(X) PLAIN_KERNELS(X) CELL_KERNELS(X)
#define PLAIN_KERNELS(X)                                                                                               \
    X(copy_runs, 2048) X(combine, 16384) X(find_nonfinite, 32) X(number_list, 4096) X(square_pattern, 2048)            \
    X(multiply_rows, 1024) X(narrow_indices, 64) X(check_points, 16) X(find_boundary, 2048)                            \
    X(find_boundary_facets, 2048) X(describe_points, 256) X(grid_points, 2048) X(grid_cells, 2048)                     \
    X(start_states, 2048) X(change_state, 64) X(find_thin, 128) X(find_starved, 1024) X(find_bent, 128)                \
    X(flag_listed, 4096) X(sort_long_rows, 8192) X(spread_flags, 4096) X(keep_facet_cells, 128) X(keep_ball, 256)      \
    X(keep_lenders, 1024) X(list_donors, 2048) X(invert_tangents, 512) X(transform_vectors, 4096) X(symmetrise, 8192)  \
    X(start_plain_states, 64) X(sample_model, 1024) X(element_loads, 256) X(gather_loads, 1024)                        \
    X(assemble_boundary, 512) X(fix_boundary, 2048) X(merge_solution, 16384) X(invert_diagonal, 4096)                  \
    X(boundary_misfit, 256) X(cell_norms, 128) X(derive, 2048) X(average_weights, 64) X(assemble_rows, 128)            \
    X(collect_misfits, 256) X(scale_misfits, 4096) X(find_negative, 1024) X(find_components, 64) X(along_axes, 4096)   \
    X(take_fitted, 1024) X(take_trace, 2048) X(take_finite, 16384) X(meet_demands, 256) X(find_material_changes, 1024) \
    X(energy_estimates, 128) X(mean_over_pieces, 4096) X(interpolate_at_centres, 1024) X(expand_polynomials, 1024)     \
    X(mass_couplings, 512) X(zz_borrow, 1024) X(flag_items, 2048) X(find_bins, 1024) X(find_first_points, 2048)        \
    X(reorder_cells, 2048) X(gather_numbers, 8192) X(multiply_and_add, 1) X(cg_judge, 1) X(cg_turn, 64)                \
    X(cg_advance, 32)
/* A device has its own ways to do these. */
#define CPU_KERNELS(X) X(select_flags, 64) X(order_rows, 4) X(fill_slices, 64) X(deal_misfits, 1)
/* These have a `mesh`, and spend their time on its geometry. A CPU has versions of them for the common cells. */
#define CELL_KERNELS(X)                                                                                                \
    X(place_samples, 512) X(sample_gradients, 512) X(cell_volumes, 1024) X(cell_estimates, 256)                        \
    X(sample_strains, 512) X(cell_centroids, 256) X(tangent_frames, 256)
/* These use `real`, and so are compiled per instruction set. Then follow their arguments, and the items per call. */
#define LANE_KERNELS(X)                                                                                                \
    X(simplex_stiffness, 256, simplex_stiffness_args, 1) X(simplex_averages, 256, simplex_averages_args, 1)            \
    X(quadratic_misfits, 256, cell_misfits_args, LANES) X(general_misfits, 32, cell_misfits_args, LANES)               \
    X(linear_centroids, 512, cell_centroids_args, LANES) X(first_image_sweep, 3072, image_sweep_args, IMAGE_STEP)      \
    X(second_image_sweep, 3072, image_sweep_args, IMAGE_STEP) X(mass_step, 2048, mass_step_args, LANES)                \
    X(simplex_mean_gradients, 512, simplex_mean_gradients_args, LANES)                                                 \
    X(zz_own_gradients, 512, zz_own_gradients_args, LANES) X(zz_slopes, 128, zz_slopes_args, LANES)                    \
    X(zz_weights, 256, zz_weights_args, 1) X(mean_of_expansions, 512, mean_of_expansions_args, LANES)                  \
    X(surface_normals, 512, tangent_frames_args, LANES)
/* clang-format on */

#define KERNEL_ID(name, ...) KERNEL_##name,
enum item_kernel { LANE_KERNELS(KERNEL_ID) ITEM_KERNELS(KERNEL_ID) CPU_KERNELS(KERNEL_ID) };
#undef KERNEL_ID
