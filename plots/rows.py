"""The rows of gradrec-bench's results."""

from typing import Any

Row = dict[str, Any]
CELLS = ("triangle", "tetrahedron")
STEPS = ("plan", "apply", "one-shot")


def parse(result: Any) -> list[Row]:
    """A name reads method/step/cell/mesh/backend/engine/nodes:N/threads:N. Each of its parts becomes a key."""
    rows = {}
    for run in result["benchmarks"]:
        if run["run_type"] != "iteration":
            continue
        parts = run["name"].split("/")
        labels = dict(zip(("method", "step", "cell", "mesh", "backend", "engine"), parts))
        counts = {key: int(part.removeprefix(f"{key}:")) for key, part in zip(("nodes", "threads"), parts[6:])}
        rows[run["name"]] = run | labels | counts
    return list(rows.values())


def pick(rows: list[Row], **wanted: Any) -> list[Row]:
    """By default the perturbed meshes, on one CPU thread, with our own kernels. None matches anything."""
    wanted = {"mesh": "perturbed", "backend": "cpu", "engine": "fused", "threads": 1} | wanted
    chosen = (row for row in rows if all(value in (None, row[key]) for key, value in wanted.items()))
    return sorted(chosen, key=lambda row: (row["nodes"], row["threads"]))


def methods_of(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(row["method"] for row in rows if row["step"] in STEPS))


def nanoseconds_per_node(row: Row) -> str:
    return f"{1e9 / row['nodes_per_s']:.1f}"
