"""Recovery on PyVista's meshes."""

from typing import Any

import numpy as np

from ._cell_types import POLYHEDRON
from ._dataset import Cells
from ._pipeline import Changes, Split, run_pipeline
from ._settings import Request


def face_stream(grid: Any, cell: int) -> list[int]:
    from vtkmodules.vtkCommonCore import vtkIdList

    stream = vtkIdList()
    grid.GetFaceStream(cell, stream)
    return [stream.GetId(index) for index in range(stream.GetNumberOfIds())]


def cells_of(grid: Any) -> Cells:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if not grid.n_cells:
        return Cells(*np.empty((3, 0), np.int64))
    connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray())
    types = np.asarray(grid.celltypes)
    polyhedra = np.flatnonzero(types == POLYHEDRON)
    if not len(polyhedra):
        return Cells(connectivity, offsets, types)

    rows: list[Any] = np.split(connectivity, offsets[1:-1])
    for cell in polyhedra:
        rows[cell] = face_stream(grid, int(cell))
    return Cells(np.concatenate(rows), np.cumsum([0, *map(len, rows)]), types)


def copy_arrays(source: Any, target: Any, rows: Any) -> None:
    for name, values in source.items():
        target.set_array(np.array(values[rows]), name)
    target.active_scalars_name = source.active_scalars_name
    target.active_vectors_name = source.active_vectors_name


def split_grid(grid: Any, cells: Cells, split: Split) -> Any:
    import pyvista

    sized_cells = np.insert(split.connectivity.astype(np.int64), cells.offsets[:-1], np.diff(cells.offsets))
    result = pyvista.UnstructuredGrid(sized_cells, cells.types.copy(), np.asarray(grid.points)[split.sources])
    copy_arrays(grid.point_data, result.point_data, split.sources)
    copy_arrays(grid.cell_data, result.cell_data, slice(None))
    result.GetFieldData().DeepCopy(grid.GetFieldData())
    return result


def apply_changes(arrays: Any, changes: Changes) -> None:
    displaced = {new: np.array(arrays[old]) for old, new in changes.renamed.items()}
    for name, values in (displaced | changes.added).items():
        arrays.set_array(values, name)


def recover_pyvista(mesh: Any, request: Request) -> Any:
    import pyvista

    grid = mesh if isinstance(mesh, pyvista.UnstructuredGrid) else mesh.cast_to_unstructured_grid()
    cells = cells_of(grid)
    results = run_pipeline(request, grid.points, cells, dict(grid.point_data.items()), dict(grid.cell_data.items()))

    recovered = split_grid(grid, cells, results.split) if results.split else mesh.copy()
    apply_changes(recovered.point_data, results.points)
    apply_changes(recovered.cell_data, results.cells)
    return recovered
