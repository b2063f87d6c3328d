"""Recovery on arrays."""

import math
from ctypes import byref, c_void_p
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import View, result_view, view
from ._library import Context, Field, InputError, MeshArrays, Options, Report, library, own, shared_context

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

# meshio's names for VTK's cell types.
CELL_TYPES = {
    "line": 3,
    "triangle": 5,
    "polygon": 7,
    "quad": 9,
    "tetra": 10,
    "hexahedron": 12,
    "wedge": 13,
    "pyramid": 14,
    "line3": 21,
    "triangle6": 22,
    "quad8": 23,
    "tetra10": 24,
    "hexahedron20": 25,
    "wedge15": 26,
    "pyramid13": 27,
    "quad9": 28,
    "hexahedron27": 29,
    "wedge18": 32,
}


def choice(name: str, value: str, values: tuple[str, ...]) -> int:
    if value not in values:
        raise InputError(f"unknown {name} {value!r}; choose from: {', '.join(values)}")
    return values.index(value)


def vtk_type(cell_type: str | int | None, points: View, cells: View) -> int:
    if isinstance(cell_type, str):
        return list(CELL_TYPES.values())[choice("cell type", cell_type, tuple(CELL_TYPES))]
    if cell_type is not None:
        return max(-1, min(int(cell_type), 256))
    corners, space_dim = cells.shape[1], math.prod(points.shape[1:])
    if not 2 <= corners <= space_dim + 1:
        raise InputError(f"cells of {corners} points in {space_dim}D are no linear simplices, so name their cell_type")
    if corners == 4 and points.stream is None and not (points.owner[:, 2] != points.owner[:1, 2]).any():
        raise InputError("all points lie in one plane, so the cells are no tetrahedra; pass cell_type='quad'")
    return (3, 5, 10)[corners - 2]


class Mesh:
    def __init__(self, context: Context, points: View, cells: View, cell_type: str | int | None, borrow: bool) -> None:
        if len(points.shape) not in (1, 2) or not 1 <= math.prod(points.shape[1:]) <= 3:
            raise InputError(f"points must have the shape (n, 1), (n, 2), (n, 3) or (n,), not {points.shape}")
        if len(cells.shape) != 2 or not 0 < cells.shape[1] < 1 << 16:
            raise InputError(f"cells must have the shape (number of cells, points per cell), not {cells.shape}")
        self.handle, self.context, self.axes = c_void_p(), context, points.shape[1:]
        self.point_count, self.cell_count, self.space_dim = points.shape[0], cells.shape[0], math.prod(self.axes)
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
        )
        own(self, library.gradrec_mesh_destroy, self.handle, needs=(context, borrow and (points, cells)))
        context.check(library.gradrec_mesh_create(context.handle, byref(arrays), byref(self.handle)))


class Setup:
    """A mesh and the options, checked. Its keywords are those of Plan, gradient and hessian."""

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
    ) -> None:
        points, cells = view(points, "points"), view(cells, "cells", integers=True)
        streams = [array.stream for array in (points, cells, values) if array and array.stream is not None]
        self.on_device = backend == "cuda" or (backend == "auto" and bool(streams))
        self.context = shared_context(
            "cuda" if self.on_device else backend, threads, max(streams, default=0) if stream is None else stream
        )
        self.mesh = Mesh(self.context, self.usable(points), self.usable(cells), cell_type, borrow=values is not None)
        self.kept: list[Any] = []  # what the options point to
        self.options = Options(
            location=choice("location", location, ("points", "cells")),
            inspection=choice("inspection", inspection, ("auto", "always", "never")),
            single_sweep=bool(single_sweep),
            degree=max(-1, min(degree, 99)),
            patch_size=tau,
            flux=bool(flux),
            patch=patch and patch.encode(),
            engine=engine and engine.encode(),
            coefficient=self.field(coefficient, "coefficient"),
            boundary_values=self.field(boundary_values, "boundary_values"),
        )
        self.inputs = self.mesh.cell_count if self.options.location else self.mesh.point_count
        self.outputs = self.mesh.point_count
        if coarse is not None:
            self.kept.append(
                Mesh(
                    self.context,
                    self.usable(view(coarse[0], "coarse points")),
                    self.usable(view(coarse[1], "coarse cells", True)),
                    None,
                    False,
                )
            )
            self.options.coarse_mesh = self.kept[-1].handle
        if targets is not None:
            places = view(targets, "targets")
            if (
                places.stream is not None
                or not math.prod(places.shape)
                or not places.shape
                or places.shape[1:] != self.mesh.axes
            ):
                raise InputError("targets must be a host array of places, shaped like the points")
            self.kept.append(places)
            self.options.targets, self.options.target_count, self.outputs = (
                places.address,
                places.shape[0],
                places.shape[0],
            )

    def usable(self, array: View) -> View:
        if array.stream is not None and not self.on_device:
            raise InputError("a device array needs backend='cuda'")
        if array.stream and array.stream != self.context.stream:
            raise InputError("a device array belongs to another stream; pass that one as stream=")
        return array

    def field(self, values: Any, name: str) -> Field:
        """A scalar or a square tensor: one, or one per point, or one per cell."""
        if values is None:
            return Field()
        array, tensor = self.usable(view(values, name)), (self.mesh.space_dim,) * 2
        self.kept.append(array)
        for location, leading in ((2, ()), (0, (self.mesh.point_count,)), (1, (self.mesh.cell_count,))):
            if array.shape in (leading, leading + tensor) and (leading or array.stream is None):
                return Field(location, math.prod(array.shape[len(leading) :]), array.address)
        raise InputError(f"{name} must be a scalar or a {tensor} tensor: one, or one per point or per cell")

    def call(self, function: Any, first: tuple[Any, ...], values: View, order: int, out: Any, *last: Any) -> Any:
        if self.usable(values).shape[:1] != (self.inputs,):
            raise InputError(f"the values must have {self.inputs} rows, but their shape is {values.shape}")
        shape = (self.outputs, *values.shape[1:], *self.mesh.axes * order)
        result = self.usable(result_view(self.context, values, shape, out))
        self.context.check(function(*first, math.prod(values.shape[1:]), values.address, result.address, *last))
        return result.owner


class Plan:
    """The weights of a method on a mesh, for any number of fields. Several threads may use it at once."""

    def __init__(self, points: Any, cells: Any, method: str = "auto", **options: Any) -> None:
        self._setup = setup = Setup(points, cells, None, **options)
        self._handle = c_void_p()
        own(self, library.gradrec_plan_destroy, self._handle, needs=setup)
        setup.context.check(
            library.gradrec_plan_create(
                setup.mesh.handle, str(method).encode(), byref(setup.options), byref(self._handle)
            )
        )

    def gradient(self, u: Any, out: Any = None) -> Any:
        """Of the shape of u, with the points' last axis added."""
        return self._setup.call(library.gradrec_plan_apply, (self._handle,), view(u, "u"), 1, out)

    __call__ = gradient

    def hessian(self, u: Any, out: Any = None) -> Any:
        """Of the shape of u, with the points' last axis added twice."""
        return self._setup.call(library.gradrec_plan_apply_hessian, (self._handle,), view(u, "u"), 2, out)

    def value(self, u: Any, out: Any = None) -> Any:
        """The recovered field itself, for location="cells" and for "steklov"."""
        return self._setup.call(library.gradrec_plan_apply_value, (self._handle,), view(u, "u"), 0, out)

    def matrices(self) -> list["csr_matrix"]:
        """One per axis: matrices()[0] @ u is du/dx."""
        from scipy.sparse import csr_matrix  # slow to import, and needed only here

        mesh, check = self._setup.mesh, self._setup.context.check
        offsets = np.empty(mesh.point_count + 1, np.int64)
        check(library.gradrec_plan_get_csr(self._handle, offsets.ctypes.data, None, None))
        columns, weights = np.empty(offsets[-1], np.int64), np.empty((mesh.space_dim, offsets[-1]))
        check(library.gradrec_plan_get_csr(self._handle, offsets.ctypes.data, columns.ctypes.data, weights.ctypes.data))
        return [csr_matrix((row, columns.copy(), offsets.copy()), shape=(mesh.point_count,) * 2) for row in weights]

    def report(self) -> dict[str, int]:
        """How many points were joined, skipped, widened, lowered or replaced, and how often weights were made."""
        report = Report()
        self._setup.context.check(library.gradrec_plan_get_report(self._handle, byref(report)))
        return {member[0]: getattr(report, member[0]) for member in report._fields_[1:]}


def gradient(points: Any, cells: Any, u: Any, method: str = "auto", *, out: Any = None, **options: Any) -> Any:
    """The recovered gradient at the points. For a scalar u it has the shape of `points`."""
    values = view(u, "u")
    setup = Setup(points, cells, values, **options)
    return setup.call(
        library.gradrec_recover, (setup.mesh.handle, str(method).encode(), byref(setup.options)), values, 1, out, None
    )


def hessian(points: Any, cells: Any, u: Any, method: str = "auto", *, out: Any = None, **options: Any) -> Any:
    """The recovered Hessian at the points: (n, d, d) for a scalar u."""
    stream = view(u, "u").stream
    if stream is not None:
        options = {"backend": "cuda", "stream": stream, "inspection": "always", **options}
    return Plan(points, cells, method, **options).hessian(u, out)
