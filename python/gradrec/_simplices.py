"""Tells which linear simplices an array of cells holds, when the caller names no type."""

import math

import numpy as np
from numpy.typing import NDArray

from ._arrays import View
from ._cell_types import LINE, TETRAHEDRON, TRIANGLE
from ._library import InputError

SIMPLICES = {2: LINE, 3: TRIANGLE, 4: TETRAHEDRON}  # by their corners
SAMPLE_SIZE = 64

Cells = NDArray[np.integer]


def sample_of(cells: Cells) -> Cells:
    return cells[:: max(1, len(cells) // SAMPLE_SIZE)]


def are_padded_triangles(cells: Cells) -> bool:
    """As in PyVista's faces, where each triangle follows its size. Tetrahedra round point 3 name it only once."""
    return bool((sample_of(cells)[:, 0] == 3).all() and (cells[:, 0] == 3).all() and (cells[:, 1:] == 3).any())


def are_flat(points: NDArray[np.float64], cells: Cells) -> bool:
    corners = points[sample_of(cells)]
    edges = corners[:, 1:] - corners[:, :1]
    volumes = np.abs(np.linalg.det(edges))
    rounding = 1e-14 * np.abs(corners).max(axis=(1, 2)) * np.abs(edges).max(axis=(1, 2)) ** 2
    return bool((volumes <= rounding).all())


def count_shared_points(some: Cells, cells: Cells) -> NDArray[np.intp]:
    """For each pair of different cells."""
    shared: NDArray[np.intp] = (some[:, None, :, None] == cells[None, :, None, :]).any(axis=3).sum(axis=2)
    return shared[shared < 4]


def meet_only_along_edges(cells: Cells) -> bool:
    """Tetrahedra share faces, which have three points; quadrilaterals share at most two."""
    first = cells[:SAMPLE_SIZE]
    if (count_shared_points(first, first) == 3).any():  # settles most meshes without a pass over them
        return False
    some = sample_of(cells)
    touching = cells[np.isin(cells, some).sum(axis=1) >= 2][: SAMPLE_SIZE**2]
    shared = count_shared_points(some, touching)
    return bool(len(cells) > 2 and shared.size and shared.max() == 2)


def check_tetrahedra(points: NDArray[np.float64], cells: Cells) -> None:
    some = sample_of(cells)
    if not some.size or some.min() < 0 or some.max() >= len(points):
        return  # the library names these faults
    if are_padded_triangles(cells):
        raise InputError("each cell starts with its size, 3; leave out that column, or pass cell_type='tetra'")
    if are_flat(points, cells):
        raise InputError("each cell lies in one plane, so the cells are no tetrahedra; pass cell_type='quad'")
    if meet_only_along_edges(cells):
        raise InputError("the cells share edges but no faces, so they are no tetrahedra; pass cell_type='quad'")


def simplex_type(points: View, cells: View) -> int:
    corners = cells.shape[1]
    space_dim = math.prod(points.shape[1:])
    if not 2 <= corners <= space_dim + 1:
        raise InputError(f"cells of {corners} points in {space_dim}D are no linear simplices, so name their cell_type")
    if corners == 4 and not points.on_device and not cells.on_device:
        check_tetrahedra(points.owner, cells.owner)
    return SIMPLICES[corners]
