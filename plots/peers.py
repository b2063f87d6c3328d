"""Tables and a figure from the comparisons with other programs."""

from typing import Any

from style import COLOURS, Picture, Section, Table, panels, shared_legend


def accuracy_section(result: Any) -> Section:
    rows = [
        [row["mesh"], str(row["nodes"]), *(f"{100 * error:.3g}" for error in row["errors"].values())]
        for row in result["rows"]
    ]
    yield Table(
        "Error of the gradient at the nodes, in percent, on Gmsh meshes",
        ["mesh", "nodes", *result["rows"][0]["errors"]],
        rows,
    )


def bars(rows: list[Any]) -> Picture:
    meshes, tools = (list(dict.fromkeys(row[key] for row in rows)) for key in ("mesh", "tool"))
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


def section(result: Any) -> Section:
    rows, lines = result["rows"], []
    ours = {(row["mesh"], row["encoding"], row["threads"]): row for row in rows if row["tool"] == "gradrec"}
    for row in rows:
        own = ours[row["mesh"], row["encoding"], row["threads"]]
        line = [row["mesh"], row["encoding"], str(row["threads"]), row["tool"], f"{row['error']:.1e}"]
        for key, unit in (("time_s", 1), ("file_to_file_s", 1), ("peak_bytes", 1e6)):
            line += [f"{row[key] / unit:.3g}", f"{row[key] / own[key]:.1f}"] if key in row else ["", ""]
        lines.append(line)
    header = [
        "mesh",
        "file",
        "threads",
        "tool",
        "error",
        "recover s",
        "/ ours",
        "file to file s",
        "/ ours",
        "peak MB",
        "/ ours",
    ]
    yield Table("Best times beside the peers", header, lines)
    steps = [
        [name.removesuffix("/threads:1/manual_time"), f"{seconds:.3g}"] for name, seconds in result["steps"].items()
    ]
    steps += [
        [f"scikit-fem's assembly, {row['mesh']}", f"{row['assembly_s']:.3g}"] for row in rows if "assembly_s" in row
    ]
    yield Table(
        "Single steps",
        ["", "seconds"],
        [*steps, ["the whole process on a small file", f"{result['small_file_s']:.3g}"]],
    )
    yield bars([row for row in rows if row["encoding"] == "raw" and row["threads"] == 1])
