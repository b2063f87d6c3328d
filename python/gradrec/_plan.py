"""Recovery on arrays."""

from ctypes import byref, c_void_p
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import streams_of, view
from ._library import device_holding, encode, library, own
from ._setup import Setup
from ._structs import Report

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Plan:
    """The weights of a method on a mesh, for any number of fields. Several threads may use it at once."""

    def __init__(self, points: Any, cells: Any, method: str = "auto", **options: Any) -> None:
        setup = Setup(points, cells, None, **options)
        self._setup = setup
        self._check = setup.context.check
        self._handle = c_void_p()
        own(self, library.gradrec_plan_destroy, self._handle, needs=setup)
        with setup.context.in_step_with(setup.streams):
            self._check(
                library.gradrec_plan_create(
                    setup.mesh.handle, encode(method), byref(setup.options), byref(self._handle)
                )
            )

    def _apply(self, function: Any, u: Any, out: Any, derivatives: int, at_cells: bool = False) -> Any:
        values = view(u, "u")
        result = self._setup.result_for(values, derivatives, out, at_cells)
        with self._setup.context.in_step_with(streams_of(values, result)):
            self._check(function(self._handle, values.components, values.address, result.address))
        return result.owner

    def gradient(self, u: Any, out: Any = None) -> Any:
        """Of the shape of u, with the points' last axis added."""
        return self._apply(library.gradrec_plan_apply, u, out, derivatives=1)

    __call__ = gradient

    def gradient_at_cells(self, u: Any, out: Any = None) -> Any:
        """The same with a row per cell."""
        return self._apply(library.gradrec_plan_apply_at_cells, u, out, derivatives=1, at_cells=True)

    def hessian(self, u: Any, out: Any = None) -> Any:
        """Of the shape of u, with the points' last axis added twice."""
        return self._apply(library.gradrec_plan_apply_hessian, u, out, derivatives=2)

    def value(self, u: Any, out: Any = None) -> Any:
        """The recovered field itself, for location="cells" and for "steklov"."""
        return self._apply(library.gradrec_plan_apply_value, u, out, derivatives=0)

    def matrices(self) -> list["csr_matrix"]:
        """One per axis: matrices()[0] @ u is du/dx."""
        from scipy.sparse import csr_matrix  # slow to import, and needed only here

        mesh = self._setup.mesh
        offsets = np.empty(mesh.point_count + 1, np.int64)
        self._check(library.gradrec_plan_get_csr(self._handle, offsets.ctypes.data, None, None))
        columns = np.empty(offsets[-1], np.int64)
        weights = np.empty((mesh.space_dim, offsets[-1]))
        self._check(
            library.gradrec_plan_get_csr(self._handle, offsets.ctypes.data, columns.ctypes.data, weights.ctypes.data)
        )
        shape = (mesh.point_count, mesh.point_count)
        return [csr_matrix((row, columns.copy(), offsets.copy()), shape=shape) for row in weights]

    def report(self) -> dict[str, int]:
        """The counts of gradrec_report: of points that were joined, skipped and so on, and of plans."""
        report = Report()
        self._check(library.gradrec_plan_get_report(self._handle, byref(report)))
        return {name: getattr(report, name) for name, *_ in report._fields_ if name != "size"}


def gradient(points: Any, cells: Any, u: Any, method: str = "auto", *, out: Any = None, **options: Any) -> Any:
    """The recovered gradient at the points. For a scalar u it has the shape of `points`."""
    values = view(u, "u")
    setup = Setup(points, cells, values, **options)
    result = setup.result_for(values, 1, out)
    arguments = encode(method), byref(setup.options), values.components, values.address, result.address
    with setup.context.in_step_with(setup.streams + streams_of(values, result)):
        setup.context.check(library.gradrec_recover(setup.mesh.handle, *arguments, None))
    return result.owner


def hessian(points: Any, cells: Any, u: Any, method: str = "auto", *, out: Any = None, **options: Any) -> Any:
    """The recovered Hessian at the points: (n, d, d) for a scalar u."""
    values = view(u, "u")
    if values.on_device:
        options = {
            "backend": device_holding([values.address]),
            "stream": values.stream,
            "inspection": "always",
            **options,
        }
    return Plan(points, cells, method, **options).hessian(u, out)
