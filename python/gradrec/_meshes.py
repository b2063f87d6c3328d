"""Recovery on whole meshes, by the same pipeline as the command's."""

from collections.abc import Iterable
from typing import Any, TypeVar

from ._meshio import recover_meshio
from ._pyvista import recover_pyvista
from ._settings import read_request

MeshType = TypeVar("MeshType")


def recover(mesh: MeshType, field: str | Iterable[str] | None = None, **options: Any) -> MeshType:
    """A copy of a meshio or PyVista mesh with the arrays that `gradrec recover` adds.

    The options are the command's: method="ppr", hessian=True, derive=["strain", "stress"], young={1: 210e9, 2: 70e9}.
    """
    if hasattr(mesh, "cast_to_unstructured_grid"):
        recover_kind = recover_pyvista
    elif hasattr(type(mesh), "cells_dict"):
        recover_kind = recover_meshio
    else:
        raise TypeError(f"mesh must be a meshio or PyVista mesh, not {type(mesh).__name__}")
    recovered: MeshType = recover_kind(mesh, read_request({"field": field, **options}))
    return recovered
