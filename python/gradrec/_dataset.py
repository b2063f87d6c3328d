"""A dataset of the library, on NumPy arrays."""

import ctypes
import math
from collections.abc import Mapping
from ctypes import byref, c_void_p
from typing import Any, NamedTuple

import numpy as np

from ._library import Context, InputError, decode, encode, io_library, library, own
from ._structs import AT_POINTS, NUMBER_TYPES, Array, DatasetInfo, MeshArrays, Structure


class Cells(NamedTuple):
    """As VTK lays them out, but that a polyhedron lists its faces: their number, then each one's size and points."""

    connectivity: np.ndarray
    offsets: np.ndarray
    types: np.ndarray


class ListedMesh(NamedTuple):
    points: Any
    cells: Cells


class StructuredMesh(NamedTuple):
    """The members of gradrec_structure; `placing` has those of an image or a curvilinear grid by name."""

    dimensions: tuple[int, ...]
    placing: Mapping[str, Any]
    axes: tuple[Any, ...] = ()


def copy_from(address: int, dtype: Any, count: int) -> np.ndarray:
    array = np.empty(count, dtype)
    ctypes.memmove(array.ctypes.data, address, array.nbytes)
    return array


def as_numbers(values: Any) -> np.ndarray | None:
    """In a type and layout that the library takes; None unless they are real numbers."""
    if np.ma.isMaskedArray(values) and values.dtype.kind == "f":
        values = values.filled(np.nan)
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or not array.ndim:
        return None
    other = "uint8" if array.dtype.kind == "b" else "float64"
    return np.require(array, array.dtype.name if array.dtype.name in NUMBER_TYPES else other, ["C", "A"])


class Dataset:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.handle = c_void_p()
        self.borrowed: list[np.ndarray] = []
        own(self, library.gradrec_dataset_destroy, self.handle, needs=(context, self.borrowed))

    @classmethod
    def read(cls, context: Context, path: object) -> "Dataset":
        dataset = cls(context)
        context.check(io_library().gradrec_dataset_read(context.handle, encode(path), byref(dataset.handle)))
        return dataset

    @classmethod
    def borrow(cls, context: Context, points: Any, cells: Cells) -> "Dataset":
        if not len(points) or not len(cells.types):
            raise InputError(f"the mesh has no {'cells' if len(points) else 'points'}")
        if np.ndim(points) != 2:
            raise InputError(f"points must have a row for each point, not the shape {np.shape(points)}")
        dataset = cls(context)
        index_type = np.dtype(
            np.int32 if cells.connectivity.dtype == np.int32 and len(cells.connectivity) < 1 << 31 else np.int64
        )
        arrays = MeshArrays(
            point_count=len(points),
            cell_count=len(cells.types),
            points=dataset.lend(points, np.float64),
            connectivity=dataset.lend(cells.connectivity, index_type),
            offsets=dataset.lend(cells.offsets, index_type),
            cell_types=dataset.lend(cells.types, np.uint8),
            space_dim=np.shape(points)[1],
            index_bits=8 * index_type.itemsize,
        )
        context.check(library.gradrec_dataset_create(context.handle, byref(arrays), byref(dataset.handle)))
        return dataset

    @classmethod
    def structured(cls, context: Context, grid: StructuredMesh) -> "Dataset":
        dataset = cls(context)
        structure = Structure(
            dimensions=grid.dimensions,
            axes=tuple(dataset.lend(axis, np.float64) for axis in grid.axes),
            **{name: dataset.lend(values, np.float64) for name, values in grid.placing.items()},
        )
        create = library.gradrec_dataset_create_structured
        context.check(create(context.handle, byref(structure), byref(dataset.handle)))
        return dataset

    def lend(self, values: Any, dtype: Any) -> int:
        """The address of the values, or of a copy in this type. It is valid while the dataset lives."""
        array = np.require(values, dtype, ["C", "A"])
        self.borrowed.append(array)
        return int(array.ctypes.data)

    def info(self) -> DatasetInfo:
        info = DatasetInfo()
        self.context.check(library.gradrec_dataset_get_info(self.handle, byref(info)))
        return info

    def add_arrays(self, location: int, arrays: Mapping[str, Any]) -> list[str]:
        """Adds those that hold real numbers, and returns their names."""
        info = self.info()
        rows, what = (info.point_count, "points") if location == AT_POINTS else (info.cell_count, "cells")
        added = []
        for name, values in arrays.items():
            numbers = as_numbers(values)
            if numbers is None or 0 in numbers.shape[1:]:
                continue
            if len(numbers) != rows:
                raise InputError(f'array "{name}" has {len(numbers)} rows for {rows} {what}')
            array = Array(
                name=encode(name),
                location=location,
                type=NUMBER_TYPES.index(numbers.dtype.name),
                components=math.prod(numbers.shape[1:]),
                values=self.lend(numbers, numbers.dtype),
            )
            self.context.check(library.gradrec_dataset_add_array(self.handle, byref(array)))
            added.append(name)
        return added

    def describe(self, location: int, index: int) -> Array:
        array = Array()
        self.context.check(library.gradrec_dataset_get_array(self.handle, location, index, byref(array)))
        return array

    def names(self, location: int) -> list[str]:
        return [decode(self.describe(location, index).name) for index in range(self.info().array_counts[location])]

    def values(self, location: int, index: int) -> np.ndarray:
        """A copy, with a second axis unless it has one component."""
        array = self.describe(location, index)
        flat = copy_from(array.values, NUMBER_TYPES[array.type], array.tuples * array.components)
        return flat if array.components == 1 else flat.reshape(array.tuples, array.components)

    def mesh_arrays(self) -> MeshArrays:
        arrays = MeshArrays()
        self.context.check(library.gradrec_dataset_get_mesh_arrays(self.handle, byref(arrays)))
        return arrays

    def connectivity(self, size: int) -> np.ndarray:
        """A copy, laid out like that of the cells that were given."""
        arrays = self.mesh_arrays()
        return copy_from(arrays.connectivity, f"int{arrays.index_bits}", size)
