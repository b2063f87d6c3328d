"""Host and device arrays, as the addresses that the library takes."""

import math
from ctypes import byref, c_void_p
from typing import Any, NamedTuple

import numpy as np

from ._library import Context, InputError, library, own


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
            "stream": context.stream or 1,
        }


class View(NamedTuple):
    """Dense, aligned and row-major."""

    address: int
    shape: tuple[int, ...]
    item_size: int
    stream: int | None  # None: it is a host array
    owner: Any


def device_view(array: Any, name: str, types: tuple[str, ...]) -> View:
    interface = array.__cuda_array_interface__
    shape, dtype = tuple(interface["shape"]), np.dtype(interface["typestr"])
    if dtype not in map(np.dtype, types):
        raise TypeError(f"{name} on the device must be of type {' or '.join(types)}, not {dtype}")
    dense = [dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    if interface.get("mask") is not None or any(
        n > 1 and a != b for n, a, b in zip(shape, interface.get("strides") or dense, dense)
    ):
        raise InputError(f"{name} on the device must be contiguous and in C order")
    stream = interface.get("stream") or 1  # the interface calls the default stream 1
    return View(interface["data"][0], shape, dtype.itemsize, 0 if stream == 1 else stream, array)


def view(array: Any, name: str, integers: bool = False) -> View:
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
    return View(array.ctypes.data, array.shape, array.itemsize, None, array)


def result_view(context: Context, values: View, shape: tuple[int, ...], out: Any) -> View:
    """Where the result goes: `out`, or a new array beside the values."""
    if out is None:
        return view(np.empty(shape) if values.stream is None else DeviceArray(context, shape), "out")
    result = view(out, "out")
    writable = result.owner.flags.writeable if result.stream is None else not out.__cuda_array_interface__["data"][1]
    if result.owner is not out or result.shape != shape or not writable:
        raise InputError(f"out must be a writable, contiguous float64 array of shape {shape}")
    if values.address < result.address + 8 * math.prod(shape) and result.address < values.address + 8 * math.prod(
        values.shape
    ):
        raise InputError("out must not overlap the values")
    return result
