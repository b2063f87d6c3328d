"""Device arrays. Streams and a second device are tried on the simulated machine, which runs nothing unless it must."""

import ctypes
import os
from ctypes import byref, c_size_t, c_void_p

import gradrec
import numpy as np
import pytest
from test_arrays import CELLS, POINTS, U

TO_DEVICE, TO_HOST = 1, 2
DEFAULT, PER_THREAD, ONE_STREAM, OTHER_STREAM = 1, 2, 0x100, 0x200
EXPECTED = gradrec.gradient(POINTS, CELLS, U, backend="cpu")


@pytest.fixture
def runtime():
    if "GRADREC_CUDA_PLUGIN" not in os.environ:
        pytest.skip("there is no simulated device")
    simulator = ctypes.CDLL(os.environ["GRADREC_CUDA_PLUGIN"])
    yield simulator
    simulator.cudaDeviceSynchronize()
    simulator.cudaSetDevice(0)


class Produced:
    """Another library's array, whose numbers are still on their way."""

    kept = []  # noqa: RUF012

    def __init__(self, runtime, values, stream):
        self.runtime, self.stream, self.address, self.shape = runtime, c_void_p(stream), c_void_p(), values.shape
        assert not runtime.cudaMalloc(byref(self.address), c_size_t(values.nbytes))
        self.write(values)
        self.__cuda_array_interface__ = {
            "shape": values.shape,
            "typestr": values.dtype.str,
            "data": (self.address.value, False),
            "version": 3,
            "stream": stream,
        }

    def write(self, values):
        self.kept.append(values := np.ascontiguousarray(values))
        self.runtime.cudaMemcpyAsync(
            self.address, c_void_p(values.ctypes.data), c_size_t(values.nbytes), TO_DEVICE, self.stream
        )


def consumed(runtime, array):
    """Reads it on the stream that it names, as a consumer may."""
    interface = array.__cuda_array_interface__
    values, stream = np.zeros(interface["shape"]), c_void_p(interface["stream"])
    address = c_void_p(interface["data"][0])
    runtime.cudaMemcpyAsync(c_void_p(values.ctypes.data), address, c_size_t(values.nbytes), TO_HOST, stream)
    runtime.cudaStreamSynchronize(stream)
    return values


def test_device_arrays_stay_on_the_device():
    try:
        plan = gradrec.Plan(POINTS, CELLS, backend="cuda")
    except gradrec.GradrecError as error:
        pytest.skip(str(error))
    on_device = plan.gradient(U, out=gradrec.DeviceArray(plan._setup.context, POINTS.shape))
    second = plan(on_device)
    assert isinstance(second, gradrec.DeviceArray) and second.shape == (200, 2, 2)
    assert np.allclose(plan(on_device, out=np.empty(second.shape)), [[2, 3], [3, 0]], atol=1e-5)
    assert isinstance(gradrec.gradient(POINTS, CELLS, on_device), gradrec.DeviceArray)
    with pytest.raises(ValueError, match="backend='cuda'"):
        gradrec.Plan(POINTS, CELLS)(on_device)


@pytest.mark.parametrize("ours", [None, DEFAULT, PER_THREAD, ONE_STREAM])
@pytest.mark.parametrize("theirs", [None, DEFAULT, PER_THREAD, ONE_STREAM, OTHER_STREAM])
def test_a_plan_keeps_in_step_with_any_stream(runtime, ours, theirs):
    plan = gradrec.Plan(POINTS, CELLS, backend="cuda", stream=ours)
    values, out = Produced(runtime, U, theirs), Produced(runtime, 0 * POINTS, theirs)
    result = plan(values)
    plan(values, out=out)
    values.write(np.nan * U)
    assert np.allclose(consumed(runtime, out), EXPECTED)
    assert np.allclose(consumed(runtime, result), EXPECTED)


def test_each_array_may_have_its_own_stream(runtime):
    def produce():
        return (
            Produced(runtime, POINTS, DEFAULT),
            Produced(runtime, CELLS, OTHER_STREAM),
            Produced(runtime, U, ONE_STREAM),
        )

    assert np.allclose(consumed(runtime, gradrec.gradient(*produce(), cell_type="triangle")), EXPECTED)
    hessian = gradrec.hessian(*produce(), cell_type="triangle")
    assert np.allclose(consumed(runtime, hessian), [[2, 3], [3, 0]], atol=1e-5)


def test_the_arrays_choose_the_device(runtime):
    first = gradrec.Plan(POINTS, CELLS, backend="cuda")
    runtime.cudaSetDevice(1)
    values = Produced(runtime, U, DEFAULT)
    second = gradrec.Plan(POINTS, CELLS, backend="cuda")
    runtime.cudaSetDevice(0)
    with pytest.raises(
        gradrec.InputError, match="the values is on the device cuda:1, but this context works on cuda:0"
    ):
        first(values)
    results = (
        second(values),
        gradrec.gradient(POINTS, CELLS, values),
        gradrec.Plan(POINTS, CELLS, backend="cuda:1")(values),
    )
    runtime.cudaSetDevice(1)
    assert all(np.allclose(consumed(runtime, result), EXPECTED) for result in results)
