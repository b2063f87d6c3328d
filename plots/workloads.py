"""A table and a figure on the kinds of file that users bring."""

from statistics import geometric_mean, median
from typing import Any

from style import COLOURS, Picture, Section, Table, distinct, panels, shared_legend, spread

MOST_CREDIT = 30  # so that one slow row of VTK's does not carry the mean


def samples(row: Any, tool: str, key: str = "time_s") -> list[float]:
    return [each[key] for each in row[tool]]


def vtk_over_ours(row: Any, key: str = "time_s") -> float:
    return median(samples(row, "VTK", key)) / median(samples(row, "gradrec", key))


def table(rows: list[Any], on_one: list[Any]) -> Table:
    lines = []
    for row, single in zip(rows, on_one):
        times = [spread(samples(row, tool), ".3f") for tool in ("VTK", "gradrec")]
        gain = median(samples(single, "gradrec")) / median(samples(row, "gradrec"))
        ratios = [vtk_over_ours(row), vtk_over_ours(row, "file_to_file_s"), 1 / vtk_over_ours(row, "peak_bytes"), gain]
        lines.append([row["workload"], str(row["gradrec"][0]["nodes"]), *times, *(f"{each:.2f}" for each in ratios)])
    mean = geometric_mean(min(vtk_over_ours(row), MOST_CREDIT) for row in rows)
    lines.append([f"geometric mean, each at most {MOST_CREDIT}", "", "", "", f"{mean:.2f}", "", "", ""])
    header = ["workload", "points", f"VTK {rows[0]['VTK'][0]['version']}, s", "gradrec, s", "times as fast"]
    header += ["file to file", "memory / VTK's", "gain from threads"]
    return Table(f"Threads: {rows[0]['threads']}. Medians of {len(rows[0]['VTK'])} runs, and the range", header, lines)


def bars(by_threads: list[list[Any]]) -> Picture:
    figure, (axes,) = panels("From a mesh to its gradient: gradrec against VTK's filter", 1, height=4.6)
    height = 0.8 / len(by_threads)
    for index, rows in enumerate(by_threads):
        places = [place - 0.4 + height * (index + 0.5) for place in range(len(rows))]
        lengths = [vtk_over_ours(row) - 1 for row in rows]
        label = f"threads for both: {rows[0]['threads']}"
        axes.barh(places, lengths, height, left=1, color=COLOURS[index], label=label)
    names = distinct(by_threads[0], "workload")
    axes.axvline(1, color=COLOURS[-2])
    axes.set(xlabel="times as fast, by medians", xscale="log", yticks=range(len(names)), yticklabels=names)
    axes.invert_yaxis()
    shared_legend([axes])
    return Picture("workloads", figure)


def section(result: Any) -> Section:
    rows = result["rows"]
    by_threads = [[row for row in rows if row["threads"] == threads] for threads in distinct(rows, "threads")]
    yield bars(by_threads)
    yield from (table(own, by_threads[0]) for own in by_threads)
