"""Recovery on PyVista's meshes."""

from typing import Any

import numpy as np

from ._cell_types import POLYHEDRON
from ._dataset import Cells, ListedMesh, StructuredMesh
from ._pipeline import Changes, Results, Split, run_pipeline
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


def structure_of(mesh: Any) -> StructuredMesh | None:
    if not mesh.n_points or not any(map(mesh.IsA, ("vtkImageData", "vtkRectilinearGrid", "vtkStructuredGrid"))):
        return None
    extent = mesh.GetExtent()
    dimensions = tuple(last - first + 1 for first, last in zip(extent[::2], extent[1::2]))
    if mesh.IsA("vtkRectilinearGrid"):
        return StructuredMesh(dimensions, {}, (mesh.x, mesh.y, mesh.z))
    if mesh.IsA("vtkStructuredGrid"):
        return StructuredMesh(dimensions, {"points": mesh.points})
    direction = [mesh.GetDirectionMatrix().GetElement(row, column) for row, column in np.ndindex(3, 3)]
    return StructuredMesh(
        dimensions, {"origin": mesh.GetPoint(0), "spacing": mesh.GetSpacing(), "direction": direction}
    )


def run_on(mesh: Any, request: Request) -> tuple[Any, Results]:
    """Returns a copy of the mesh that is ready for the results. A split by material needs its cells listed."""
    import pyvista

    structure = None if request.settings.material else structure_of(mesh)
    if structure:
        results = run_pipeline(request, structure, dict(mesh.point_data.items()), dict(mesh.cell_data.items()))
        return mesh.copy(), results

    grid = mesh if isinstance(mesh, pyvista.UnstructuredGrid) else mesh.cast_to_unstructured_grid()
    listed = ListedMesh(grid.points, cells_of(grid))
    results = run_pipeline(request, listed, dict(grid.point_data.items()), dict(grid.cell_data.items()))
    return split_grid(grid, listed.cells, results.split) if results.split else mesh.copy(), results


def recover_pyvista(mesh: Any, request: Request) -> Any:
    recovered, results = run_on(mesh, request)
    apply_changes(recovered.point_data, results.points)
    apply_changes(recovered.cell_data, results.cells)
    return recovered
