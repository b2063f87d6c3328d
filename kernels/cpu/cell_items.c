/* The cell kernels' loops. For each common kind of mesh the kernel is inlined once more, with that kind's sizes as
 * constants; the compiler then unrolls the geometry and keeps it in registers. */
#include "kernels/cpu/cpu.h"

/* The cells' dimension, the points' dimension and stride, and the points per cell. */
#define COMMON_MESHES(X, name) X(name, 2, 2, 2, 3) X(name, 2, 2, 3, 3) X(name, 2, 3, 3, 3) X(name, 3, 3, 3, 4)

static bool is_kind(const struct mesh_view *view, int dim, int points_dim, int stride, int width)
{
    return view->dim == dim && view->points.dim == points_dim && view->points.stride == stride &&
           view->cells.width == width && !view->kind && !view->polytopes;
}

ALWAYS_INLINE void assume_kind(struct mesh_view *view, int dim, int points_dim, int stride, int width)
{
    view->dim = dim;
    view->points.dim = points_dim;
    view->points.stride = stride;
    view->cells.width = width;
    view->cells.start = NULL;
    view->cells.size = NULL;
    view->kind = NULL;
    view->polytopes = false;
}

ALWAYS_INLINE void read_ahead(const struct mesh_view *view, int64_t cell)
{
    const int32_t *later = row_items(&view->cells, MIN(cell + 64, view->cells.rows - 1));
    READ_AHEAD(later);
    UNROLLED_FOR (int k = 0; k < view->cells.width; k++)
        __builtin_prefetch(view->points.x + (int64_t)later[k] * view->points.stride);
}

#define DEFINE_VERSION(name, dim, points_dim, stride, width)                                                           \
    FLATTENED static void name##_##points_dim##_##stride##_##width(const struct name##_args *shared, int64_t from,     \
                                                                   int64_t to)                                         \
    {                                                                                                                  \
        struct name##_args args = *shared;                                                                             \
        assume_kind(&args.mesh, dim, points_dim, stride, width);                                                       \
        for (int64_t item = from; item < to; item++) {                                                                 \
            read_ahead(&args.mesh, item);                                                                              \
            name(&args, item);                                                                                         \
        }                                                                                                              \
    }
#define TRY_VERSION(name, dim, points_dim, stride, width)                                                              \
    if (is_kind(&args.mesh, dim, points_dim, stride, width)) {                                                         \
        name##_##points_dim##_##stride##_##width(&args, from, to);                                                     \
        return;                                                                                                        \
    }
#define DEFINE_RANGE(name, grain)                                                                                      \
    COMMON_MESHES(DEFINE_VERSION, name)                                                                                \
    void name##_range(const void *shared, int64_t from, int64_t to)                                                    \
    {                                                                                                                  \
        const struct name##_args args = *(const struct name##_args *)shared;                                           \
        COMMON_MESHES(TRY_VERSION, name)                                                                               \
        for (int64_t item = from; item < to; item++) name(&args, item);                                                \
    }
CELL_KERNELS(DEFINE_RANGE)
