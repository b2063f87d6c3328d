"""The structs and constants of the C headers."""

import ctypes
from ctypes import POINTER, c_char_p, c_double, c_int32, c_int64, c_size_t, c_void_p
from typing import Any

AT_POINTS, AT_CELLS, CONSTANT = range(3)
PROPERTY_ABSENT, PROPERTY_NUMBER, PROPERTY_ARRAY, PROPERTY_BY_MATERIAL = range(4)
# By gradrec_type.
NUMBER_TYPES = ("float64", "float32", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64")


class Sized(ctypes.Structure):
    """A struct that starts with its own size."""

    def __init__(self, **members: Any) -> None:
        super().__init__(size=ctypes.sizeof(self), **members)


def members(**types: Any) -> list[tuple[str, Any]]:
    return list(types.items())


class Field(ctypes.Structure):
    _fields_ = members(location=c_int32, components=c_int32, values=c_void_p, function=c_void_p, data=c_void_p)


class MeshArrays(Sized):
    _fields_ = members(
        size=c_size_t,
        point_count=c_int64,
        cell_count=c_int64,
        points=c_void_p,
        connectivity=c_void_p,
        offsets=c_void_p,
        cell_types=c_void_p,
        space_dim=c_int32,
        index_bits=c_int32,
        cell_type=c_int32,
        points_per_cell=c_int32,
        borrow=c_int64,
        point_flags=c_void_p,
        cell_flags=c_void_p,
        cell_orders=c_void_p,
        rational_weights=c_void_p,
        no_join=c_int64,
    )


class Structure(Sized):
    _fields_ = members(
        size=c_size_t,
        dimensions=c_int64 * 3,
        origin=c_void_p,
        spacing=c_void_p,
        direction=c_void_p,
        axes=c_void_p * 3,
        points=c_void_p,
    )


class MeshInfo(Sized):
    _fields_ = members(
        size=c_size_t,
        point_count=c_int64,
        cell_count=c_int64,
        boundary_point_count=c_int64,
        connectivity_size=c_int64,
        space_dim=c_int32,
        cell_dim=c_int32,
        order=c_int32,
        on_device=c_int32,
    )


class Surface(ctypes.Structure):
    _fields_ = members(
        name=c_char_p, pressure=c_double, point_flags=c_void_p, facet_count=c_int64, offsets=c_void_p, corners=c_void_p
    )


class Plane(ctypes.Structure):
    _fields_ = members(normal=c_double * 3, offset=c_double)


class Elasticity(Sized):
    _fields_ = members(
        size=c_size_t,
        constants=Field,
        plane_stress=c_int64,
        axisymmetric=c_int64,
        values=c_void_p,
        viscosity=Field,
        thermal_strain=Field,
        surface_count=c_int64,
        surfaces=POINTER(Surface),
        symmetry_count=c_int64,
        symmetry=POINTER(Plane),
    )


class Options(Sized):
    _fields_ = members(
        size=c_size_t,
        location=c_int32,
        inspection=c_int32,
        single_sweep=c_int32,
        degree=c_int32,
        engine=c_char_p,
        patch=c_char_p,
        coarse_mesh=c_void_p,
        patch_size=c_double,
        coefficient=Field,
        boundary_values=Field,
        flux=c_int64,
        target_count=c_int64,
        targets=c_void_p,
        elasticity=POINTER(Elasticity),
    )


class Report(Sized):
    _fields_ = members(
        size=c_size_t,
        joined=c_int64,
        skipped=c_int64,
        widened=c_int64,
        lowered=c_int64,
        replaced=c_int64,
        plans=c_int64,
        in_equilibrium=c_int64,
    )


class Array(Sized):
    _fields_ = members(
        size=c_size_t,
        name=c_char_p,
        location=c_int32,
        type=c_int32,
        components=c_int64,
        tuples=c_int64,
        values=c_void_p,
    )


class DatasetInfo(Sized):
    _fields_ = members(
        size=c_size_t, point_count=c_int64, cell_count=c_int64, array_counts=c_int64 * 3, omission=c_char_p
    )


class Property(ctypes.Structure):
    _fields_ = members(
        form=c_int64,
        number=c_double,
        array=c_char_p,
        material_count=c_int64,
        labels=POINTER(c_double),
        numbers=POINTER(c_double),
    )


class NamedPressure(ctypes.Structure):
    _fields_ = members(surface=c_char_p, pressure=c_double)


class Settings(Sized):
    _fields_ = members(
        size=c_size_t,
        fields=POINTER(c_char_p),
        cell_fields=POINTER(c_char_p),
        material=c_char_p,
        method=c_char_p,
        patch=c_char_p,
        engine=c_char_p,
        single_sweep=c_int64,
        degree=c_int64,
        flux=c_int64,
        no_join=c_int64,
        tau=c_double,
        coarse=c_void_p,
        coefficient=Property,
        hessian=c_int64,
        error=c_int64,
        smoothed=c_int64,
        boundary_flux=c_int64,
        derive=POINTER(c_char_p),
        young=Property,
        poisson=Property,
        plane_stress=c_int64,
        axisymmetric=c_char_p,
        viscosity=Property,
        size_field=c_int64,
        anisotropic=c_int64,
        target_error=c_double,
        target_cells=c_int64,
        min_size=c_double,
        max_size=c_double,
        gradation=c_double,
        single_step=c_int64,
        free_surfaces=POINTER(c_char_p),
        pressure_count=c_int64,
        pressures=POINTER(NamedPressure),
        symmetry_count=c_int64,
        symmetry=POINTER(Plane),
        expansion=Property,
        temperature=Property,
        reference_temperature=c_double,
        at=c_char_p,
    )


class FieldSummary(Sized):
    _fields_ = members(
        size=c_size_t,
        name=c_char_p,
        location=c_int32,
        components=c_int32,
        estimated=c_int64,
        error=c_double,
        relative_error=c_double,
        unknown_cells=c_int64,
        method_used=c_char_p,
        has_stress=c_int64,
        energy_error=c_double,
        relative_energy_error=c_double,
        peak_stress=c_double,
        peak_error=c_double,
        peak_point=c_int64,
        peak_position=c_double * 3,
    )
