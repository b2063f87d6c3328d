"""Host and device arrays, as the addresses that the library takes."""

import math
from ctypes import byref, c_void_p
from typing import Any, NamedTuple

import numpy as np

from ._library import Context, InputError, library, own

DEFAULT_STREAM = 1  # as the CUDA Array Interface calls it; CUDA itself, and a View, call it 0


class DeviceArray:
    """A result in device memory. `cupy.asarray` and `torch.as_tensor` wrap it without a copy."""

    def __init__(self, context: Context, shape: tuple[int, ...]) -> None:
        address = c_void_p()
        context.check(library.gradrec_device_allocate(context.handle, 8 * math.prod(shape), byref(address)))
        own(self, library.gradrec_device_free, context.handle, address, needs=context)
        self.shape = shape
        self.__cuda_array_interface__ = {
            "shape": shape,
            "typestr": "<f8",
            "data": (address.value, False),
            "version": 3,
            "stream": context.stream or DEFAULT_STREAM,
        }


class View(NamedTuple):
    """Dense, aligned and row-major."""

    address: int
    shape: tuple[int, ...]
    item_size: int
    owner: Any
    writable: bool
    on_device: bool = False
    stream: int = 0  # that its producer works on

    @property
    def components(self) -> int:
        return math.prod(self.shape[1:])

    @property
    def end(self) -> int:
        return self.address + self.item_size * math.prod(self.shape)


def is_dense(shape: tuple[int, ...], strides: tuple[int, ...] | None, item_size: int) -> bool:
    dense = [item_size * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return all(length <= 1 or stride == wanted for length, stride, wanted in zip(shape, strides or dense, dense))


def device_view(array: Any, name: str, types: tuple[str, ...]) -> View:
    interface = array.__cuda_array_interface__
    shape = tuple(interface["shape"])
    dtype = np.dtype(interface["typestr"])
    if dtype not in map(np.dtype, types):
        raise TypeError(f"{name} on the device must be of type {' or '.join(types)}, not {dtype}")
    if interface.get("mask") is not None or not is_dense(shape, interface.get("strides"), dtype.itemsize):
        raise InputError(f"{name} on the device must be contiguous and in C order")
    address, read_only = interface["data"]
    stream = interface.get("stream") or 0  # a producer that names none works on the default stream
    return View(
        address,
        shape,
        dtype.itemsize,
        array,
        not read_only,
        on_device=True,
        stream=0 if stream == DEFAULT_STREAM else stream,
    )


def view(array: Any, name: str, integers: bool = False) -> View:
    """A host array is copied only if its type or layout calls for that. Masked values become NaN."""
    types = ("int32", "int64") if integers else ("float64",)
    if hasattr(array, "__cuda_array_interface__"):
        return device_view(array, name, types)
    if np.ma.isMaskedArray(array) and not integers:
        array = np.ma.filled(array.astype(float), np.nan)
    array = np.asarray(array)
    if array.dtype.kind not in ("iu" if integers else "iuf"):
        raise TypeError(f"{name} must hold {'integers' if integers else 'real numbers'}, not {array.dtype}")
    dtype: Any = array.dtype if array.dtype in map(np.dtype, types) else types[-1]
    array = np.require(array, dtype, ["C", "A"])
    return View(array.ctypes.data, array.shape, array.itemsize, array, array.flags.writeable)


def streams_of(*arrays: View | None) -> list[int]:
    return [array.stream for array in arrays if array and array.on_device]


def result_view(context: Context, values: View, shape: tuple[int, ...], out: Any) -> View:
    """Where the result goes: `out`, or a new array beside the values."""
    if out is None:
        return view(DeviceArray(context, shape) if values.on_device else np.empty(shape), "out")
    result = view(out, "out")
    if result.owner is not out or result.shape != shape or not result.writable:
        raise InputError(f"out must be a writable, contiguous float64 array of shape {shape}")
    if values.address < result.end and result.address < values.end:
        raise InputError("out must not overlap the values")
    return result
