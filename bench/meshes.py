"""Unstructured meshes of the unit square and cube from Gmsh, kept in a folder. Run it for the papers' meshes."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import gmsh

# Gmsh's numbers for its 2D algorithms.
DELAUNAY = 5
FRONTAL = 6


@contextmanager
def without_standard_output() -> Iterator[None]:
    """The matching code that pairs Gmsh's triangles prints a note whenever it grows a table, whatever the options."""
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def gmsh_mesh(
    folder: Path, dim: int, size: float, order: int = 1, algorithm: int = FRONTAL, quads: bool = False
) -> Path:
    path = folder / f"gmsh-{dim}d-{size}-{order}-{algorithm}-{int(quads)}.msh"
    if path.exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    settings = {
        "MeshSizeMin": size,
        "MeshSizeMax": size,
        "ElementOrder": order,
        "Algorithm": algorithm,
        "RecombineAll": quads,
        "Binary": 1,
    }
    for name, value in settings.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    body = gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1) if dim == 3 else gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(dim, [body])  # so that only these cells are saved
    with without_standard_output():
        gmsh.model.mesh.generate(dim)
    gmsh.write(str(folder / "unfinished.msh"))
    gmsh.finalize()
    return (folder / "unfinished.msh").rename(path)


if __name__ == "__main__":
    print(*(gmsh_mesh(Path(sys.argv[1]), 2, 1.07 / n) for n in (32, 64, 128, 256)))
