"""Recovery on meshio's meshes."""

import copy
from typing import Any

import numpy as np

from ._cell_types import CELL_TYPES, POLYHEDRON
from ._dataset import Cells, ListedMesh
from ._library import InputError
from ._pipeline import run_pipeline
from ._settings import Request


def face_stream(faces: Any) -> np.ndarray:
    return np.concatenate([[len(faces)], *([len(face), *face] for face in faces)])


def block_cells(block: Any) -> tuple[np.ndarray, np.ndarray, int]:
    """A block's connectivity, the size of each of its cells, and their type."""
    if block.type.startswith("polyhedron"):
        streams = [face_stream(faces) for faces in block.data]
        return np.concatenate(streams), np.array([len(stream) for stream in streams]), POLYHEDRON
    if block.type not in CELL_TYPES:
        raise InputError(f"meshio's cell type {block.type!r} has no counterpart in VTK")
    rows = np.asarray(block.data)
    if rows.ndim != 2 or rows.dtype.kind not in "iu":
        raise InputError(f"the {block.type} cells must be rows of integers")
    return rows.ravel(), np.full(len(rows), rows.shape[1]), CELL_TYPES[block.type]


def joined(blocks: list[Any]) -> np.ndarray:
    """The blocks end to end; a single one is not copied."""
    filled = [np.asarray(block) for block in blocks if len(block)]
    if not filled:
        return np.empty(0, np.int64)
    return filled[0] if len(filled) == 1 else np.concatenate(filled)


def cells_of(mesh: Any) -> Cells:
    blocks = [block_cells(block) for block in mesh.cells if len(block)]
    return Cells(
        connectivity=joined([connectivity for connectivity, _, _ in blocks]),
        offsets=np.concatenate([[0], *(sizes for _, sizes, _ in blocks)]).cumsum(),
        types=joined([np.full(len(sizes), cell_type, np.uint8) for _, sizes, cell_type in blocks]),
    )


def renumber(block: Any, connectivity: np.ndarray) -> int:
    """Gives a block the points that start the connectivity. Returns how many entries that took."""
    if not block.type.startswith("polyhedron"):
        old = np.asarray(block.data)
        block.data = connectivity[: old.size].reshape(old.shape).astype(np.promote_types(old.dtype, np.int32))
        return old.size
    at = 0
    cells = []
    for old_faces in block.data:
        at += 1
        faces = []
        for face in old_faces:
            faces.append(connectivity[at + 1 : at + 1 + len(face)])
            at += 1 + len(face)
        cells.append(faces)
    block.data = cells
    return at


def flags_of(members: Any, count: int) -> np.ndarray:
    flags = np.zeros(count, np.uint8)
    if members is not None:
        flags[np.asarray(members, np.int64)] = 1
    return flags


def surface_arrays(mesh: Any, names: list[str]) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Flags at the points and at the cells, for the names that stand for the mesh's sets and physical groups."""
    at_points = {}
    at_cells = {}
    for name in names:
        if name in mesh.point_data or name in mesh.cell_data:
            continue
        if name in mesh.cell_sets:
            at_cells[name] = joined([flags_of(own, len(block)) for own, block in zip(mesh.cell_sets[name], mesh.cells)])
        elif name in mesh.point_sets:
            at_points[name] = flags_of(mesh.point_sets[name], len(mesh.points))
        elif name in mesh.field_data and "gmsh:physical" in mesh.cell_data:
            tag, dim = mesh.field_data[name]
            labels = zip(mesh.cell_data["gmsh:physical"], mesh.cells)
            at_cells[name] = joined([np.uint8((own == tag) & (block.dim == dim)) for own, block in labels])
    return at_points, at_cells


def recover_meshio(mesh: Any, request: Request) -> Any:
    cell_data = {name: joined(blocks) for name, blocks in mesh.cell_data.items()}
    point_flags, cell_flags = surface_arrays(mesh, request.surfaces)
    results = run_pipeline(
        request, ListedMesh(mesh.points, cells_of(mesh)), mesh.point_data | point_flags, cell_data | cell_flags
    )

    recovered = copy.deepcopy(mesh)
    if results.split:
        sources, connectivity = results.split
        recovered.points = mesh.points[sources]
        recovered.point_data = {name: np.asarray(values)[sources] for name, values in mesh.point_data.items()}
        for block in recovered.cells:
            connectivity = connectivity[renumber(block, connectivity) :]

    block_ends = np.cumsum([len(block) for block in mesh.cells])[:-1]
    recovered.point_data = {
        results.points.renamed.get(name, name): values for name, values in recovered.point_data.items()
    }
    recovered.cell_data = {
        results.cells.renamed.get(name, name): blocks for name, blocks in recovered.cell_data.items()
    }
    recovered.point_data |= results.points.added
    recovered.cell_data |= {name: np.split(values, block_ends) for name, values in results.cells.added.items()}
    return recovered
