"""Figures from gradrec-bench's results."""

from collections.abc import Callable
from itertools import product
from typing import Any

import operators
from rows import CELLS, STEPS, Row, methods_of, parse, pick
from style import COLOURS, Picture, Section, Table, line_style, panels, shared_legend


def curve(
    axes: Any, rows: list[Row], value: Callable[[Row], float], label: str, index: int, dashed: bool = False
) -> None:
    if rows:
        axes.plot([row["nodes"] for row in rows], list(map(value, rows)), label=label, **line_style(index, dashed))


def millions(row: Row) -> float:
    return float(row["nodes_per_s"] / 1e6)


def against_size(rows: list[Row], mesh: str) -> Picture:
    figure, axes = panels(f"Throughput on {mesh} meshes, one CPU thread", 6)
    methods = methods_of(rows)
    for each, (cell, step) in zip(axes, product(CELLS, STEPS)):
        for index, method in enumerate(methods):
            on_cpu = pick(rows, method=method, step=step, cell=cell, mesh=mesh)
            on_gpu = pick(rows, method=method, step=step, cell=cell, mesh=mesh, backend="cuda")
            curve(each, on_cpu, millions, method, index)
            curve(each, on_gpu, millions, f"{method}, GPU", index, dashed=True)
        each.set(title=f"{step}, {cell}", xlabel="nodes", ylabel="million nodes / s", xscale="log", yscale="log")
    shared_legend(axes, beside=2)
    return Picture(f"throughput-{mesh}", figure)


def paired(rows: list[Row], one: Row, other: Row) -> list[Row]:
    """Rows like `one`, each with the time of its like among `other`."""
    times = {row["nodes"]: row["median_s"] for row in pick(rows, **(one | other))}
    return [row | {"other_s": times[row["nodes"]]} for row in pick(rows, **one) if row["nodes"] in times]


def gain(row: Row) -> float:
    return float(row["other_s"] / row["median_s"])


def gain_with_transfers(row: Row) -> float:
    return float(row["other_s"] / row["with_transfers_s"])


def percent_of_triad(row: Row) -> float:
    return float(100 * row["triad_share"])


def over_lapack(rows: list[Row]) -> Picture:
    figure, (axes,) = panels("The ppr fit: a patch per SIMD lane against a LAPACK call per patch", 1)
    for index, cell in enumerate(CELLS):
        curve(axes, paired(rows, {"step": "fit", "cell": cell}, {"engine": "lapack"}), gain, cell, index)
    axes.set(xlabel="nodes", ylabel="times as fast", xscale="log", ylim=(0, None))
    shared_legend([axes])
    return Picture("lapack", figure)


def triad_share(rows: list[Row]) -> Picture:
    figure, axes = panels("Apply: bytes that must move, as a share of the triad (small meshes fit the caches)", 2)
    for each, cell in zip(axes, CELLS):
        for index, method in enumerate(("auto", "ppr", "zz", "average")):
            for backend in ("cpu", "cuda"):
                chosen = pick(rows, method=method, step="apply", cell=cell, backend=backend)
                curve(each, chosen, percent_of_triad, f"{method}, {backend}", index, dashed=backend == "cuda")
        each.axhline(100, color=COLOURS[-1])
        each.set(title=cell, xlabel="nodes", ylabel="% of the triad", xscale="log", ylim=(0, None))
    shared_legend(axes)
    return Picture("triad", figure)


def largest(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["nodes"] == rows[-1]["nodes"]]


def thread_scaling(rows: list[Row]) -> Picture:
    figure, axes = panels("Thread scaling of auto on the largest meshes", 2)
    for each, cell in zip(axes, CELLS):
        counts = [1]
        for index, step in enumerate(STEPS):
            chosen = largest(pick(rows, method="auto", step=step, cell=cell, threads=None))
            counts = [row["threads"] for row in chosen]
            each.plot(counts, [chosen[0]["min_s"] / row["min_s"] for row in chosen], label=step, **line_style(index))
        each.plot(counts, counts, ":", color=COLOURS[-1], label="ideal")
        each.set(title=cell, xlabel="threads", ylabel="times as fast as one", xticks=counts)
    shared_legend(axes)
    return Picture("threads", figure)


def roofline(rows: list[Row], backend: str) -> Picture:
    """The best times throughout, since the roofs are the best rates too."""

    def best(row: Row, rate: str) -> float:
        return float(row[rate] * row["median_s"] / row["min_s"] / 1e9)

    own = pick(rows, mesh=None, backend=backend)
    peak = best(pick(rows, step="peak", mesh=None, backend=backend)[0], "flops_per_s")
    triad = max(row["bytes_per_s"] / row["triad_share"] / 1e9 for row in own if row["triad_share"])
    steps = (("auto", "apply"), ("ppr", "apply"), ("auto", "plan"), ("auto", "one-shot"), ("ppr", "fit"))
    name, what = ("gpu-roofline", "the GPU") if backend == "cuda" else ("roofline", "one core")
    figure, axes = panels(f"Roofline of {what}: a triad of {triad:.1f} GB/s, a peak of {peak:.0f} GFLOP/s", 2)
    for each, cell in zip(axes, CELLS):
        corner = peak / triad
        left = min(0.1, corner / 2)
        each.plot([left, corner, max(40, 2 * corner)], [left * triad, peak, peak], color=COLOURS[-1])
        for index, (method, step) in enumerate(steps):
            for row in pick(rows, method=method, step=step, cell=cell, backend=backend)[-1:]:
                place = row["flops_per_s"] / row["bytes_per_s"], best(row, "flops_per_s")
                each.plot(*place, label=f"{method}, {step}", **line_style(index) | {"linestyle": "", "markersize": 8})
        each.set(title=cell, xlabel="operations per byte that must move", ylabel="GFLOP/s", xscale="log", yscale="log")
    shared_legend(axes)
    return Picture(name, figure)


def crossover(rows: list[Row]) -> Picture:
    counts = sorted({1, max(row["threads"] for row in rows)})
    title = "The GPU against one CPU thread and against all cores; it overtakes where a line crosses 1"
    figure, axes = panels(title, len(counts) * len(CELLS), columns=2)
    steps = (("auto", "one-shot"), ("auto", "apply"), ("fem", "assembly"), ("fem", "solve"))
    for each, (threads, cell) in zip(axes, product(counts, CELLS)):
        for index, (method, step) in enumerate(steps):
            on_gpu = {"method": method, "step": step, "cell": cell, "backend": "cuda"}
            both = paired(rows, on_gpu, {"backend": "cpu", "threads": threads})
            curve(each, both, gain, f"{step}, on the device", index)
            curve(each, both, gain_with_transfers, f"{step}, with transfers", index, dashed=True)
        each.axhline(1, color=COLOURS[-1])
        against = "one thread" if threads == 1 else f"{threads} threads"
        each.set(title=f"{cell}, {against}", xlabel="nodes", ylabel="times as fast", xscale="log", yscale="log")
    shared_legend(axes)
    return Picture("gpu-against-cpu", figure)


def engines(rows: list[Row]) -> Picture:
    figure, axes = panels("The GPU's engines, for ppr", 4, columns=2)
    for each, (step, cell) in zip(axes, product(("fit", "apply"), CELLS)):
        for index, engine in enumerate(("fused", "cublas", "cusolver", "cusparse")):
            chosen = pick(rows, method="ppr", step=step, cell=cell, backend="cuda", engine=engine)
            curve(each, chosen, millions, engine, index)
        each.set(title=f"{step}, {cell}", xlabel="nodes", ylabel="million nodes / s", xscale="log", yscale="log")
    shared_legend(axes, beside=1)
    return Picture("gpu-engines", figure)


def section(result: Any) -> Section:
    rows = parse(result)
    if "simulated" in result["context"]["gpu"]:
        yield Table("No GPU ran these rows", ["device", "its times"], [[result["context"]["gpu"], "mean nothing"]])
    yield from operators.error_against_time(rows)
    yield operators.summary(rows)
    yield from (against_size(rows, mesh) for mesh in ("perturbed", "uniform") if pick(rows, mesh=mesh))
    yield from (over_lapack(rows), triad_share(rows), thread_scaling(rows))
    for backend in ("cpu", "cuda"):
        if pick(rows, step="peak", mesh=None, backend=backend) and pick(rows, backend=backend):
            yield roofline(rows, backend)
    if any(row["backend"] == "cuda" for row in rows):
        yield from (crossover(rows), engines(rows))
