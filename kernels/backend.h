/* What a back end provides. Everything above this table is written once and runs on either.
 *
 * Errors stick: the first failure is recorded in the call, and the host skips every later step. So callers test the
 * status only before they read a result. */
#pragma once
#include "host/include/gradrec.h" /* the statuses and the version */
#include "kernels/math/item_kernels.h"

#define QUOTED(number) #number
#define DOTTED(major, minor, patch) QUOTED(major) "." QUOTED(minor) "." QUOTED(patch)
#define VERSION_TEXT DOTTED(GRADREC_VERSION_MAJOR, GRADREC_VERSION_MINOR, GRADREC_VERSION_PATCH)

/* What a back end knows of the library call that it works for. */
struct backend_call {
    void *device; /* from open() */
    void *stream;
    int threads;
    int status;
    int callers_device;  /* while the context's own is current */
    bool capturing;      /* the stream records a graph, and runs nothing */
    bool owes_wait;      /* queued work still touches memory that the host can reach */
    bool ends_with_wait; /* the caller may use the results at once, as those in managed memory */
    /* Back-end memory that the host frees when the call ends, if nobody does before. NULL after a failure. */
    void *(*allocate)(struct backend_call *call, int64_t count, size_t size);
    void (*release)(struct backend_call *call, const void *block);
    void (*fail)(struct backend_call *call, int status, const char *format, ...) __attribute__((format(printf, 3, 4)));
};

enum { MOST_THREADS = 1024, FLAG_VALUES = 32 };

/* Devices are numbered from 0. */
enum { CURRENT_DEVICE = -1 };
enum { IN_HOST_MEMORY = -1, IN_MANAGED_MEMORY = -2 };

enum direction { TO_BACKEND, TO_HOST, WITHIN_BACKEND };
enum batch_engine { BATCH_CUSOLVER, BATCH_CUBLAS };

struct backend {
    const char *version; /* a plug-in's must be the library's */
    const char *name;
    bool on_device;
    int lanes;      /* rows per slice */
    int run_length; /* its RUN_LENGTH */

    /* Sets call->device, and replaces CURRENT_DEVICE by a number. */
    void (*open)(struct backend_call *call, int *number);
    void (*close)(struct backend_call *call);
    const char *(*describe)(const void *device);

    void *(*reserve)(struct backend_call *call, size_t bytes); /* NULL, without failing the call, if memory is short */
    void (*unreserve)(struct backend_call *call, void *block, size_t bytes);
    /* On a device, host memory may be reused, or read, only after wait(). */
    void (*copy)(struct backend_call *call, void *to, const void *from, size_t bytes, enum direction direction);
    void (*fill)(struct backend_call *call, void *to, int byte, size_t bytes);

    void (*run)(struct backend_call *call, enum item_kernel kernel, int64_t items, const void *args);
    /* Exclusive prefix sums in place; values[count] gets the total. */
    void (*scan)(struct backend_call *call, int64_t *values, int64_t count);
    /* In a fixed order. Without y, the sum of x. All three lie in the back end. */
    void (*dot)(struct backend_call *call, int64_t count, const double *x, const double *y, double *sum);
    /* The result's rows ascend. */
    struct graph (*transpose)(struct backend_call *call, const struct graph *graph, int64_t entries, int64_t columns);
    /* The result has `size`; the order within a row is the same on every run. */
    struct graph (*expand)(struct backend_call *call, const struct expansion *expansion);

    /* A short cut, or NULL: the neighbours and places of the points of linear triangles, but not their cells. False,
     * with arrays that are of no use, if many points lie on the boundary or between triangles that turn opposite ways.
     */
    bool (*connect_triangles)(struct backend_call *call, const struct mesh_view *mesh, struct topology *topology);

    void (*fit)(struct backend_call *call, const struct fit_task *task);
    void (*sweep)(struct backend_call *call, const struct sweep_task *task);
    void (*coefficients)(struct backend_call *call, const struct coefficient_task *task);
    void (*evaluate)(struct backend_call *call, const struct evaluation_task *task);
    void (*equilibrium)(struct backend_call *call, const struct equilibrium_task *task);

    /* Repeated products y = A x, on vectors from allocate(). The product's blocks belong to the opening call. */
    void *(*open_product)(struct backend_call *call, const struct matrix *matrix);
    void (*multiply)(struct backend_call *call, void *product, const double *x, double *y);
    void (*close_product)(struct backend_call *call, void *product);

    /* Runs work(data), waits for what it queued, and returns the seconds by the device's own clock. */
    double (*time)(struct backend_call *call, void (*work)(void *data), void *data);

    /* ---- Only a device has the rest. ---- */

    /* The number of the device that holds it, IN_HOST_MEMORY or IN_MANAGED_MEMORY. NULL gives the current device. */
    int (*locate)(struct backend_call *call, const void *pointer);
    /* For the call's stream, if the call owes that; or for all streams. Both wait after a failure too. */
    void (*wait)(struct backend_call *call);
    void (*wait_for_all)(struct backend_call *call);
    /* What is queued on `later` from now on follows what `earlier` has so far. */
    void (*order_streams)(struct backend_call *call, void *earlier, void *later);
    bool (*is_capturing)(struct backend_call *call);
    /* Frees what the libraries keep between calls. */
    void (*trim)(struct backend_call *call);

    /* How many flags hold each of the FLAG_VALUES. The tally is on the host. */
    void (*tally)(struct backend_call *call, const uint8_t *flags, int64_t count, int64_t *tally);
    /* The places, ascending, where flags equal `wanted`; there is at least one. */
    void (*select)(struct backend_call *call, const uint8_t *flags, int64_t count, int wanted, int32_t *list);
    /* slices_create(). */
    struct slices (*slice)(struct backend_call *call, const struct slice_source *source, const double *weights,
                           int depth);
    /* sweep() with each of the parts for the task's stencil. */
    void (*sweep_parts)(struct backend_call *call, const struct sweep_task *task, const struct slices *parts,
                        int count);
    /* coefficients() by a library's batched QR, for unweighted fits of full rank. */
    void (*batched_qr)(struct backend_call *call, const struct coefficient_task *task, enum batch_engine engine);
};

/* Whether the back end repeats this fit in registers, so that one shot need not store its weights. */
static inline bool fits_in_registers(const struct fit_task *task)
{
#define MATCHES(name, dim, degree, constant, goal) || fit_is(task, dim, degree, constant, goal)
    return false REGISTER_FITS(MATCHES);
#undef MATCHES
}
