/* One row per method. The command, the tests, the benchmark and the Python package list them from here. */
#include "host/core/arguments.h"
#include "host/recover/method.h"

static const struct method methods[] = {
    {.name = "auto",
     .summary = "weighted patch fit with a correcting sweep, for any mesh",
     .build = build_auto,
     .traits = SWEEPS_TWICE | TAKES_LINEAR_MASK | ONE_ORDER | FITS | REORDERS | NEIGHBOURS_SUFFICE},
    {.name = "ppr",
     .summary = "polynomial preserving recovery (Zhang and Naga)",
     .build = build_ppr,
     .traits = TAKES_LINEAR_MASK | ONE_ORDER | FITS | REORDERS | NEIGHBOURS_SUFFICE | HAS_ENGINES,
     .patches = {"elements", "rings", "ball"}},
    {.name = "zz",
     .summary = "superconvergent patch recovery (Zienkiewicz and Zhu)",
     .build = build_zz,
     .traits = ONE_ORDER | FITS | REORDERS | HAS_ENGINES},
    {.name = "average",
     .summary = "volume-weighted mean of the cells' gradients",
     .build = build_average,
     .traits = REORDERS},
    {.name = "mean",
     .summary = "plain mean of the cells' gradients, as in VTK",
     .build = build_mean,
     .traits = REORDERS},
    {.name = "global-average",
     .summary = "averaging up to the boundary of uniform triangles (Krizek and Neittaanmaki)",
     .build = build_global_average,
     .traits = NEEDS_UNIFORM_MESH | TAKES_MASK},
    {.name = "steklov",
     .summary = "Steklov smoothing of uniform linear simplices (Kolman)",
     .build = build_steklov,
     .traits = NEEDS_UNIFORM_MESH | TAKES_MASK | HAS_TARGETS,
     .patches = {"box", "simplices", "right-angle"}},
    {.name = "gauss-point",
     .summary = "Gauss point recovery on uniform quadratic simplices (Brandts and Krizek)",
     .build = build_gauss_point,
     .traits = NEEDS_UNIFORM_MESH | TAKES_MASK},
    {.name = "l2",
     .summary = "global L2 projection (Heimsund, Tai and Wang)",
     .build = build_l2,
     .traits = PROJECTS | HAS_TARGETS},
    {.name = "l2-mixed",
     .summary = "global L2 projection in mixed form, which sees the boundary data",
     .build = build_l2_mixed,
     .traits = PROJECTS | HAS_TARGETS},
    {.name = "l2-local",
     .summary = "L2 projection on each coarse cell, then averaging",
     .build = build_l2_local,
     .traits = PROJECTS | HAS_TARGETS},
    {.name = "mzz",
     .summary = "L2 projection on agglomerated patches (modified ZZ)",
     .build = build_mzz,
     .traits = PROJECTS | HAS_TARGETS},
    {.name = "equilibrium",
     .summary = "patch fit of a displacement that satisfies the equations of elasticity",
     .build = build_equilibrium,
     .traits = FOR_DISPLACEMENTS | REORDERS},
};
enum { METHOD_COUNT = COUNT_OF(methods) };

static const struct method cell_fit = {.name = "the fit of cell values", .build = build_cell_fit, .traits = FITS};
static const struct method cell_auto = {
    .name = "the fit of cell values", .build = build_cell_auto, .traits = FITS | SERVES_CELLS};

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

const struct method *method_for_scalars(const struct method *method)
{
    return method->traits & FOR_DISPLACEMENTS ? methods : method;
}

const struct method *method_for_cells(const struct method *method)
{
    return method_for_scalars(method) == methods ? &cell_auto : &cell_fit;
}
