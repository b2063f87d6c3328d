"""accuracy.py BUILD RESULT: the errors of auto, zz, ppr and VTK on finite element solutions on Gmsh meshes."""

import sys
from pathlib import Path
from typing import Any

from common import run, write_result
from meshes import DELAUNAY, gmsh_mesh
from vtk_peer import add_gradient, nodal_error, read


def measure(build: Path, mesh: Path) -> dict[str, Any]:
    solution = build / "meshes/solution.vtu"
    errors = {}
    for method in ("auto", "zz", "ppr"):
        run(build / "bin/gradrec", "solve", mesh, "--method", method, "-o", solution)
        errors[method] = nodal_error(read(solution))
    grid = read(solution)
    errors["VTK"] = nodal_error(add_gradient(grid))
    return {"nodes": grid.GetNumberOfPoints(), "errors": errors}


def main(build: Path, result: Path) -> None:
    folder = build / "meshes"
    meshes = {
        "triangles, frontal": gmsh_mesh(folder, dim=2, size=0.01),
        "triangles, Delaunay": gmsh_mesh(folder, dim=2, size=0.01, algorithm=DELAUNAY),
        "quadrilaterals": gmsh_mesh(folder, dim=2, size=0.01, quads=True),
        "tetrahedra": gmsh_mesh(folder, dim=3, size=0.045),
        "quadratic triangles": gmsh_mesh(folder, dim=2, size=0.02, order=2),
        "quadratic tetrahedra": gmsh_mesh(folder, dim=3, size=0.09, order=2),
    }
    rows = [{"mesh": name, **measure(build, mesh)} for name, mesh in meshes.items()]
    write_result(build, result, "accuracy", rows=rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
