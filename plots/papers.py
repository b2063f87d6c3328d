"""Figures and tables from gradrec-papers' results."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.ticker import NullFormatter, ScalarFormatter
from style import Picture, Section, Table, distinct, line_style, panels, shared_legend


def mark_slope(axes: Any, last: Any, marked: set[int]) -> None:
    """A triangle under the end of a curve, for the whole order nearest to its own."""
    order = round(last["order"] or 0)
    if order > 0 and order not in marked:
        marked.add(order)
        x = last["size"]
        y = last["ours"] / 1.6
        axes.plot([x / 1.5, x, x / 1.5, x / 1.5], [y * 1.5**order, y, y, y * 1.5**order], color="black", linewidth=0.7)
        axes.text(x / 1.55, y * 1.5 ** (order / 2), str(order), ha="right", va="center", fontsize=9)


def draw_table(axes: Any, table: Any) -> None:
    marked: set[int] = set()
    for index, name in enumerate(distinct(table["values"], "series")):
        values = [value for value in table["values"] if value["series"] == name]
        sizes = [value["size"] for value in values]
        printed = [value["paper"] or np.nan for value in values]
        style = line_style(index)
        axes.loglog(sizes, [value["ours"] for value in values], label=name, **style)
        axes.plot(sizes, printed, "o", color=style["color"], fillstyle="none", markersize=10)
        mark_slope(axes, values[-1], marked)
    axes.set(xlabel=table["size_name"], ylabel="error")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_title(textwrap.fill(table["title"], 40), fontsize=10)
    axes.legend(fontsize=7, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17))


def shown(number: float | None, form: str = ".5e") -> str:
    return "" if number is None else format(number, form)


def value_row(value: Any) -> list[str]:
    figures = [shown(value[key]) for key in ("paper", "recomputed", "ours")]
    verdict = "" if value["passed"] else "missed"
    return [value["series"], f"{value['size']:.4g}", *figures, shown(value["order"], ".2f"), verdict]


def gate_row(gate: Any) -> list[str]:
    bounds = f"{gate['low']:.4g} to {gate['high']:.4g}"
    verdict = "" if gate["passed"] else "missed"
    return [gate["name"], "", shown(gate["paper"], ".4g"), bounds, shown(gate["ours"] or 0, ".4g"), "", verdict]


def listing(table: Any) -> Table:
    header = ["", table["size_name"], "paper", "recomputed", "ours", "order", ""]
    rows = [*map(value_row, table["values"]), *map(gate_row, table["gates"])]
    return Table(f"{table['paper']}: {table['title']}", header, rows)


def adaptive_meshes(drawings: list[Any]) -> Picture:
    figure, axes = panels("Adaptive meshes (Heimsund, Tai and Wang, figure 2)", len(drawings), height=4.4)
    for each, drawing in zip(axes, drawings):
        points = np.reshape(drawing["points"], (-1, 2))
        each.triplot(*points.T, np.reshape(drawing["triangles"], (-1, 3)), color="black", linewidth=0.3)
        each.set(title=f"{drawing['title']}, {len(points)} nodes", aspect="equal", xticks=[], yticks=[])
    return Picture("adaptive-meshes", figure)


def error_against_time(rows: list[Any]) -> Picture:
    meshes = distinct(rows, "mesh")
    title = "Error against time in one shot, one thread; each mark is a finer mesh"
    figure, axes = panels(title, len(meshes), height=4.6)
    for each, mesh in zip(axes, meshes):
        for index, method in enumerate(distinct(rows, "method")):
            chosen = [row for row in rows if (row["mesh"], row["method"]) == (mesh, method)]
            milliseconds = [1e3 * row["time_s"] for row in chosen]
            if chosen:
                each.loglog(milliseconds, [row["error"] for row in chosen], label=method, **line_style(index))
        each.set(title=mesh, xlabel="milliseconds", ylabel="L2 error of the gradient")
    shared_legend(axes)
    return Picture("error-against-time", figure)


def section(result: Any) -> Section:
    if result["error_against_time"]:
        yield error_against_time(result["error_against_time"])
    for paper in distinct(result["tables"], "paper"):
        tables = [table for table in result["tables"] if table["paper"] == paper]
        title = f"{paper}; rings are the paper's values, triangles mark orders"
        figure, axes = panels(title, len(tables), columns=2 if len(tables) == 4 else 3, height=4.8)
        for each, table in zip(axes, tables):
            draw_table(each, table)
        yield Picture("paper-" + paper.replace(",", "").split()[0].lower(), figure)
        yield from map(listing, tables)
    if result["drawings"]:
        yield adaptive_meshes(result["drawings"])
