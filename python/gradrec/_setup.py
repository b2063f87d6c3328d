"""A mesh of arrays and the options of a method, checked and made ready for the library."""

import math
from collections.abc import Sequence
from ctypes import byref, c_void_p, pointer
from typing import Any

from ._arrays import DEFAULT_STREAM, View, result_view, streams_of, view
from ._cell_types import CELL_TYPES
from ._elasticity import Body
from ._library import Context, InputError, clamp, context_for, encode, library, own
from ._simplices import simplex_type
from ._structs import AT_CELLS, AT_POINTS, CONSTANT, Field, MeshArrays, Options


def choice(name: str, value: str, values: Sequence[str]) -> int:
    if value not in values:
        raise InputError(f"unknown {name} {value!r}; choose from: {', '.join(values)}")
    return values.index(value)


def vtk_type(cell_type: str | int | None, points: View, cells: View) -> int:
    if cell_type is None:
        return simplex_type(points, cells)
    if isinstance(cell_type, str):
        choice("cell type", cell_type, list(CELL_TYPES))
        return CELL_TYPES[cell_type]
    return clamp(int(cell_type), 255)


class Mesh:
    def __init__(
        self, context: Context, points: View, cells: View, cell_type: str | int | None, borrow: bool, no_join: bool
    ) -> None:
        if len(points.shape) not in (1, 2) or not 1 <= math.prod(points.shape[1:]) <= 3:
            raise InputError(f"points must have the shape (n, 1), (n, 2), (n, 3) or (n,), not {points.shape}")
        if len(cells.shape) != 2 or not 0 < cells.shape[1] < 1 << 16:
            raise InputError(f"cells must have the shape (number of cells, points per cell), not {cells.shape}")
        self.point_count = points.shape[0]
        self.cell_count = cells.shape[0]
        self.axes = points.shape[1:]  # what a derivative adds to a shape
        self.space_dim = math.prod(self.axes)
        arrays = MeshArrays(
            point_count=self.point_count,
            cell_count=self.cell_count,
            points=points.address,
            connectivity=cells.address,
            space_dim=self.space_dim,
            index_bits=8 * cells.item_size,
            cell_type=vtk_type(cell_type, points, cells),
            points_per_cell=cells.shape[1],
            borrow=borrow,
            no_join=no_join,
        )
        self.handle = c_void_p()
        own(self, library.gradrec_mesh_destroy, self.handle, needs=(context, points, cells) if borrow else context)
        with context.in_step_with(streams_of(points, cells)):
            context.check(library.gradrec_mesh_create(context.handle, byref(arrays), byref(self.handle)))


class Setup:
    """Its keywords are those of Plan, gradient and hessian. With `values` it serves one shot, and borrows the mesh."""

    def __init__(
        self,
        points: Any,
        cells: Any,
        values: View | None,
        /,
        *,
        cell_type: str | int | None = None,
        backend: str = "auto",
        threads: int = 0,
        stream: int | None = None,
        location: str = "points",
        inspection: str = "auto",
        single_sweep: bool = False,
        patch: str | None = None,
        engine: str | None = None,
        degree: int = 0,
        coarse: tuple[Any, Any] | None = None,
        tau: float = 0,
        coefficient: Any = None,
        boundary_values: Any = None,
        flux: bool = False,
        targets: Any = None,
        no_join: bool = False,
        **elasticity: Any,
    ) -> None:
        points = view(points, "points")
        cells = view(cells, "cells", integers=True)
        resident = [array for array in (values, points, cells) if array and array.on_device]
        if backend == "auto" and resident:
            backend = "cuda"
        if stream is None:
            stream = resident[0].stream if resident else 0
        self.on_device = str(backend).startswith("cuda")
        self.context = context_for(
            backend, threads, 0 if stream == DEFAULT_STREAM else stream, [array.address for array in resident]
        )
        self.streams = streams_of(points, cells) if values else []  # of the device arrays that planning reads
        borrow = values is not None
        self.mesh = Mesh(self.context, self.usable(points), self.usable(cells), cell_type, borrow, bool(no_join))

        self.kept: list[Any] = []  # what the options point to
        self.options = Options(
            location=choice("location", location, ("points", "cells")),
            inspection=choice("inspection", inspection, ("auto", "always", "never")),
            single_sweep=bool(single_sweep),
            degree=clamp(degree, 99),
            patch_size=tau,
            flux=bool(flux),
            patch=None if patch is None else encode(patch),
            engine=None if engine is None else encode(engine),
            coefficient=self.field(coefficient, "coefficient"),
            boundary_values=self.field(boundary_values, "boundary_values"),
        )
        if coarse is not None:
            self.set_coarse_mesh(coarse[0], coarse[1])
        if targets is not None:
            self.set_targets(targets)
        if elasticity:
            self.body = Body(self.mesh.point_count, **elasticity)
            self.options.elasticity = pointer(self.body.struct)

    def usable(self, array: View) -> View:
        if array.on_device and not self.on_device:
            raise InputError("a device array needs backend='cuda'")
        return array

    def field(self, values: Any, name: str) -> Field:
        """A scalar or a square tensor: one, or one per point, or one per cell."""
        if values is None:
            return Field()
        array = self.usable(view(values, name))
        self.kept.append(array)
        self.streams += streams_of(array)
        tensor = (self.mesh.space_dim, self.mesh.space_dim)
        leading_axes = {CONSTANT: (), AT_POINTS: (self.mesh.point_count,), AT_CELLS: (self.mesh.cell_count,)}
        if array.on_device:
            del leading_axes[CONSTANT]
        for location, leading in leading_axes.items():
            if array.shape in (leading, leading + tensor):
                return Field(location=location, components=math.prod(array.shape[len(leading) :]), values=array.address)
        raise InputError(f"{name} must be a scalar or a {tensor} tensor: one, or one per point or per cell")

    def set_coarse_mesh(self, points: Any, cells: Any) -> None:
        points = self.usable(view(points, "coarse points"))
        cells = self.usable(view(cells, "coarse cells", integers=True))
        mesh = Mesh(self.context, points, cells, cell_type=None, borrow=False, no_join=False)
        self.kept.append(mesh)
        self.options.coarse_mesh = mesh.handle

    def set_targets(self, targets: Any) -> None:
        places = view(targets, "targets")
        if places.on_device or not places.shape or not places.shape[0] or places.shape[1:] != self.mesh.axes:
            raise InputError("targets must be a host array of places, shaped like the points")
        self.kept.append(places)
        self.options.targets = places.address
        self.options.target_count = places.shape[0]

    def result_for(self, values: View, derivatives: int, out: Any, at_cells: bool = False) -> View:
        """Checks the values, and returns where their derivatives of this order go."""
        rows = self.mesh.cell_count if self.options.location == AT_CELLS else self.mesh.point_count
        if self.usable(values).shape[:1] != (rows,):
            raise InputError(f"the values must have {rows} rows, but their shape is {values.shape}")
        places = self.mesh.cell_count if at_cells else self.options.target_count or self.mesh.point_count
        shape = (places, *values.shape[1:], *self.mesh.axes * derivatives)
        return self.usable(result_view(self.context, values, shape, out))
