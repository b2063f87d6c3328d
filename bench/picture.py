"""picture.py BUILD PICTURE: the README's picture of a raw gradient, the recovered one and the estimated error."""

import sys
from pathlib import Path

import numpy as np
from common import run
from matplotlib.figure import Figure
from meshes import gmsh_mesh
from vtk_peer import point_array, read, vtk_to_numpy


def main(build: Path, picture: Path) -> None:
    solution = build / "meshes/picture.vtu"
    run(build / "bin/gradrec", "solve", gmsh_mesh(build / "meshes", 2, 0.07), "-o", solution)
    grid = read(solution)
    x = vtk_to_numpy(grid.GetPoints().GetData())[:, :2]
    u = point_array(grid, "u")
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 3)
    edges = x[cells[:, 1:]] - x[cells[:, :1]]
    rises = u[cells[:, 1:]] - u[cells[:, :1]]
    raw = np.linalg.solve(edges, rises[..., None])
    scale = {"cmap": "cividis", "vmin": -np.pi, "vmax": np.pi}
    panels = {
        "raw du/dx": {"facecolors": raw[:, 0, 0], **scale},
        "recovered du/dx": {"shading": "gouraud", **scale},
        "estimated error per cell": {
            "facecolors": vtk_to_numpy(grid.GetCellData().GetArray("error_u")),
            "cmap": "magma",
        },
    }
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    for axes, (title, style) in zip(figure.subplots(1, 3), panels.items()):
        values = [] if "facecolors" in style else [point_array(grid, "grad_u")[:, 0]]
        figure.colorbar(axes.tripcolor(*x.T, cells, *values, **style), ax=axes)
        axes.set(title=title, aspect="equal", xticks=[], yticks=[], xlim=(0, 1), ylim=(0, 1))
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
