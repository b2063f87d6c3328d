"""gpu_counts.py BUILD RESULT: what every method asks of a GPU, counted on the simulated device. No time is taken."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import gpu_trace
import numpy as np
from common import run
from meshes import gmsh_mesh
from vtk_peer import read, write
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from workloads import HALVES, HEXAHEDRON, TRIANGLE, WEDGE, Workloads, add_field, grid_of

PATTERNS = {"triangles": ("regular", 315), "tetrahedra": ("kuhn", 30)}
HEADLINE_METHODS = ("auto", "ppr", "zz")


class Case(NamedTuple):
    mesh: str
    method: str
    file: Path
    note: str = ""  # where the method needs another mesh or field than the rest
    options: tuple[str, ...] = ()


class Cases:
    def __init__(self, build: Path) -> None:
        self.command = build / "bin/gradrec"
        self.folder = build / "counted"
        self.folder.mkdir(exist_ok=True)

    def methods(self) -> list[str]:
        listing = run(self.command, "info").split("methods:\n")[1].split("\n\n")[0]
        return [line.split()[0] for line in listing.splitlines()]

    def sampled(self, name: str, *words: Any, components: int = 1) -> Path:
        """With a smooth field "u", and "v" for a second apply."""
        path = self.folder / f"{name}.vtu"
        run(self.command, "mesh", *words, "-o", path)
        grid = read(path)
        add_field(grid.GetPointData(), vtk_to_numpy(grid.GetPoints().GetData()), components)
        second = numpy_to_vtk(vtk_to_numpy(grid.GetPointData().GetArray("u")), deep=True)
        second.SetName("v")
        grid.GetPointData().AddArray(second)
        write(grid, str(path), "raw")
        return path

    def of_every_method(self, mesh: str) -> list[Case]:
        pattern, divisions = PATTERNS[mesh]
        grid = "--pattern", pattern, "--divisions", divisions
        perturbed = self.sampled(mesh, *grid, "--perturbation", 0.2)
        uniform = self.sampled(f"uniform-{mesh}", *grid)
        quadratic = self.sampled(f"quadratic-{mesh}", *grid[:3], divisions // 2, "--order", 2)
        dim = 2 if mesh == "triangles" else 3
        displaced = self.sampled(f"displaced-{mesh}", *grid, "--perturbation", 0.2, components=dim)
        special = {
            "global-average": (uniform, "uniform", ()),
            "steklov": (uniform, "uniform", ()),
            "gauss-point": (quadratic, "uniform, quadratic", ()),
            "equilibrium": (displaced, "displacement", ("--poisson", "0.3")),
        }
        methods = [method for method in self.methods() if dim == 2 or method != "global-average"]
        return [Case(mesh, method, *special.get(method, (perturbed, "", ()))) for method in methods]

    def in_other_orders(self, mesh: str) -> list[Case]:
        pattern, divisions = PATTERNS[mesh]
        grid = "--pattern", pattern, "--divisions", divisions, "--perturbation", 0.2
        from_gmsh = gmsh_mesh(self.folder, 2, 0.0034) if mesh == "triangles" else gmsh_mesh(self.folder, 3, 0.03)
        files = {
            f"shuffled {mesh}": self.sampled(f"shuffled-{mesh}", *grid, "--shuffle"),
            f"Gmsh {mesh}": self.sampled(f"gmsh-{mesh}", from_gmsh),
        }
        return [Case(name, method, file) for name, file in files.items() for method in HEADLINE_METHODS]

    def of_other_kinds(self) -> list[Case]:
        workloads = Workloads(self.command, self.folder)
        points, cubes = workloads.mesh("hexahedron", 30)
        cell_data = grid_of(points, {HEXAHEDRON: cubes}, components=0)
        add_field(cell_data.GetCellData(), points[cubes].mean(axis=1), 1)
        sheet, triangles = workloads.mesh(*PATTERNS["triangles"])
        sheet[:, 2] = 0.3 * np.sin(3 * sheet[:, 0]) * np.cos(2 * sheet[:, 1])
        image = vtkImageData()
        image.SetDimensions(46, 46, 46)
        add_field(image.GetPointData(), np.indices((46, 46, 46)).reshape(3, -1).T / 45, 1)
        grids = {
            "mixed cells.vtu": grid_of(points, {HEXAHEDRON: cubes[::2], WEDGE: cubes[1::2, HALVES].reshape(-1, 6)}),
            "cell data.vtu": cell_data,
            "surface.vtu": grid_of(sheet, {TRIANGLE: triangles}),
            "image.vti": image,
        }
        for name, grid in grids.items():
            write(grid, str(self.folder / name), "raw")
        return [Case(Path(name).stem, "auto", self.folder / name) for name in grids]

    def all(self) -> list[Case]:
        cases = [case for mesh in PATTERNS for case in self.of_every_method(mesh)]
        cases += [case for mesh in PATTERNS for case in self.in_other_orders(mesh)]
        return cases + self.of_other_kinds()


def count(build: Path, case: Case) -> dict[str, Any]:
    words = case.file, "--method", case.method, *case.options, "--field", "u"
    events = gpu_trace.trace(build, *words)
    row = {"mesh": case.mesh, "method": case.method, "note": case.note, **gpu_trace.totals(events)}
    row["adjacency"] = gpu_trace.adjacency(events)
    if case.method in HEADLINE_METHODS and case.mesh.endswith(tuple(PATTERNS)):
        row["apply"] = gpu_trace.last_apply(gpu_trace.trace(build, *words, "--field", "v"))
    return row | {"kernels": gpu_trace.by_kernel(events)}


def print_table(title: str, header: list[str], rows: list[list[Any]]) -> None:
    lines = [header, *([str(entry) for entry in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    print(f"\n{title}")
    for line in lines:
        print(line[0].ljust(widths[0]), *(text.rjust(width) for text, width in zip(line[1:], widths[1:])), sep="  ")


def label(row: dict[str, Any]) -> str:
    return ", ".join(filter(None, (row["mesh"], row["method"], row["note"])))


def print_rows(rows: list[dict[str, Any]]) -> None:
    of_kernels = ["launches", "chain", "shared_chain", "sectors", "sectors_per_request"]
    for row in rows:
        if row["mesh"] in PATTERNS and row["method"] in HEADLINE_METHODS:
            lines = [[kernel, *map(counts.get, of_kernels)] for kernel, counts in row["kernels"].items()]
            print_table(label(row), ["kernel", *of_kernels], lines)
    of_runs = ["launches", "waits", "allocations", "bus_bytes", "sectors_per_request", "chain", "shared_chain"]
    print_table("A whole recovery", ["", *of_runs], [[label(row), *map(row.get, of_runs)] for row in rows])
    parts = [
        [
            label(row),
            row["adjacency"]["sectors_per_request"],
            row["apply"]["sectors"],
            row["apply"]["sectors_over_needed"],
        ]
        for row in rows
        if "apply" in row
    ]
    print_table("Its parts", ["", "adjacency: sectors per request", "apply: sectors", "over those needed"], parts)


def misses(row: dict[str, Any]) -> list[str]:
    """The limits on a whole recovery hold for the meshes in their given order, the others for the shuffled ones too."""
    if row["method"] not in HEADLINE_METHODS or row["mesh"].removeprefix("shuffled ") not in PATTERNS:
        return []
    found: list[tuple[str, float, float]] = [
        (key, row[key], limit) for key, limit in gpu_trace.LIMITS.items() if row["mesh"] in PATTERNS
    ]
    found.append(("adjacency", row["adjacency"]["sectors_per_request"], gpu_trace.MOST_SECTORS_PER_REQUEST))
    found.append(("apply", row["apply"]["sectors_over_needed"], gpu_trace.MOST_SECTORS_OVER_NEEDED))
    return [f"{label(row)}: {key} is {value}, above {limit}" for key, value, limit in found if value > limit]


def main(build: Path, result: Path) -> int:
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        cases = Cases(build).all()
        slowest_first = sorted(cases, key=lambda case: case.method != "equilibrium")
        counts = {case: pool.submit(count, build, case) for case in slowest_first}
        rows = [counts[case].result() for case in cases]
    context = {
        "schema": "1",
        "kind": "gpu-counts",
        "version": run(build / "bin/gradrec", "--version").split()[1],
        "commit": (build / "commit").read_text().strip(),
    }
    result.write_text(json.dumps({"context": context, "rows": rows}, indent=1) + "\n")
    print_rows(rows)
    missed = [miss for row in rows for miss in misses(row)]
    print("", *missed, f"These are counts on a simulated device, not times. They are in {result}.", sep="\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), Path(sys.argv[2])))
