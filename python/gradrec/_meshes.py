"""Recovery on meshio and PyVista meshes. It runs the command on a temporary file, so the two can never differ."""

import copy
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ._command import COMMAND
from ._library import GradrecError, InputError

MeshType = TypeVar("MeshType")
SOURCES = "gradrec:source"  # each point's number, which shows what --material copied


def flags(options: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in options.items():
        flag = "--" + {"fields": "field", "cell_fields": "cell-field"}.get(name, name.replace("_", "-"))
        if isinstance(value, bool | np.bool_) or value is None:
            words += [flag] if value else []
        elif isinstance(value, Mapping):
            words.append(f"{flag}=" + ",".join(f"{label}={number}" for label, number in value.items()))
        else:
            many = isinstance(value, Iterable) and not isinstance(value, str)
            words += [f"{flag}={item}" for item in (value if many else [value])]
    return words


def run(source: Path, result: Path, options: Mapping[str, Any]) -> None:
    done = subprocess.run(
        [str(COMMAND), "recover", str(source), "-o", str(result), "--quiet", *flags(options)],
        capture_output=True,
        check=False,
    )
    message = done.stderr.decode(errors="replace").strip().removeprefix("gradrec: ").removeprefix(f"{source}: ")
    if done.returncode:
        raise (InputError if done.returncode > 0 else GradrecError)(message or f"signal {-done.returncode}")


def recover_pyvista(mesh: Any, source: Path, result: Path, options: Mapping[str, Any]) -> Any:
    import pyvista

    mesh.cast_to_unstructured_grid().save(source)
    run(source, result, options)
    found = pyvista.read(result)
    if found.n_points != mesh.n_points:
        return found
    recovered = mesh.copy()
    for old, new in ((recovered.point_data, found.point_data), (recovered.cell_data, found.cell_data)):
        for name, values in new.items():
            if name not in old or f"{name}_input" in new:
                old.set_array(values, name)
    return recovered


def rows_of(values: Any) -> Any:
    values = np.asarray(values)
    return np.ascontiguousarray(
        values.reshape(len(values), -1) if values.ndim > 2 else values, np.uint8 if values.dtype == bool else None
    )


def recover_meshio(mesh: Any, source: Path, result: Path, options: Mapping[str, Any]) -> Any:
    import meshio

    count, dim = mesh.points.shape
    plain = meshio.Mesh(
        np.pad(mesh.points, ((0, 0), (0, 3 - dim))),
        [(block.type, block.data) for block in mesh.cells],
        {SOURCES: np.arange(count)} | {name: rows_of(values) for name, values in mesh.point_data.items()},
        {name: [rows_of(block) for block in blocks] for name, blocks in mesh.cell_data.items()},
    )
    meshio.write(source, plain, "vtu", compression=None)
    run(source, result, options)
    found, recovered = meshio.read(result), copy.deepcopy(mesh)
    sources, ends = found.point_data.pop(SOURCES), np.cumsum([len(block) for block in mesh.cells])[:-1]
    recovered.points = mesh.points[sources]
    recovered.point_data = found.point_data | {
        name: np.asarray(values)[sources]
        for name, values in mesh.point_data.items()
        if f"{name}_input" not in found.point_data
    }
    for name, blocks in found.cell_data.items():
        if name not in mesh.cell_data or f"{name}_input" in found.cell_data:
            recovered.cell_data[name] = np.split(np.concatenate(blocks), ends)
    if len(sources) > count:  # meshio merges neighbouring blocks of one type, so deal the cells out again
        cells = iter([cell for block in found.cells for cell in block.data])
        recovered.cells = [meshio.CellBlock(block.type, [next(cells) for _ in block.data]) for block in mesh.cells]
    return recovered


def recover(mesh: MeshType, field: str | Iterable[str] | None = None, **options: Any) -> MeshType:
    """A copy of a meshio or PyVista mesh with the arrays that `gradrec recover` adds.

    The options are the command's: method="ppr", hessian=True, derive=["strain", "stress"], young={1: 210e9, 2: 70e9}.
    """
    is_pyvista = hasattr(mesh, "cast_to_unstructured_grid")
    if not is_pyvista and not hasattr(mesh, "cells_dict"):
        raise TypeError(f"mesh must be a meshio or PyVista mesh, not {type(mesh).__name__}")
    with tempfile.TemporaryDirectory(prefix="gradrec-") as folder:
        files = Path(folder, "mesh.vtu"), Path(folder, "recovered.vtu")
        recovered: MeshType = (recover_pyvista if is_pyvista else recover_meshio)(
            mesh, *files, {"field": field, **options}
        )
    return recovered
