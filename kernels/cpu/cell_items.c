/* The cell kernels' loops. For each common kind of mesh the kernel is inlined once more, with that kind's sizes as
 * constants; the compiler then unrolls the geometry and keeps it in registers. */
#include "kernels/cpu/cpu.h"

/* The cells' dimension, the points' dimension and stride, and the points per cell. */
#define COMMON_MESHES(X, name) X(name, 2, 2, 2, 3) X(name, 2, 2, 3, 3) X(name, 3, 3, 3, 4)

static bool is_kind(const struct mesh_view *m, int dim, int points_dim, int stride, int width)
{
    return m->dim == dim && m->points.dim == points_dim && m->points.stride == stride && m->cells.width == width &&
           !m->kind && !m->polytopes;
}

ALWAYS_INLINE void assume_kind(struct mesh_view *m, int dim, int points_dim, int stride, int width)
{
    m->dim = dim, m->points.dim = points_dim, m->points.stride = stride, m->cells.width = width;
    m->cells.start = NULL, m->cells.size = NULL, m->kind = NULL, m->polytopes = false;
}

ALWAYS_INLINE void read_ahead(const struct mesh_view *m, int64_t cell)
{
    const int32_t *later = row_items(&m->cells, MIN(cell + 64, m->cells.rows - 1));
    READ_AHEAD(later);
    UNROLLED_FOR (int k = 0; k < m->cells.width; k++)
        __builtin_prefetch(m->points.x + (int64_t)later[k] * m->points.stride);
}

#define DEFINE_VERSION(name, dim, points_dim, stride, width)                                                           \
    FLATTENED static void name##_##stride##_##width(const struct name##_args *shared, int64_t from, int64_t to)        \
    {                                                                                                                  \
        struct name##_args args = *shared;                                                                             \
        assume_kind(&args.mesh, dim, points_dim, stride, width);                                                       \
        for (int64_t item = from; item < to; item++) read_ahead(&args.mesh, item), name(&args, item);                  \
    }
#define TRY_VERSION(name, dim, points_dim, stride, width)                                                              \
    if (is_kind(&args.mesh, dim, points_dim, stride, width)) {                                                         \
        name##_##stride##_##width(&args, from, to);                                                                    \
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
