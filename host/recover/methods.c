/* One row per operator. The command, the tests, the benchmark and the Python package list them from here. */
#include "host/recover/method.h"

static const struct method methods[] = {
    {"auto",
     "weighted patch fit with a correcting sweep, for any mesh",
     build_auto,
     TAKES_LINEAR_MASK | ONE_ORDER | FITS | REORDERS | NEIGHBOURS_SUFFICE,
     {NULL}},
    {"ppr",
     "polynomial preserving recovery (Zhang and Naga)",
     build_ppr,
     TAKES_LINEAR_MASK | ONE_ORDER | FITS | REORDERS | NEIGHBOURS_SUFFICE | HAS_ENGINES,
     {"elements", "rings", "ball"}},
    {"zz",
     "superconvergent patch recovery (Zienkiewicz and Zhu)",
     build_zz,
     ONE_ORDER | FITS | REORDERS | HAS_ENGINES,
     {NULL}},
    {"average", "volume-weighted mean of the cells' gradients", build_average, REORDERS, {NULL}},
    {"mean", "plain mean of the cells' gradients, as in VTK", build_mean, REORDERS, {NULL}},
    {"global-average",
     "averaging up to the boundary of uniform triangles (Krizek and Neittaanmaki)",
     build_global_average,
     TAKES_MASK,
     {NULL}},
    {"steklov",
     "Steklov smoothing of uniform linear simplices (Kolman)",
     build_steklov,
     TAKES_MASK | HAS_TARGETS,
     {"box", "simplices", "right-angle"}},
    {"gauss-point",
     "Gauss point recovery on uniform quadratic simplices (Brandts and Krizek)",
     build_gauss_point,
     TAKES_MASK,
     {NULL}},
    {"l2", "global L2 projection (Heimsund, Tai and Wang)", build_l2, PROJECTS | HAS_TARGETS, {NULL}},
    {"l2-mixed",
     "global L2 projection in mixed form, which sees the boundary data",
     build_l2_mixed,
     PROJECTS | HAS_TARGETS,
     {NULL}},
    {"l2-local", "L2 projection on each coarse cell, then averaging", build_l2_local, PROJECTS | HAS_TARGETS, {NULL}},
    {"mzz", "L2 projection on agglomerated patches (modified ZZ)", build_mzz, PROJECTS | HAS_TARGETS, {NULL}},
};
enum { METHOD_COUNT = sizeof methods / sizeof *methods };

const struct method cell_method = {
    .name = "the fit of cell values", .summary = "", .build = build_cell_fit, .traits = FITS, .patches = {NULL}};

const char *gradrec_method_name(int index)
{
    return index >= 0 && index < METHOD_COUNT ? methods[index].name : NULL;
}

const char *gradrec_method_summary(int index)
{
    return gradrec_method_name(index) ? methods[index].summary : NULL;
}

const struct method *method_find(struct job *job, const char *name)
{
    const char *names[METHOD_COUNT + 1];
    for (int i = 0; i <= METHOD_COUNT; i++) names[i] = gradrec_method_name(i);
    return methods + find_name(job, "method", name, names);
}

uint8_t *request_unreached(struct job *job, struct request *request)
{
    if (!request->unreached) request->unreached = FILLED(job, uint8_t, request->mesh->view.point_count, 0);
    return request->unreached;
}
