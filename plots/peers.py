"""Tables and a figure from the comparisons with other programs."""

from typing import Any

from style import COLOURS, Picture, Section, Table, distinct, panels, shared_legend, spread


def accuracy_section(result: Any) -> Section:
    rows = [
        [row["mesh"], str(row["nodes"]), *(f"{100 * error:.3g}" for error in row["errors"].values())]
        for row in result["rows"]
    ]
    header = ["mesh", "nodes", *result["rows"][0]["errors"]]
    yield Table("Error of the gradient at the nodes, in percent, on Gmsh meshes", header, rows)


def bars(rows: list[Any]) -> Picture:
    meshes = distinct(rows, "mesh")
    tools = distinct(rows, "tool")
    figure, axes = panels("From bare connectivity to gradients, on one thread", 2, height=5.2)
    for each, key, label in zip(axes, ("time_s", "error"), ("seconds", "relative error at the nodes")):
        for index, tool in enumerate(tools):
            own = [row for row in rows if row["tool"] == tool]
            places = [meshes.index(row["mesh"]) + 0.2 * index - 0.3 for row in own]
            each.barh(places, [row[key] for row in own], 0.19, color=COLOURS[index], label=tool, log=True)
        each.set(
            xlabel=f"{label} (less is better)", yticks=range(len(meshes)), yticklabels=meshes if key == "time_s" else []
        )
        each.invert_yaxis()
    shared_legend(axes)
    return Picture("peers", figure)


def has_medians(result: Any) -> bool:
    """Files that name no statistic hold best times."""
    return bool(result.get("statistic") == "median")


def step_figures(result: Any, mesh: str, cell: str) -> dict[str, str]:
    def step(name: str, engine: str = "fused", threads: int = 1) -> Any:
        start = f"{name}/{cell}/perturbed/cpu/{engine}/"
        end = f"/threads:{threads}"
        return next((row for key, row in result["steps"].items() if key.startswith(start) and key.endswith(end)), None)

    def row(tool: str) -> Any:
        return next(row for row in result["rows"] if (row["tool"], row["mesh"]) == (tool, mesh))

    def seconds(name: str, engine: str = "fused", threads: int = 1) -> float:
        return float(step(name, engine, threads)["median_s" if has_medians(result) else "min_s"])

    apply = step("auto/apply")
    ours = row("gradrec")
    larger = result["ten_times"][mesh]
    figures = {
        "the ppr fit, times the LAPACK loop": f"{seconds('ppr/fit', 'lapack') / seconds('ppr/fit'):.0f}",
        "apply, share of the triad": f"{apply['bytes'] / seconds('auto/apply') / apply['triad_bytes_per_s']:.0%}",
        "assembly, times scikit-fem": f"{row('scikit-fem')['assembly_s'] / seconds('fem/assembly'):.1f}",
    }
    for name in ("plan", "one-shot"):
        two = step(f"auto/{name}", threads=2)
        if two:
            gain = seconds(f"auto/{name}") / seconds(f"auto/{name}", threads=2)
            figures[f"{name}, two threads over one"] = f"{gain:.2f}"
            figures[f"{name}, serial share"] = f"{two['serial_fraction'] / gain:.2%}"
    for key, name in (("time_s", "time"), ("peak_bytes", "memory")):
        growth = larger[key] / larger["nodes"] / (ours[key] / ours["nodes"])
        figures[f"{name} per node at ten times the size"] = f"{growth:.2f}"
    return figures | {"the whole process on a small file, ms": f"{1e3 * result['small_file_s']:.1f}"}


def single_steps(result: Any) -> Table:
    flat = step_figures(result, "triangles", "triangle")
    solid = step_figures(result, "tetrahedra", "tetrahedron")
    return Table("Single steps", ["", "triangles", "tetrahedra"], [[name, flat[name], solid[name]] for name in flat])


def section(result: Any) -> Section:
    rows = result["rows"]
    lines = []
    ours = {(row["mesh"], row["encoding"], row["threads"]): row for row in rows if row["tool"] == "gradrec"}
    for row in rows:
        own = ours[row["mesh"], row["encoding"], row["threads"]]
        line = [row["mesh"], row["encoding"], str(row["threads"]), row["tool"], f"{row['error']:.1e}"]
        for key, unit in (("time_s", 1), ("file_to_file_s", 1), ("peak_bytes", 1e6)):
            line += [f"{row[key] / unit:.3g}", f"{row[key] / own[key]:.1f}"] if key in row else ["", ""]
        lines.append([*line, spread(row["samples_s"], ".3g") if "samples_s" in row else ""])
    header = ["mesh", "file", "threads", "tool", "error"]
    for measure in ("recover s", "file to file s", "peak MB"):
        header += [measure, "/ ours"]
    title = f"{'Median' if has_medians(result) else 'Best'} times beside the peers"
    yield Table(title, [*header, "recover s: median and range"], lines)
    if "ten_times" in result:
        yield single_steps(result)
    yield bars([row for row in rows if row["encoding"] == "raw" and row["threads"] == 1])
