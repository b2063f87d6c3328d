"""Figures and tables on the accuracy and the speed of stress recovery."""

from statistics import geometric_mean, median
from typing import Any

from style import Picture, Section, Table, distinct, line_style, panels, shared_legend, spread

SOLVER = "CalculiX"
MEASURES = ("overall", "peak", "largest von Mises")
LEAST_ERROR = 1e-3  # at a single point a smaller one is luck, or below what the reference knows


def error(row: Any, tool: str, measure: str) -> float:
    return float(max(row["errors"][tool][measure], 0 if measure == "overall" else LEAST_ERROR))


def with_measure(rows: list[Any], measure: str) -> list[Any]:
    return [row for row in rows if measure in row["errors"][SOLVER]]


def by_case(rows: list[Any]) -> dict[str, list[Any]]:
    cases: dict[str, list[Any]] = {}
    for row in rows:
        cases.setdefault(f"{row['problem']}, {row['element']}", []).append(row)
    return cases


def gain(rows: list[Any], tool: str, measure: str) -> str:
    ratios = [error(row, SOLVER, measure) / error(row, tool, measure) for row in with_measure(rows, measure)]
    return f"{geometric_mean(ratios):.2f}" if ratios else "-"


def gains(rows: list[Any]) -> Table:
    tools = [tool for tool in rows[0]["errors"] if tool != SOLVER]
    groups = by_case(rows)
    for order, name in enumerate(("linear cells", "quadratic cells"), 1):
        groups[name] = [row for row in rows if row["order"] == order]
    groups["all"] = rows
    lines = [
        [name, str(len(own)), *(" / ".join(gain(own, tool, measure) for measure in MEASURES) for tool in tools)]
        for name, own in groups.items()
    ]
    title = f"{SOLVER}'s error over each program's ({' / '.join(MEASURES)}), as geometric means"
    return Table(title, ["case", "runs", *tools], lines)


def estimates(rows: list[Any]) -> Table:
    lines = [
        [
            name,
            spread([row["effectivity"] for row in own]),
            spread([row["peak_miss"] / row["peak_estimate"] for row in own]),
        ]
        for name, own in by_case(with_measure(rows, "overall")).items()
    ]
    header = ["case", "energy norm: estimated over true", "at the largest stress: true over estimated"]
    return Table("The error estimates: medians, and the range over the sizes", header, lines)


def against_size(rows: list[Any], measure: str, title: str) -> Picture:
    cases = by_case(with_measure(rows, measure))
    figure, axes = panels(title, len(cases), columns=4, height=2.9)
    for each, (name, own) in zip(axes, cases.items()):
        sizes = distinct(own, "size")
        for index, tool in enumerate(own[0]["errors"]):
            each.loglog(sizes, [100 * error(row, tool, measure) for row in own], label=tool, **line_style(index))
        each.set(title=name, xlabel="cell size", ylabel="error, %")
        each.set_xticks(sizes, [f"{size:.2g}" for size in sizes])
        each.set_xticks([], minor=True)
    shared_legend(axes, beside=min(3, len(axes) - 1))
    return Picture(f"stress-{measure}", figure)


def section(result: Any) -> Section:
    rows = result["rows"]
    yield gains(rows)
    yield against_size(rows, "overall", "The error of the stress over all nodes")
    yield against_size(rows, "peak", f"The error of the stress at its peak, counted as at least {LEAST_ERROR:.1%}")
    yield estimates(rows)


def speed_section(result: Any) -> Section:
    lines = []
    for row in result["rows"]:
        seconds = {name: median(samples) for name, samples in row["samples_s"].items()}
        line = [
            row["mesh"],
            str(row["nodes"]),
            spread(row["samples_s"]["VTK"]),
            spread(row["samples_s"]["equilibrium"]),
        ]
        memory = row["peak_bytes"]["equilibrium"] / row["peak_bytes"]["auto"]
        lines.append([*line, f"{seconds['VTK'] / seconds['equilibrium']:.2f}", f"{memory:.2f}"])
    header = [
        "mesh",
        "nodes",
        f"VTK {result['rows'][0]['vtk_version']}, s",
        "equilibrium, s",
        "times as fast",
        "memory / auto's",
    ]
    yield Table("The equilibrium fit on one thread: medians, and the range", header, lines)
