/* The least-squares fit of a polynomial on a patch, and the steps that apply it: what back ends are asked to do.
 *
 * With offsets d_j from the patch's centre, local coordinates xi_j = T d_j and monomials p_j, the fit solves the
 * normal equations M c = sum w_j p_j u_j, M = sum w_j p_j p_j^T. T whitens the patch, so one limit on the condition
 * of M serves every stretch and rotation, and Cholesky's method is accurate enough. */
#pragma once
#include "kernels/math/basis.h"
#include "kernels/math/slice_kernels.h"
#include "kernels/math/small.h"

/* What becomes of a fit whose condition exceeds the limit: it is rejected, it drops the directions that the patch does
 * not determine, or its highest degree is damped. */
enum remedy { REMEDY_NONE, REMEDY_TRIM, REMEDY_DAMP };

/* What a point is waiting for, or how it was served. */
enum point_state {
    STATE_NONE,         /* takes no fit */
    STATE_NARROW,       /* waits for a fit on one layer of cells */
    STATE_WIDE,         /* waits for one on more layers */
    STATE_THIN,         /* the same, where those hold no interior point */
    STATE_STARVED,      /* the same, where a mask has taken points from them */
    STATE_BENT,         /* the same, in a layer that is thinner than its wall's arc is high */
    STATE_FITTED,       /* served by the patch that the method meant for it */
    STATE_WIDENED,      /* served by a larger one */
    STATE_LOWERED,      /* served with a remedy */
    STATE_REJECTED = 16 /* plus the state that it was waiting in */
};

struct fit_rule {
    struct basis basis;
    /* With a constant the fit is unweighted and tr M tr M^-1 is limited. Without, it passes through the centre's
     * value, w = |xi|^-3, and only the highest degree counts in tr M. */
    bool constant;
    bool centre_is_sample; /* with a constant: the centre counts too, although its patch does not list it */
    bool whiten;           /* else T is a multiple of the identity */
    int32_t remedy;
    double limit;
};

/* Keeps the weight of a point that all but coincides with the centre finite. */
#define SMALLEST_RADIUS_SQUARED 1e-8
/* A sample that stands over 71 degrees off the tangent plane cannot be seen in it: this is the cosine squared. */
#define STEEPEST_SAMPLE 0.1
/* The share of the second sweep's correction; 2/3 would be exact for cubics on a line, but amplifies noise more. */
#define SWEEP_SHARE 0.55

/* One pass of stencil weights W_j over a field.
 *   first:   g_i = sum W_j (u_j - u_i)
 *   second:  G_i = g_i + share sum W_j (u_j - u_i - d_j . (g_i + g_j) / 2), which is
 *            (1 + share / 2) g_i - share / 2 sum W_j (d_j . g_j) because the W_j reproduce linear fields */
struct sweep {
    int64_t components;
    const double *values; /* u, or for the second sweep g with the stencil's depth per component */
    double *result;
    int32_t result_stride; /* per component; what the stencil's depth leaves is zeroed */
    bool second;
    bool expands;    /* a fit's first sweep gives the Hessian too, packed, after the gradient */
    bool averages;   /* the weights sum to 1, not to 0: the result is a value */
    bool at_targets; /* rows belong to places that are no points; their first column stands in for i */
    /* On a surface, a CPU may sweep the coordinates too: first to here, and then to correct its result by theirs. */
    double *tangents;
    /* Between a device's two sweeps of stored weights, g has a plane of this many points for each component and axis.
     * Beside each number lies the point's coordinate along that axis, so that one load gets both. */
    int64_t plane;
};

/* Whether a fit that does this sweep must make weights for it, since several fields share them. */
static inline bool shares_weights(const struct sweep *sweep)
{
    return sweep->components > 1 || sweep->tangents;
}

struct fit_task {
    struct fit_rule rule;
    struct slices patches;

    struct coordinates centres, samples;
    const double *directions; /* of each centre on a surface or curve; see struct tangent_frames_args */
    const double *extents;    /* where centres are cells: the second moment of each, packed, which whitening adds */
    uint8_t *state;           /* per centre; NULL when a fit is only repeated */
    uint8_t accepted;         /* the state that a good fit earns */
    double *factors;          /* per row T and M^-1, for the whole polynomial; else the gradient's weights are made */
    struct sweep sweep;       /* if it has values, it is done without storing weights; only a CPU shares them */
    /* On a CPU, a sweep on each point's own layer may have these rows in place of `patches`. If a second sweep is
     * `following`, most points may get that too; the others keep the state `accepted` in `unswept`. */
    struct slice_source unsliced;
    struct sweep following;
    uint8_t *unswept;
};

/* Two tangents for a unit normal that does not point down (Duff and others, 2017). It serves numbers and lanes. */
#define FILL_TANGENTS(tangents, normal)                                                                                \
    do {                                                                                                               \
        UNROLLED_FOR (int a_ = 0; a_ < 2; a_++) {                                                                      \
            UNROLLED_FOR (int b_ = 0; b_ < 2; b_++)                                                                    \
                (tangents)[a_][b_] = (double)(a_ == b_) - (normal)[a_] * (normal)[b_] * (1 / (1 + (normal)[2]));       \
            (tangents)[a_][2] = -(normal)[a_];                                                                         \
        }                                                                                                              \
    } while (0)

enum { TRANSFORM_SIZE = 9, EXTENT_SIZE = 6 };

KERNEL_FUNCTION int factor_size(int terms)
{
    return TRANSFORM_SIZE + packed(terms, 0);
}

struct sweep_task {
    struct slices stencil;
    struct coordinates points;
    struct sweep sweep;
};

/* Fitted polynomials are stored per centre: T, then each component's coefficients. */
KERNEL_FUNCTION int64_t polynomial_size(int terms, int64_t components)
{
    return TRANSFORM_SIZE + terms * components;
}

struct coefficient_task {
    struct fit_task fit; /* as it was fitted */
    int64_t components;
    const double *values; /* per sample */
    bool relative;        /* samples and centres are the same points: fit u_j - u_i */
    bool steps;           /* the values are gradients, of centres.dim numbers: fit d_j . g_j, as a second sweep does */
    const int32_t *slot;  /* per centre */
    double *polynomials;
};

/* The fitted polynomials of one field. */
struct polynomial_set {
    const double *stored;
    const int32_t *slot; /* per centre */
    int64_t components;
    int32_t degree;
};

/* A point's result is a weighted mean over the polynomials P of its donors: of P, or of grad P. */
struct evaluation_task {
    struct basis basis;
    struct slices donors; /* columns are centres, with one weight each */
    struct coordinates points;
    struct polynomial_set polynomials;
    double *result;
    bool gradient;
    bool adds; /* to the result that is there */
};

/* What a fit makes. */
enum fit_goal { GOAL_WEIGHTS, GOAL_SURFACE_WEIGHTS, GOAL_FACTORS, GOAL_FIRST_SWEEP, GOAL_SECOND_SWEEP, GOAL_EXPANSION };

static inline enum fit_goal fit_goal_of(const struct fit_task *task)
{
    if (task->factors) return GOAL_FACTORS;
    if (!task->sweep.values || shares_weights(&task->sweep))
        return task->directions ? GOAL_SURFACE_WEIGHTS : GOAL_WEIGHTS;
    if (task->sweep.expands) return GOAL_EXPANSION;
    return task->sweep.second ? GOAL_SECOND_SWEEP : GOAL_FIRST_SWEEP;
}

/* The fits that keep their normal equations in registers: name, dimension, degree, constant, goal. */
/* clang-format off */
#define GRADIENT_FITS(X, dim)                                                                           \
    X(auto_##dim##d, dim, 2, false, GOAL_WEIGHTS) X(auto_first_##dim##d, dim, 2, false, GOAL_FIRST_SWEEP) \
    X(auto_second_##dim##d, dim, 2, false, GOAL_SECOND_SWEEP)                                           \
    X(ppr_##dim##d, dim, 2, true, GOAL_WEIGHTS) X(ppr_first_##dim##d, dim, 2, true, GOAL_FIRST_SWEEP)
#define REGISTER_FITS(X)                                                                                \
    GRADIENT_FITS(X, 1) GRADIENT_FITS(X, 2) GRADIENT_FITS(X, 3)                                         \
    X(linear_2d, 2, 1, true, GOAL_FACTORS) X(linear_3d, 3, 1, true, GOAL_FACTORS)                       \
    X(quadratic_2d, 2, 2, true, GOAL_FACTORS) X(quadratic_3d, 3, 2, true, GOAL_FACTORS)                 \
    X(auto_surface, 2, 2, false, GOAL_SURFACE_WEIGHTS) \
    X(cells_2d, 2, 2, false, GOAL_EXPANSION) X(cells_3d, 3, 2, false, GOAL_EXPANSION)                       \
    X(auto_cubic_2d, 2, 3, false, GOAL_FACTORS) X(ppr_cubic_2d, 2, 3, true, GOAL_FACTORS)
/* clang-format on */

/* Lanes take whitened fits that need no remedy, most of them only in flat space. A team takes the rest. */
static inline bool fit_is(const struct fit_task *task, int dim, int degree, bool constant, enum fit_goal goal)
{
    return task->rule.whiten && task->rule.remedy == REMEDY_NONE &&
           (!task->directions || goal == GOAL_SURFACE_WEIGHTS) && task->rule.basis.dim == dim &&
           task->rule.basis.degree == degree && task->rule.constant == constant && fit_goal_of(task) == goal;
}

/* Sets the state of a row's owner. A rejected row becomes unused, so that no sweep applies it. */
KERNEL_FUNCTION void record_outcome(const struct fit_task *task, int64_t row, bool good, bool remedied)
{
    const int32_t owner = task->patches.owner[row];
    if (owner < 0 || !task->state) return;
    if (good) {
        task->state[owner] = task->accepted;
    } else if (remedied) {
        task->state[owner] = STATE_LOWERED;
    } else {
        task->state[owner] |= STATE_REJECTED;
        task->patches.owner[row] = -1;
    }
}
