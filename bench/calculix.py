"""Meshes a problem with Gmsh, solves it with CalculiX, and saves the result as a .msh file with named surfaces."""

import math
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import gmsh
import numpy as np
from meshes import without_standard_output
from stress_problems import POISSON, YOUNG, Place, Problem, near

TRIANGLE_SIDES = [(0, 1), (1, 2), (2, 0)]
QUAD_SIDES = [(0, 1), (1, 2), (2, 3), (3, 0)]
TET_FACES = [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)]
HEX_FACES = [(0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)]
PLATE_THICKNESS = 0.001  # CalculiX makes solids of plane elements, so plane stress needs them thin


class Element(NamedTuple):
    dim: int
    order: int
    boxes: bool
    faces: list[tuple[int, ...]]  # in CalculiX's order
    nodes: list[int]  # Gmsh's number for each of CalculiX's


def element_named(name: str) -> Element:
    count = int(name[3:].rstrip("RI"))
    if name.startswith("CP"):
        boxes = count % 4 == 0
        return Element(2, 1 + (count > 4), boxes, list(QUAD_SIDES if boxes else TRIANGLE_SIDES), list(range(count)))
    middles = {10: [4, 5, 6, 7, 9, 8], 20: [8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]}.get(count, [])
    boxes = count in (8, 20)
    faces = list(HEX_FACES if boxes else TET_FACES)
    return Element(3, 1 + bool(middles), boxes, faces, [*range(count - len(middles)), *middles])


def divide_evenly(surface: int, size: float) -> None:
    """Opposite sides of the arch get as many cells, although they differ in length."""
    for _, curve in gmsh.model.getBoundary([(2, surface)], oriented=False):
        length = gmsh.model.occ.getMass(1, curve)
        gmsh.model.mesh.setTransfiniteCurve(curve, 1 + max(1, round((math.pi / 2 if length > 1 else length) / size)))
    gmsh.model.mesh.setTransfiniteSurface(surface)


def make_mesh(problem: Problem, element: Element, size: float) -> None:
    settings = {
        "MeshSizeMin": size,
        "MeshSizeMax": size,
        "ElementOrder": element.order,
        "SecondOrderIncomplete": 1,
        "RecombineAll": element.boxes,
        "RecombinationAlgorithm": 1 if problem.structured else 3,  # the latter leaves no triangle
    }
    for name, value in settings.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    body = problem.shape()
    top = body
    for height in problem.layers:
        counts = [math.ceil(height / size - 1e-9)] if element.boxes or problem.structured else []
        top = gmsh.model.occ.extrude([(2, top)], 0, 0, height, counts, recombine=element.boxes)[0][1]
    gmsh.model.occ.synchronize()
    if problem.structured:
        divide_evenly(body, size)
    with without_standard_output():
        gmsh.model.mesh.generate(element.dim)
    gmsh.model.mesh.renumberNodes()


def name_group(name: str, dim: int, place: Place | None) -> None:
    entities = [
        tag
        for _, tag in gmsh.model.getEntities(dim)
        if place is None or place(gmsh.model.mesh.getNodes(dim, tag, includeBoundary=True)[1].reshape(-1, 3)).all()
    ]
    gmsh.model.setPhysicalName(dim, gmsh.model.addPhysicalGroup(dim, entities), name)


def mesh_arrays(element: Element) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the cells in CalculiX's order, which in a plane is anticlockwise."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = coordinates.reshape(-1, 3)[np.argsort(tags)]
    _, _, (nodes,) = gmsh.model.mesh.getElements(element.dim)
    cells = nodes.astype(np.int64).reshape(-1, len(element.nodes))[:, element.nodes] - 1
    a, b, c = points[cells[0, :3]]
    if element.dim == 2 and np.cross(b - a, c - a)[2] < 0:
        corners = len(element.faces)
        cells = cells[:, [0, *range(corners - 1, 0, -1), *range(len(element.nodes) - 1, corners - 1, -1)]]
    return points, cells


def constraints(problem: Problem, points: np.ndarray) -> dict[tuple[int, int], float]:
    """The displacement of each node and axis that is held."""
    held: dict[tuple[int, int], float] = {}
    for place, axes in problem.held:
        nodes = np.flatnonzero(place(points))
        for node, vector in zip(nodes, problem.displacement(points[nodes])):
            held |= {(int(node), axis): vector[axis] for axis in map("xyz".index, axes)}
    for name, offset in problem.symmetry:
        axis = "xyz".index(name)
        held |= {(int(node), axis): 0.0 for node in np.flatnonzero(near(points[:, axis], offset))}
    return held


def input_lines(problem: Problem, name: str, points: np.ndarray, cells: np.ndarray) -> Iterator[str]:
    element = element_named(name)
    yield "*NODE"
    yield from (f"{node}," + ",".join(f"{x:.12e}" for x in point) for node, point in enumerate(points, 1))
    yield f"*ELEMENT,TYPE={name},ELSET=BODY"
    for number, cell in enumerate(cells + 1, 1):
        words = [str(number), *map(str, cell)]
        yield ",\n".join(",".join(words[first : first + 16]) for first in range(0, len(words), 16))
    yield f"*MATERIAL,NAME=STEEL\n*ELASTIC\n{YOUNG},{POISSON}\n*SOLID SECTION,ELSET=BODY,MATERIAL=STEEL"
    if element.dim == 2:
        yield str(PLATE_THICKNESS if name.startswith("CPS") else 1.0)

    yield "*STEP\n*STATIC\n*BOUNDARY"
    for (node, axis), value in constraints(problem, points).items():
        yield f"{node + 1},{axis + 1},{axis + 1},{value:.12e}"
    if problem.loaded:
        yield "*DLOAD"
        loaded = problem.loaded(points)
        for face, corners in enumerate(element.faces, 1):
            for cell in np.flatnonzero(loaded[cells[:, corners]].all(axis=1)):
                yield f"{cell + 1},P{face},{problem.pressure:.12e}"
    output = ",OUTPUT=2D" if element.dim == 2 else ""
    yield f"*NODE FILE{output}\nU\n*EL FILE{output}\nS\n*END STEP\n"


def read_block(text: str, name: str, width: int) -> np.ndarray:
    """A result of a .frd file, whose lines hold a node's number and then numbers of twelve characters."""
    block = text.split(f" -4  {name}")[1].split("\n -3")[0]
    lines = sorted(line for line in block.splitlines() if line.startswith(" -1"))
    return np.array([[float(line[13 + 12 * k : 25 + 12 * k]) for k in range(width)] for line in lines])


def save_views(path: Path, views: dict[str, np.ndarray]) -> None:
    gmsh.write(str(path))
    with path.open("a") as file:
        for name, values in views.items():
            file.write(f'$NodeData\n1\n"{name}"\n1\n0\n3\n0\n{values.shape[1]}\n{len(values)}\n')
            np.savetxt(file, np.column_stack([np.arange(len(values)) + 1, values]), "%.12g")
            file.write("$EndNodeData\n")


def solve(problem: Problem, name: str, size: float, folder: Path) -> Path:
    """The result has the views "U" and "solver_stress", and the surfaces "free" and, with a pressure, "loaded"."""
    path = folder / f"{problem.name}-{name}-{size:.3f}.msh".replace(" ", "-")
    if path.exists():
        return path
    element = element_named(name)
    folder.mkdir(parents=True, exist_ok=True)
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    make_mesh(problem, element, size)
    name_group("body", element.dim, None)
    name_group("free", element.dim - 1, problem.free)
    if problem.loaded:
        name_group("loaded", element.dim - 1, problem.loaded)

    (folder / "job.inp").write_text("\n".join(input_lines(problem, name, *mesh_arrays(element))))
    log = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True, check=False).stdout
    if "*ERROR" in log or "Job finished" not in log:
        raise RuntimeError(f"CalculiX failed on {path.stem}:\n{log[-2000:]}")
    results = (folder / "job.frd").read_text()
    stress = read_block(results, "STRESS", 6)[:, [0, 3, 5, 3, 1, 4, 5, 4, 2]]
    save_views(folder / "unfinished.msh", {"U": read_block(results, "DISP", 3), "solver_stress": stress})
    gmsh.finalize()
    return (folder / "unfinished.msh").rename(path)
