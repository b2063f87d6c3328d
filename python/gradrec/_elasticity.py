"""The keywords that make a vector a displacement, for recovery on arrays."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ._library import InputError
from ._settings import read_plane
from ._structs import AT_POINTS, CONSTANT, Elasticity, Field, Plane, Surface

AXES = (None, "x", "y", "z")  # by gradrec_axis


class Body:
    """A gradrec_elasticity, with the host arrays that it points to."""

    def __init__(
        self,
        point_count: int,
        *,
        young: Any = None,
        poisson: Any = None,
        plane_stress: bool = False,
        axisymmetric: str | None = None,
        thermal_strain: Any = None,
        free: Any = (),
        pressure: Iterable[tuple[Any, float]] = (),
        symmetry: str | Sequence[str] = (),
    ) -> None:
        self.point_count = point_count
        self.kept: list[np.ndarray] = []
        surfaces = [self.surface(where, 0) for where in ([free] if isinstance(free, np.ndarray) else free)]
        surfaces += [self.surface(where, value) for where, value in pressure]
        planes = [read_plane(text) for text in ([symmetry] if isinstance(symmetry, str) else symmetry)]
        if poisson is None:
            raise InputError("a displacement needs poisson")
        if young is None and any(surface.pressure for surface in surfaces):
            raise InputError("pressure needs young")
        if axisymmetric not in AXES:
            raise InputError(f"unknown axis {axisymmetric!r}; choose from: x, y, z")
        self.struct = Elasticity(
            constants=self.field("young and poisson", 1.0 if young is None else young, poisson),
            plane_stress=bool(plane_stress),
            axisymmetric=AXES.index(axisymmetric),
            thermal_strain=Field() if thermal_strain is None else self.field("thermal_strain", thermal_strain),
            surface_count=len(surfaces),
            surfaces=(Surface * len(surfaces))(*surfaces),
            symmetry_count=len(planes),
            symmetry=(Plane * len(planes))(*planes),
        )

    def keep(self, values: Any, dtype: type) -> int:
        self.kept.append(np.ascontiguousarray(values, dtype))
        return int(self.kept[-1].ctypes.data)

    def field(self, name: str, *components: Any) -> Field:
        if any(np.shape(component) not in ((), (self.point_count,)) for component in components):
            raise InputError(f"{name} must be one number, or one per point")
        values = np.stack(np.broadcast_arrays(*components), axis=-1)
        location = CONSTANT if values.ndim == 1 else AT_POINTS
        return Field(location=location, components=len(components), values=self.keep(values, np.float64))

    def surface(self, where: Any, pressure: float) -> Surface:
        where = np.asarray(where)
        if where.shape == (self.point_count,) and where.dtype == bool:
            return Surface(pressure=pressure, point_flags=self.keep(where, np.uint8))
        if where.ndim != 2 or where.dtype.kind not in "iu":
            raise InputError("a surface is a boolean for each point, or a row of corner points for each facet")
        return Surface(
            pressure=pressure,
            facet_count=len(where),
            offsets=self.keep(np.arange(len(where) + 1) * where.shape[1], np.int64),
            corners=self.keep(where, np.int64),
        )
