"""Several results of one kind side by side, as from different machines or commits."""

from collections.abc import Callable
from itertools import product
from statistics import median
from typing import Any

from operators import draw_errors
from rows import CELLS, STEPS, Row, methods_of, nanoseconds_per_node, parse, pick
from style import Picture, Section, Table, line_style, panels, shared_legend
from workloads import samples, vtk_over_ours

Runs = dict[str, Any]  # by a short label


def one_shot_times(runs: dict[str, list[Row]], methods: list[str]) -> Picture:
    figure, axes = panels("One shot on the largest perturbed mesh that all runs have, one CPU thread", 2, height=4.4)
    for each, cell in zip(axes, CELLS):
        shared = {method: rows for method in methods if (rows := common_rows(runs, method, "one-shot", cell))}
        for index, label in enumerate(runs):
            times = [1e9 / rows[index]["nodes_per_s"] for rows in shared.values()]
            each.plot(times, list(shared), label=label, **line_style(index) | {"linestyle": "", "markersize": 7})
        each.set(title=cell, xlabel="nanoseconds per node", xscale="log")
        each.invert_yaxis()
    shared_legend(axes)
    return Picture("side-by-side-times", figure)


def errors(runs: dict[str, list[Row]], methods: list[str]) -> Picture:
    figure, axes = panels("Error against time on perturbed triangles", len(runs), height=4.4)
    for each, (label, rows) in zip(axes, runs.items()):
        draw_errors(each, rows, methods, CELLS[0], "perturbed")
        each.set_title(label)
        if each is not axes[0]:
            each.sharex(axes[0])
            each.sharey(axes[0])
    shared_legend(axes)
    return Picture("side-by-side-errors", figure)


def common_rows(runs: dict[str, list[Row]], method: str, step: str, cell: str) -> list[Row]:
    """Each run's row on the largest mesh that all have; none if there is no such mesh."""
    by_size = [{row["nodes"]: row for row in pick(rows, method=method, step=step, cell=cell)} for rows in runs.values()]
    sizes = set.intersection(*map(set, by_size))
    return [rows[max(sizes)] for rows in by_size] if sizes else []


def throughput(results: Runs) -> Section:
    runs = {label: parse(result) for label, result in results.items()}
    methods = methods_of([row for rows in runs.values() for row in rows])
    measured = {label: rows for label, rows in runs.items() if any("error" in row for row in pick(rows, cell=CELLS[0]))}
    if measured:
        yield errors(measured, methods)
    yield one_shot_times(runs, methods)
    lines = []
    for cell, method, step in product(CELLS, methods, STEPS):
        if rows := common_rows(runs, method, step, cell):
            lines.append([method, cell, step, str(rows[0]["nodes"]), *map(nanoseconds_per_node, rows)])
    yield Table("Nanoseconds per node, median", ["operator", "cell", "step", "nodes", *runs], lines)


def workloads(results: Runs) -> Section:
    """Each run has its own times of VTK."""
    single = [{row["workload"]: row for row in result["rows"] if row["threads"] == 1} for result in results.values()]
    lines = []
    for name in dict.fromkeys(name for rows in single for name in rows):
        seconds = [f"{median(samples(rows[name], 'gradrec')):.3f}" if name in rows else "" for rows in single]
        ratios = [f"{vtk_over_ours(rows[name]):.2f}" if name in rows else "" for rows in single]
        lines.append([name, *seconds, *ratios])
    header = ["workload", *(f"{label}, {measure}" for measure in ("s", "times VTK") for label in results)]
    yield Table("One thread, medians", header, lines)


SECTIONS: dict[str, Callable[[Runs], Section]] = {"workloads": workloads, "throughput": throughput}
