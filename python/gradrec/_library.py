"""gradrec.h through ctypes, which releases the GIL during every call."""

import ctypes
import functools
import itertools
import weakref
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_int32, c_int64, c_size_t, c_void_p
from pathlib import Path
from typing import Any


class GradrecError(RuntimeError):
    """A failure in the library or the command, with its message."""


class InputError(GradrecError, ValueError):
    """The arguments or the mesh are at fault."""


class Sized(ctypes.Structure):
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
    )


library = ctypes.CDLL(str(Path(__file__).parent / "lib" / "libgradrec.so"))
APPLY = (c_int, c_void_p, c_int64, c_void_p, c_void_p)
SIGNATURES: dict[str, tuple[Any, ...]] = {
    "version": (c_char_p,),
    "method_name": (c_char_p, c_int),
    "context_create": (c_int, c_char_p, POINTER(c_void_p)),
    "context_destroy": (None, c_void_p),
    "context_message": (c_char_p, c_void_p),
    "context_set_threads": (c_int, c_void_p, c_int),
    "context_set_stream": (c_int, c_void_p, c_void_p),
    "device_allocate": (c_int, c_void_p, c_size_t, POINTER(c_void_p)),
    "device_free": (c_int, c_void_p, c_void_p),
    "mesh_create": (c_int, c_void_p, POINTER(MeshArrays), POINTER(c_void_p)),
    "mesh_destroy": (None, c_void_p),
    "recover": (c_int, c_void_p, c_char_p, POINTER(Options), c_int64, c_void_p, c_void_p, c_void_p),
    "plan_create": (c_int, c_void_p, c_char_p, POINTER(Options), POINTER(c_void_p)),
    "plan_destroy": (None, c_void_p),
    "plan_apply": APPLY,
    "plan_apply_value": APPLY,
    "plan_apply_hessian": APPLY,
    "plan_get_report": (c_int, c_void_p, POINTER(Report)),
    "plan_get_csr": (c_int, c_void_p, c_void_p, c_void_p, c_void_p),
}
for _name, (_result, *_arguments) in SIGNATURES.items():
    getattr(library, f"gradrec_{_name}").restype = _result
    getattr(library, f"gradrec_{_name}").argtypes = _arguments


def version() -> str:
    return str(library.gradrec_version().decode())


def methods() -> list[str]:
    """The names of the recovery methods."""
    return [name.decode() for name in itertools.takewhile(bool, map(library.gradrec_method_name, itertools.count()))]


def own(holder: object, destroy: Any, *arguments: Any, needs: object = None) -> None:
    """Destroys a handle when its holder goes; what it `needs` lives until then."""
    finalizer: Any = weakref.finalize(holder, lambda _: destroy(*arguments), needs)
    finalizer.atexit = False  # a daemon thread may still be inside the library


class Context:
    def __init__(self, backend: str, threads: int, stream: int) -> None:
        self.handle, self.stream = c_void_p(), stream
        own(self, library.gradrec_context_destroy, self.handle)
        self.check(library.gradrec_context_create(backend.encode(), byref(self.handle)))
        self.check(library.gradrec_context_set_threads(self.handle, max(-1, min(threads, 1 << 20))))
        self.check(library.gradrec_context_set_stream(self.handle, stream))

    def check(self, status: int) -> None:
        if status:
            kind = InputError if status <= 3 else MemoryError if status == 4 else GradrecError
            raise kind(library.gradrec_context_message(self.handle).decode(errors="replace"))


# Shared, so that repeated calls reuse scratch memory.
shared_context = functools.lru_cache(maxsize=8)(Context)
