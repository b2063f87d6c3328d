"""The look of the figures, and what a section of the page is made of."""

from collections.abc import Iterator, Sequence
from math import ceil
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

# Okabe and Ito's palette, which the colour-blind can tell apart; markers differ too.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
MARKERS = "osD^vP*Xh<>p"


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Picture(NamedTuple):
    name: str
    figure: Figure


Section = Iterator[Table | Picture]


def line_style(index: int, dashed: bool = False) -> dict[str, Any]:
    undashed = "-" if index < len(COLOURS) else ":"  # dots once the colours repeat
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": 5,
        "linewidth": 1.4,
        "linestyle": "--" if dashed else undashed,
    }


def distinct(rows: Sequence[Any], key: str) -> list[Any]:
    """The values under a key, in the order in which they first come."""
    return list(dict.fromkeys(row[key] for row in rows))


def spread(values: Sequence[float], form: str = ".2f") -> str:
    return f"{median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def panels(title: str, count: int, columns: int = 3, height: float = 3.8) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = ceil(count / columns)
    figure = Figure(figsize=(max(7.5, 4.4 * columns), height * rows + 0.4), layout="constrained")
    figure.suptitle(title)
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for each in axes:
        each.grid(alpha=0.3)
        each.set_axisbelow(True)
    return figure, axes


def shared_legend(axes: Sequence[Any], beside: int = -1) -> None:
    entries = {label: handle for each in axes for handle, label in zip(*each.get_legend_handles_labels())}
    axes[beside].legend(entries.values(), entries.keys(), loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=9)


def label_log_axis(axis: Any) -> None:
    """Plain numbers, at 1, 2 and 5 over a short range. Minor ticks over many decades say nothing, and take half the
    time of drawing."""
    low, high = sorted(axis.get_view_interval())
    if high > 200 * low:
        axis.set_minor_locator(NullLocator())
    elif isinstance(axis.get_major_locator(), LogLocator):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(5))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def save(figure: Figure, path: Path) -> None:
    for axis in (axis for each in figure.axes for axis in (each.xaxis, each.yaxis)):
        if axis.get_scale() == "log":
            label_log_axis(axis)
    figure.savefig(path, dpi=90)
