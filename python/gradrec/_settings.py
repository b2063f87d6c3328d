"""The keywords of `recover`, which are the command's options, as the settings of a pipeline."""

import difflib
import math
from collections.abc import Iterable, Mapping
from ctypes import byref, c_char_p, c_double
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._library import InputError, encode, io_library
from ._structs import PROPERTY_ARRAY, PROPERTY_BY_MATERIAL, PROPERTY_NUMBER, NamedPressure, Plane, Property, Settings

FLAGS = (
    "single_sweep",
    "flux",
    "hessian",
    "error",
    "smoothed",
    "boundary_flux",
    "plane_stress",
    "anisotropic",
    "no_join",
)
NAMES = ("material", "method", "patch", "engine", "axisymmetric", "at")
LISTS = ("fields", "cell_fields", "derive")
WHOLE_NUMBERS = ("degree", "target_cells")
REAL_NUMBERS = ("tau", "target_error", "min_size", "max_size", "gradation")
PROPERTIES = ("coefficient", "young", "poisson", "viscosity", "expansion", "temperature")
SIGNED_NUMBERS = ("reference_temperature",)
BOUNDARY = ("free", "pressure", "symmetry")
SYNONYMS = {"field": "fields", "cell_field": "cell_fields"}
WITHOUT_EFFECT = ("quiet", "encoding", "plane_strain")  # nothing is printed, no .vtu is written, and it is the default


@dataclass
class Request:
    """All that a call asks for."""

    settings: Settings = field(default_factory=Settings)
    backend: str = "auto"
    threads: int = 0
    coarse: object = None
    report: object = None
    size_files: list[object] = field(default_factory=list)
    surfaces: list[str] = field(default_factory=list)  # the names in `free` and `pressure`


def parse_number(text: str) -> float | None:
    number = c_double()
    return number.value if io_library().gradrec_parse_number(encode(text), byref(number)) else None


def real(name: str, value: Any) -> float:
    if isinstance(value, int | float | np.integer | np.floating):
        return float(value)
    number = parse_number(str(value))
    if number is None:
        raise InputError(f"{name} takes a number, not {value!r}")
    return number


def not_negative(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 <= number < math.inf:
        raise InputError(f"{name} takes a number that is not negative, not {value!r}")
    return number


def whole(name: str, value: Any) -> int:
    number = not_negative(name, value)
    if not number.is_integer() or number >= 1 << 63:
        raise InputError(f"{name} takes a whole number, not {value!r}")
    return int(number)


def by_material(name: str, pairs: Iterable[tuple[Any, Any]]) -> Property:
    table = [(real(name, label), real(name, number)) for label, number in pairs]
    column = c_double * len(table)
    return Property(
        form=PROPERTY_BY_MATERIAL,
        material_count=len(table),
        labels=column(*(label for label, _ in table)),
        numbers=column(*(number for _, number in table)),
    )


def material_property(name: str, value: Any) -> Property:
    """A number, an array's name, or numbers by material: as a mapping, or as the command's "1=210e9,2=70e9"."""
    if isinstance(value, Mapping):
        return by_material(name, value.items())
    if not isinstance(value, str):
        return Property(form=PROPERTY_NUMBER, number=real(name, value))
    if "=" in value and name != "coefficient":
        return by_material(name, (pair.partition("=")[::2] for pair in value.split(",") if pair))
    number = parse_number(value)
    if number is None:
        return Property(form=PROPERTY_ARRAY, array=encode(value))
    return Property(form=PROPERTY_NUMBER, number=number)


def gather(options: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values of each option that is set. A list repeats its option."""
    given: dict[str, list[Any]] = {}
    for keyword, value in options.items():
        name = keyword.replace("-", "_")
        if value is None or (isinstance(value, bool | np.bool_) and not value):
            continue
        repeated = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        for item in value if repeated else [value]:
            given.setdefault(SYNONYMS.get(name, name), []).append(item)
    return given


def setting_value(name: str, values: list[Any]) -> Any:
    """Of an option that takes one value, the last counts."""
    if name in LISTS:
        return (c_char_p * (len(values) + 1))(*map(encode, values))
    if name in FLAGS:
        return bool(values[-1])
    if name in NAMES:
        return encode(values[-1])
    if name in WHOLE_NUMBERS:
        return whole(name, values[-1])
    if name in REAL_NUMBERS:
        return not_negative(name, values[-1])
    if name in SIGNED_NUMBERS:
        return real(name, values[-1])
    if name in PROPERTIES:
        return material_property(name, values[-1])
    known = [*FLAGS, *NAMES, *LISTS, *WHOLE_NUMBERS, *REAL_NUMBERS, *SIGNED_NUMBERS, *PROPERTIES, *BOUNDARY]
    nearest = difflib.get_close_matches(name, known, 1)
    raise InputError(f"unknown option {name}" + (f"; did you mean {nearest[0]}?" if nearest else ""))


def read_plane(text: Any) -> Plane:
    axis, _, offset = str(text).replace(" ", "").lower().partition("=")
    if axis not in ("x", "y", "z") or not offset:
        raise InputError(f'symmetry takes planes such as "x=0", not {text!r}')
    plane = Plane(offset=real("symmetry", offset))
    plane.normal["xyz".index(axis)] = 1
    return plane


def read_pressures(values: list[Any]) -> list[tuple[str, float]]:
    """Each value is a mapping from surfaces to pressures, or the command's "inner=2e6"."""
    pairs: list[tuple[Any, Any]] = []
    for value in values:
        if not isinstance(value, Mapping) and "=" not in str(value):
            raise InputError(f'pressure takes {{"inner": 2e6}} or "inner=2e6", not {value!r}')
        pairs += value.items() if isinstance(value, Mapping) else [str(value).rpartition("=")[::2]]
    return [(str(surface), real("pressure", pressure)) for surface, pressure in pairs]


def read_boundary(request: Request, given: dict[str, list[Any]]) -> None:
    free = [str(name) for name in given.pop("free", [])]
    pressures = read_pressures(given.pop("pressure", []))
    planes = [read_plane(text) for text in given.pop("symmetry", [])]
    request.surfaces = free + [name for name, _ in pressures]

    settings = request.settings
    settings.free_surfaces = (c_char_p * (len(free) + 1))(*map(encode, free))
    settings.pressure_count = len(pressures)
    loads = [NamedPressure(encode(name), value) for name, value in pressures]
    settings.pressures = (NamedPressure * len(loads))(*loads)
    settings.symmetry_count = len(planes)
    settings.symmetry = (Plane * len(planes))(*planes)


def read_request(options: Mapping[str, Any]) -> Request:
    given = gather(options)
    if "plane_stress" in given and "plane_strain" in given:
        raise InputError("choose either plane_stress or plane_strain")
    if "axisymmetric" in given and "plane_strain" in given:
        raise InputError("choose either axisymmetric or plane_strain")
    request = Request(
        backend=str(given.pop("backend", ["auto"])[-1]),
        threads=whole("threads", given.pop("threads", [0])[-1]),
        coarse=given.pop("coarse", [None])[-1],
        report=given.pop("report", [None])[-1],
        size_files=given.pop("size_field", []),
    )
    request.settings.size_field = bool(request.size_files)
    request.settings.single_step = True
    read_boundary(request, given)
    for name, values in given.items():
        if name not in WITHOUT_EFFECT:
            setattr(request.settings, name, setting_value(name, values))
    return request
