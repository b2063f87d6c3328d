"""The libraries through ctypes, which releases the GIL during every call."""

import ctypes
import functools
import itertools
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import POINTER, byref, c_char_p, c_double, c_int, c_int64, c_size_t, c_void_p
from pathlib import Path
from typing import Any

from ._structs import Array, DatasetInfo, FieldSummary, MeshArrays, MeshInfo, Options, Report, Settings, Structure


class GradrecError(RuntimeError):
    """A failure in the library, with its message."""


class InputError(GradrecError, ValueError):
    """The arguments or the mesh are at fault."""


# By gradrec_status; any other is a plain GradrecError.
EXCEPTIONS: dict[int, type[Exception]] = {1: InputError, 2: InputError, 3: InputError, 4: MemoryError, 8: InputError}

# Each function's result, and then its arguments.
HANDLE, NEW_HANDLE = c_void_p, POINTER(c_void_p)
APPLY = (c_int, HANDLE, c_int64, c_void_p, c_void_p)
SIGNATURES: dict[str, tuple[Any, ...]] = {
    "version": (c_char_p,),
    "method_name": (c_char_p, c_int),
    "context_create": (c_int, c_char_p, NEW_HANDLE),
    "context_destroy": (None, HANDLE),
    "context_message": (c_char_p, HANDLE),
    "context_threads": (c_int, HANDLE),
    "context_set_threads": (c_int, HANDLE, c_int),
    "context_set_stream": (c_int, HANDLE, c_void_p),
    "device_allocate": (c_int, HANDLE, c_size_t, POINTER(c_void_p)),
    "device_free": (c_int, HANDLE, c_void_p),
    "device_find": (c_int, HANDLE, c_void_p, POINTER(c_int)),
    "device_order_streams": (c_int, HANDLE, c_void_p, c_void_p),
    "mesh_create": (c_int, HANDLE, POINTER(MeshArrays), NEW_HANDLE),
    "mesh_destroy": (None, HANDLE),
    "recover": (c_int, HANDLE, c_char_p, POINTER(Options), c_int64, c_void_p, c_void_p, c_void_p),
    "plan_create": (c_int, HANDLE, c_char_p, POINTER(Options), NEW_HANDLE),
    "plan_destroy": (None, HANDLE),
    "plan_apply": APPLY,
    "plan_apply_at_cells": APPLY,
    "plan_apply_value": APPLY,
    "plan_apply_hessian": APPLY,
    "plan_get_report": (c_int, HANDLE, POINTER(Report)),
    "plan_get_csr": (c_int, HANDLE, c_void_p, c_void_p, c_void_p),
    "dataset_create": (c_int, HANDLE, POINTER(MeshArrays), NEW_HANDLE),
    "dataset_create_structured": (c_int, HANDLE, POINTER(Structure), NEW_HANDLE),
    "dataset_destroy": (None, HANDLE),
    "dataset_add_array": (c_int, HANDLE, POINTER(Array)),
    "dataset_get_info": (c_int, HANDLE, POINTER(DatasetInfo)),
    "dataset_get_array": (c_int, HANDLE, c_int, c_int64, POINTER(Array)),
    "dataset_get_mesh_arrays": (c_int, HANDLE, POINTER(MeshArrays)),
    "pipeline_create": (c_int, HANDLE, POINTER(Settings), NEW_HANDLE),
    "pipeline_destroy": (None, HANDLE),
    "pipeline_run": (c_int, HANDLE, HANDLE),
    "pipeline_get_report": (c_int, HANDLE, POINTER(Report)),
    "pipeline_get_mesh_info": (c_int, HANDLE, POINTER(MeshInfo)),
    "pipeline_field_count": (c_int64, HANDLE),
    "pipeline_get_field": (c_int, HANDLE, c_int64, POINTER(FieldSummary)),
}
IO_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "dataset_read": (c_int, HANDLE, c_char_p, NEW_HANDLE),
    "parse_number": (c_int, c_char_p, POINTER(c_double)),
    "writer_create": (c_int, HANDLE, c_int, NEW_HANDLE),
    "writer_destroy": (None, HANDLE),
    "writer_protect": (c_int, HANDLE, c_char_p, c_char_p),
    "writer_add_sizes": (c_int, HANDLE, c_char_p, HANDLE, c_char_p),
    "writer_add_text": (c_int, HANDLE, c_char_p, c_char_p),
    "writer_commit": (c_int, HANDLE),
}


def load(name: str, signatures: Mapping[str, tuple[Any, ...]]) -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(Path(__file__).parent / "lib" / name))
    for suffix, (result, *arguments) in signatures.items():
        function = getattr(loaded, f"gradrec_{suffix}")
        function.restype = result
        function.argtypes = arguments
    return loaded


library = load("libgradrec.so", SIGNATURES)


@functools.cache
def io_library() -> ctypes.CDLL:
    """It is loaded on demand, since it brings the libraries of the file formats along."""
    return load("libgradrec-io.so", IO_SIGNATURES)


def version() -> str:
    return str(library.gradrec_version().decode())


def methods() -> list[str]:
    """The names of the recovery methods."""
    names = map(library.gradrec_method_name, itertools.count())
    return [name.decode() for name in itertools.takewhile(bool, names)]


def encode(text: object) -> bytes:
    """A name or path as a C string."""
    encoded = str(text).encode(errors="surrogateescape")
    if b"\0" in encoded:
        raise InputError(f"{text!r} holds a null character")
    return encoded


def decode(name: bytes) -> str:
    return name.decode(errors="surrogateescape")


def clamp(number: int, most: int) -> int:
    """Keeps an integer from wrapping round in C. One that is out of range stays so, for the library to refuse."""
    return max(-1, min(number, most + 1))


def own(holder: object, destroy: Any, *arguments: Any, needs: object = None) -> None:
    """Destroys a handle when its holder goes; what it `needs` lives until then."""
    finalizer: Any = weakref.finalize(holder, lambda _: destroy(*arguments), needs)
    finalizer.atexit = False  # a daemon thread may still be inside the library


class Context:
    def __init__(self, backend: str, threads: int, stream: int) -> None:
        self.handle = c_void_p()
        self.stream = stream
        own(self, library.gradrec_context_destroy, self.handle)
        self.check(library.gradrec_context_create(encode(backend), byref(self.handle)))
        self.check(library.gradrec_context_set_threads(self.handle, clamp(threads, 1 << 20)))
        self.check(library.gradrec_context_set_stream(self.handle, stream))

    def check(self, status: int) -> None:
        """Raises the exception for a status other than success."""
        if status:
            message = library.gradrec_context_message(self.handle).decode(errors="replace")
            raise EXCEPTIONS.get(status, GradrecError)(message)

    def device_of(self, address: int | None) -> int:
        """-1 for host and managed memory. None gives the calling thread's current device."""
        number = c_int()
        self.check(library.gradrec_device_find(self.handle, address, byref(number)))
        return number.value

    @contextmanager
    def in_step_with(self, streams: Iterable[int]) -> Iterator[None]:
        """Our work follows what the streams have queued, and precedes what they get later, as the CUDA Array
        Interface asks. So a producer may also free or overwrite an array as soon as our call has returned."""
        others = set(streams) - {self.stream}
        for stream in others:
            self.check(library.gradrec_device_order_streams(self.handle, stream, self.stream))
        try:
            yield
        finally:
            for stream in others:
                self.check(library.gradrec_device_order_streams(self.handle, self.stream, stream))


# Shared, so that repeated calls reuse scratch memory.
shared_context = functools.lru_cache(maxsize=8)(Context)


def device_holding(addresses: Iterable[int]) -> str:
    """The back end for the first of the arrays that lies on a device, or else for the device that is current now."""
    numbers = map(shared_context("cuda", 0, 0).device_of, [*addresses, None])
    return f"cuda:{next(number for number in numbers if number >= 0)}"


def context_for(backend: str, threads: int, stream: int = 0, addresses: Iterable[int] = ()) -> Context:
    return shared_context(device_holding(addresses) if backend == "cuda" else backend, threads, stream)
