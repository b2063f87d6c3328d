/* The definitions of LANE_KERNELS, for an includer that has defined `real`. */
#pragma once
#include "kernels/math/average_lanes.h"
#include "kernels/math/centroid_lanes.h"
#include "kernels/math/image_lanes.h"
#include "kernels/math/mass_lanes.h"
#include "kernels/math/misfit_lanes.h"
#include "kernels/math/stiffness_lanes.h"
#include "kernels/math/surface_lanes.h"
#include "kernels/math/zz_lanes.h"
