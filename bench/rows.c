/* Which rows the benchmark has. Each mesh gets every operator that works on it, and all of it takes five minutes. */
#include "bench/rows.h"
#include "bench/steps.h"
#include "bench/timing.h"
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { MOST_ROWS = 8192, HEADLINE_SIZES = 4, LARGE_MESH = 300000 /* nodes */ };

enum { SMALL_DIVISIONS = 4 }; /* the fewest that every method takes */

/* The cells that the headline figures come from, with their divisions along an axis. */
static const struct {
    struct mesh_kind kind;
    int64_t divisions[HEADLINE_SIZES];
} headline_kinds[] = {{{"triangle", "regular", 2, 1}, {31, 127, 499, 999}},
                      {{"tetrahedron", "kuhn", 3, 1}, {9, 24, 44, 70}}};

static const struct mesh_kind other_kinds[] = {
    {"line", "interval", 1, 1},        {"line3", "interval", 1, 2},     {"triangle6", "regular", 2, 2},
    {"triangle10", "regular", 2, 3},   {"tetrahedron10", "kuhn", 3, 2}, {"quadrilateral", "quadrilateral", 2, 1},
    {"hexahedron", "hexahedron", 3, 1}};
static const double other_node_counts[] = {4000, 30000};

static int64_t node_count(const struct row *row)
{
    return llround(pow((double)(row->divisions * row->kind->order + 1), row->kind->dim));
}

static bool on_gpu(const struct row *row)
{
    return !strcmp(row->backend, "cuda");
}

static bool tries_engine(const char *engine)
{
    const gradrec_grid grid = {.size = sizeof grid, .pattern = "regular", .divisions = SMALL_DIVISIONS};
    const gradrec_options options = {.size = sizeof options, .engine = engine};
    const double values[(SMALL_DIVISIONS + 1) * (SMALL_DIVISIONS + 1)] = {0};
    double gradient[2 * COUNT_OF(values)];
    gradrec_context *context = NULL;
    gradrec_mesh *mesh = NULL;
    gradrec_status status = gradrec_context_create("cuda", &context);
    if (!status) status = gradrec_mesh_generate(context, &grid, &mesh);
    if (!status) status = gradrec_recover(mesh, "ppr", &options, 1, values, gradient, NULL);
    const bool left_out = status == GRADREC_ERROR_UNSUPPORTED;
    if (left_out) fprintf(stderr, "No GPU rows of %s: %s.\n", engine, gradrec_context_message(context));
    gradrec_mesh_destroy(mesh);
    gradrec_context_destroy(context);
    return !left_out;
}

/* The build may have left an engine out. Any other failure shows when its first row runs. */
static bool engine_is_there(const char *engine)
{
    static struct {
        const char *name;
        bool tried, there;
    } engines[] = {{"cublas"}, {"cusolver"}, {"cusparse"}};
    for (int i = 0; i < COUNT_OF(engines); i++) {
        if (strcmp(engines[i].name, engine) != 0) continue;
        if (!engines[i].tried) engines[i].there = tries_engine(engine);
        engines[i].tried = true;
        return engines[i].there;
    }
    return true;
}

static void add(struct row row, const char *method, const struct step *step, const char *engine)
{
    static struct row rows[MOST_ROWS];
    static int count;
    if (on_gpu(&row) && !engine_is_there(engine)) return;
    struct row *added = &rows[count++];
    *added = row;
    added->method = method;
    added->step = step;
    added->engine = engine;

    const bool meshless = step == &triad_step || step == &peak_step;
    char name[256];
    snprintf(name, sizeof name, "%s/%s/%s/%s/%s/%s/nodes:%" PRId64 "/threads:%d", method, step->name,
             meshless ? "none" : row.kind->cell, meshless ? "none" : row.mesh, row.backend, engine,
             meshless ? 0 : node_count(&row), row.threads);
    shim_register(name, time_row, added);
}

/* Uniform meshes are for the methods that need them, with auto to compare. */
static bool suits_mesh(const struct method *method, const struct row *row)
{
    if (method->traits & FOR_DISPLACEMENTS) return row->kind->dim > 1 && row->kind->order <= 2;
    if (!(method->traits & NEEDS_UNIFORM_MESH)) return true;
    if (!strcmp(method->name, "global-average") && row->kind->dim != 2) return false;
    const bool needs_quadratic_cells = !strcmp(method->name, "gauss-point");
    return !strcmp(row->mesh, "uniform") && needs_quadratic_cells == (row->kind->order == 2);
}

static void add_plan_apply_and_one_shot(struct row row, const char *method)
{
    add(row, method, &plan_step, "fused");
    add(row, method, &apply_step, "fused");
    add(row, method, &one_shot_step, "fused");
}

static void add_operators(struct row row, const char *mesh)
{
    row.mesh = mesh;
    for (int i = 0; gradrec_method_name(i); i++) {
        const struct method *method = method_find(NULL, gradrec_method_name(i));
        if (!suits_mesh(method, &row)) continue;
        add_plan_apply_and_one_shot(row, method->name);
        if (!on_gpu(&row)) continue;

        if (!(method->traits & (PROJECTS | FOR_DISPLACEMENTS)) && node_count(&row) < LARGE_MESH)
            add(row, method->name, &apply_step, "cusparse");
        if (method->traits & HAS_ENGINES) {
            add(row, method->name, &one_shot_step, "cublas");
            add(row, method->name, &one_shot_step, "cusolver");
        }
    }
}

static void add_fem_rows(struct row row)
{
    add(row, "fem", &assembly_step, "fused");
    if (node_count(&row) < 20000 && row.kind->dim > 1) add(row, "fem", &solve_step, "fused");
}

static void add_rows_of_every_kind(struct row row)
{
    add(row, "mesh", &adjacency_step, "fused");
    add_operators(row, "perturbed");
    add_fem_rows(row);
}

static void add_headline_rows(struct row row)
{
    add(row, "ppr", &fit_step, "fused");
    add(row, "ppr", &fit_step, on_gpu(&row) ? "cublas" : "lapack");
    if (on_gpu(&row)) add(row, "ppr", &fit_step, "cusolver");
    add(row, "auto", &hessian_step, "fused");
    add(row, "auto", &estimate_step, "fused");
    add(row, "auto", &stress_step, "fused");
}

/* What a GPU is set against. */
static void add_rows_of_all_cores(struct row row, int cores)
{
    if (cores == 1) return;
    row.threads = cores;
    add_plan_apply_and_one_shot(row, "auto");
    add_fem_rows(row);
}

static void add_largest_rows(struct row row, int cores)
{
    struct row threaded = row;
    for (threaded.threads = 2; threaded.threads < cores; threaded.threads *= 2)
        add_plan_apply_and_one_shot(threaded, "auto");
    row.mesh = "shuffled";
    add(row, "auto", &one_shot_step, "fused");
    add(row, "auto", &apply_step, "fused");
}

static void add_headline_kind(struct row row, const int64_t *divisions, int cores)
{
    const int sizes = row.small ? 1 : HEADLINE_SIZES;
    for (int size = 0; size < sizes; size++) {
        row.divisions = row.small ? SMALL_DIVISIONS : divisions[size];
        add_rows_of_every_kind(row);
        add_headline_rows(row);
        add_rows_of_all_cores(row, cores);
        if (size == sizes - 1) add_largest_rows(row, cores);
        if (size < HEADLINE_SIZES - 1) add_operators(row, "uniform");
    }
}

static void add_other_kind(struct row row)
{
    const int sizes = row.small ? 1 : COUNT_OF(other_node_counts);
    for (int size = 0; size < sizes; size++) {
        const double per_axis = pow(other_node_counts[size], 1.0 / row.kind->dim);
        row.divisions = row.small ? SMALL_DIVISIONS : (int64_t)(per_axis / row.kind->order);
        add_rows_of_every_kind(row);
        if (row.kind->order == 2 && row.kind->dim > 1) add_operators(row, "uniform");
    }
}

void register_rows(const char *backend, int cores, bool small)
{
    struct row row = {.backend = backend,
                      .kind = &headline_kinds[0].kind,
                      .mesh = "uniform",
                      .divisions = 1,
                      .threads = 1,
                      .small = small};
    add(row, "triad", &triad_step, "fused");
    add(row, "peak", &peak_step, "fused");

    row.mesh = "perturbed";
    for (int kind = 0; kind < COUNT_OF(headline_kinds); kind++) {
        row.kind = &headline_kinds[kind].kind;
        add_headline_kind(row, headline_kinds[kind].divisions, cores);
    }
    for (int kind = 0; kind < COUNT_OF(other_kinds); kind++) {
        row.kind = &other_kinds[kind];
        add_other_kind(row);
    }
}
