"""workloads.py COMMAND FOLDER: writes the kinds of file that users bring, each with a smooth field "u"."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import run
from vtk_peer import WAVES, read, write
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkImageData, vtkUnstructuredGrid

TRIANGLE, TETRAHEDRON, HEXAHEDRON, WEDGE, TETRAHEDRON_10, HEXAHEDRON_20, POLYHEDRON = 5, 10, 12, 13, 24, 25, 42
CUBE_FACES = np.array([[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])
HALVES = np.array([[0, 2, 1, 4, 6, 5], [0, 3, 2, 4, 7, 6]])


def add_field(data: Any, places: np.ndarray, components: int) -> None:
    array = numpy_to_vtk(np.sin(places @ WAVES[:components].T), deep=True)
    array.SetName("u")
    data.AddArray(array)


def grid_of(points: np.ndarray, blocks: dict[int, np.ndarray], components: int = 1) -> Any:
    """Each block holds the cells of one type. With no components there is no field."""
    grid = vtkUnstructuredGrid()
    grid.SetPoints(vtkPoints())
    grid.GetPoints().SetData(numpy_to_vtk(np.ascontiguousarray(points), deep=True))
    counts = [len(cells) for cells in blocks.values()]
    offsets = np.append(0, np.repeat([cells.shape[1] for cells in blocks.values()], counts).cumsum())
    connectivity = np.concatenate([cells.ravel() for cells in blocks.values()]).astype(np.int64)
    cells = vtkCellArray()
    cells.SetData(numpy_to_vtkIdTypeArray(offsets, deep=True), numpy_to_vtkIdTypeArray(connectivity, deep=True))
    grid.SetCells(numpy_to_vtk(np.repeat(list(blocks), counts).astype(np.uint8), deep=True), cells)
    if components:
        add_field(grid.GetPointData(), points, components)
    return grid


class Workloads:
    def __init__(self, command: Path, folder: Path) -> None:
        self.command = command
        self.scratch = folder / "mesh.vtu"

    def mesh(self, pattern: str, divisions: int, order: int = 1) -> tuple[np.ndarray, np.ndarray]:
        words = f"--pattern {pattern} --divisions {divisions} --order {order} --perturbation 0.2".split()
        run(self.command, "mesh", *words, "-o", self.scratch)
        grid = read(self.scratch)
        self.scratch.unlink()
        cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(grid.GetNumberOfCells(), -1)
        return vtk_to_numpy(grid.GetPoints().GetData()).copy(), cells.copy()

    def plain(self, cell_type: int, components: int, pattern: str, divisions: int, order: int = 1) -> Any:
        points, cells = self.mesh(pattern, divisions, order)
        return grid_of(points, {cell_type: cells}, components)

    def serendipity(self) -> Any:
        points, cells = self.mesh("hexahedron", 32, order=2)
        used, cells = np.unique(cells[:, :20], return_inverse=True)
        return grid_of(points[used], {HEXAHEDRON_20: cells.reshape(-1, 20)}, components=3)

    def mixed(self) -> Any:
        """Every other column of hexahedra is cut in two."""
        points, cells = self.mesh("hexahedron", 60)
        return grid_of(points, {HEXAHEDRON: cells[::2], WEDGE: cells[1::2, HALVES].reshape(-1, 6)})

    def cell_data(self) -> Any:
        points, cells = self.mesh("hexahedron", 60)
        grid = grid_of(points, {HEXAHEDRON: cells}, components=0)
        add_field(grid.GetCellData(), points[cells].mean(axis=1), 1)
        return grid

    def polyhedra(self) -> Any:
        points, cells = self.mesh("hexahedron", 22)
        grid = grid_of(points, {HEXAHEDRON: cells})
        grid.Allocate(len(cells))
        for faces in cells[:, CUBE_FACES]:
            stream = vtkIdList()
            for entry in (6, *np.insert(faces, 0, 4, axis=1).ravel()):
                stream.InsertNextId(entry)
            grid.InsertNextCell(POLYHEDRON, stream)
        return grid

    def unjoined(self) -> Any:
        points, cells = self.mesh("hexahedron", 40)
        return grid_of(points[cells.ravel()], {HEXAHEDRON: np.arange(cells.size).reshape(cells.shape)})

    def surface(self) -> Any:
        points, cells = self.mesh("regular", 700)
        points[:, 2] = 0.3 * np.sin(3 * points[:, 0]) * np.cos(2 * points[:, 1])
        return grid_of(points, {TRIANGLE: cells})

    def image(self) -> Any:
        image = vtkImageData()
        image.SetDimensions(100, 100, 100)
        image.SetSpacing(0.01, 0.01, 0.01)
        add_field(image.GetPointData(), 0.01 * np.indices((100, 100, 100)).reshape(3, -1).T[:, ::-1], 1)
        return image

    def makers(self) -> dict[str, Callable[[], Any]]:
        return {
            "triangles": lambda: self.plain(TRIANGLE, 1, "regular", 999),
            "tetrahedra": lambda: self.plain(TETRAHEDRON, 1, "kuhn", 60),
            "tetrahedra, vector": lambda: self.plain(TETRAHEDRON, 3, "kuhn", 50),
            "hexahedra, vector": lambda: self.plain(HEXAHEDRON, 3, "hexahedron", 60),
            "quadratic tetrahedra, vector": lambda: self.plain(TETRAHEDRON_10, 3, "kuhn", 28, order=2),
            "20-point hexahedra, vector": self.serendipity,
            "hexahedra and wedges": self.mixed,
            "cell data on hexahedra": self.cell_data,
            "polyhedra": self.polyhedra,
            "hexahedra with their own points": self.unjoined,
            "a curved surface": self.surface,
            "an image": self.image,
        }


def main(command: Path, folder: Path) -> None:
    """Prints each workload's name and file, with a tab between them."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in Workloads(command, folder).makers().items():
        stem = name.replace(",", "").replace(" ", "-")
        path = folder / f"{stem}.{'vti' if name == 'an image' else 'vtu'}"
        if not path.exists():
            unfinished = path.with_stem("unfinished")
            write(make(), str(unfinished), "raw")
            unfinished.rename(path)
        print(name, path, sep="\t")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
