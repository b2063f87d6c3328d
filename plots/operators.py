"""The operators side by side: what each costs, and how accurate it is."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from rows import CELLS, STEPS, Row, methods_of, nanoseconds_per_node, pick
from style import Picture, Table, line_style, panels, shared_legend

# The cells and mesh of each panel. The methods for uniform meshes have only the last three.
MESHES = (
    *product(CELLS, ("perturbed",)),
    ("hexahedron", "perturbed"),
    *product(CELLS, ("uniform",)),
    ("triangle6", "uniform"),
)
ERROR_AXES = {"xlabel": "milliseconds", "ylabel": "relative error of the gradient"}


def draw_errors(axes: Any, rows: list[Row], methods: list[str], cell: str, mesh: str) -> None:
    for index, method in enumerate(methods):
        chosen = [row for row in pick(rows, method=method, step="one-shot", cell=cell, mesh=mesh) if "error" in row]
        if chosen:
            milliseconds = [1e3 * row["median_s"] for row in chosen]
            axes.loglog(milliseconds, [row["error"] for row in chosen], label=method, **line_style(index))
    axes.set(**ERROR_AXES)


def error_against_time(rows: list[Row]) -> Iterator[Picture]:
    """Nothing for results that hold no errors."""
    measured = [row for row in rows if "error" in row]
    meshes = [(cell, mesh) for cell, mesh in MESHES if pick(measured, cell=cell, mesh=mesh)]
    if not meshes:
        return
    figure, axes = panels(
        "Error against time in one shot, one thread; each mark is a finer mesh", len(meshes), height=4.4
    )
    for each, (cell, mesh) in zip(axes, meshes):
        draw_errors(each, rows, methods_of(rows), cell, mesh)
        each.set_title(f"{cell}, {mesh}")
    shared_legend(axes, beside=min(2, len(axes) - 1))
    yield Picture("operators", figure)


def line_of(rows: list[Row], method: str, **mesh: Any) -> list[str]:
    """On the largest such mesh that the operator has; empty if it has none."""
    by_step = [pick(rows, method=method, step=step, **mesh) for step in STEPS]
    if not all(by_step):
        return []
    plan, apply, one_shot = (by_size[-1] for by_size in by_step)
    on_gpu = pick(rows, method=method, step="one-shot", backend="cuda", nodes=one_shot["nodes"], **mesh)
    return [
        method,
        f"{mesh['cell']}, {mesh['mesh']}",
        str(one_shot["nodes"]),
        *map(nanoseconds_per_node, (plan, apply, one_shot)),
        f"{apply['triad_share']:.0%}" if apply.get("flops_per_s") else "",  # only a stencil's bytes are counted
        f"{one_shot['error']:.1e}" if "error" in one_shot else "",
        f"{one_shot['median_s'] / on_gpu[0]['median_s']:.1f}" if on_gpu else "",
    ]


def summary(rows: list[Row]) -> Table:
    """The last column is left out if no GPU ran."""
    header = ["operator", "mesh", "nodes", *STEPS, "apply / triad", "error", "GPU over CPU, one shot"]
    columns = len(header) if pick(rows, backend="cuda") else -1
    meshes = product(("uniform", "perturbed"), CELLS, methods_of(rows))
    lines = [line_of(rows, method, cell=cell, mesh=mesh) for mesh, cell, method in meshes]
    title = "Nanoseconds per node on the largest meshes, one CPU thread, median"
    return Table(title, header[:columns], [line[:columns] for line in lines if line])
