"""Enough of CuPy to run the GPU backends on the CPU.

It checks indexing, arithmetic, barriers, the limits of a launch, the rules of stream capture and
the use of CuPy's names. It cannot check speed, and finds only the races that an order of threads
shows. Like CuPy's arrays, its own refuse to mix with numpy's.
"""

import contextlib
import ctypes
import functools
import hashlib
import importlib
import inspect
import math
import operator
import os
import re
import subprocess
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import cupy as real
import cupyx.scipy.fft
import cupyx.scipy.fftpack
import cupyx.scipy.sparse
import numpy as np
import scipy.fft

from hpcls_kernels.team import launched

_PRELUDE = """
extern "C" {
double sqrt(double), cbrt(double), log(double), fabs(double);
double exp(double), sin(double), cos(double), atan2(double, double), floor(double);
float sqrtf(float), fabsf(float);
void barrier(int);
extern char __start_shared[], __stop_shared[];
char *shared_memory[] = {__start_shared, __stop_shared};
}
extern struct Index { unsigned x, y, z; } threadIdx, blockIdx, blockDim, gridDim;
#define __global__
#define __device__
#define __launch_bounds__(threads, blocks)
#define __shared__ static __attribute__((section("shared")))
#define __syncthreads() barrier(__LINE__)
"""
_MODULES = "gpu.plain", "gpu.fft", "gpu.fused", "gpu.graphs"


class CaptureError(AssertionError):
    """What a real capture would refuse, or would silently leave out of its graph."""


class _Device:
    """`counts` has the calls from the host, the synchronisations and the kernels."""

    captured = None
    counts = Counter()  # noqa: RUF012

    @classmethod
    def call(cls, what, **counts):
        if cls.captured is not None:
            raise CaptureError(f"{what} during capture")
        cls.counts.update(calls=1, **counts)

    @classmethod
    def enqueue(cls, kernel):
        cls.counts["calls"] += 1
        if cls.captured is None:
            cls.counts["kernels"] += 1
            kernel()
        else:
            cls.captured.append(kernel)


def _host(value):
    assert not isinstance(value, np.ndarray), "a host array met a device array"
    if isinstance(value, list):
        return [_host(item) for item in value]
    return value.host if isinstance(value, DeviceArray) else value


def _check(original, *arguments, **keywords):
    """That the installed CuPy takes these arguments, where it publishes a signature."""
    if isinstance(original, real.ufunc):
        assert len(arguments) == original.nin and not keywords
    elif inspect.isfunction(original):
        inspect.signature(original).bind(*arguments, **keywords)


def _like(original, **members):
    assert all(hasattr(original, name) for name in members), members
    return SimpleNamespace(**members)


def _computed(function, original=None):
    def call(*arguments, **keywords):
        _check(original, *arguments, **keywords)
        _Device.call("an allocation", kernels=1)
        return DeviceArray(function(*map(_host, arguments), **keywords))

    return call


class DeviceArray:
    __array_ufunc__ = None

    def __init__(self, host):
        self.host = np.asarray(host)

    def __array__(self, *arguments, **keywords):
        raise TypeError("implicit conversion to a numpy array")

    def __getattr__(self, name):
        getattr(real.ndarray, name)
        if name == "__cuda_array_interface__":  # for an MPI that takes pointers to a device
            return self.host.__array_interface__
        if name.startswith("__dlpack"):
            raise AttributeError(name)
        if name == "data":
            return _like(real.cuda.MemoryPointer, ptr=self.host.ctypes.data)
        if name in ("reshape", "ravel"):
            return lambda *arguments: DeviceArray(getattr(self.host, name)(*arguments))
        if name in ("fill", "astype"):
            return _computed(getattr(self.host, name))
        assert name in ("shape", "size", "itemsize", "nbytes", "dtype"), name
        return getattr(self.host, name)

    def set(self, values):
        assert real.ndarray.set and (values.shape, values.dtype) == (self.shape, self.host.dtype)
        _Device.call("a copy to the device")
        self.host[...] = values

    def __getitem__(self, index):
        return DeviceArray(self.host[index.host if isinstance(index, DeviceArray) else index])

    def __setitem__(self, index, value):
        _Device.call("an assignment", kernels=1)
        self.host[index] = _host(value)


for _name in ("add", "sub", "mul", "truediv", "gt", "neg"):
    _op = getattr(operator, _name)
    setattr(DeviceArray, f"__{_name}__", _computed(_op))
    setattr(DeviceArray, f"__r{_name}__", _computed(lambda a, b, op=_op: op(b, a)))


class Stream(contextlib.AbstractContextManager):
    def __init__(self, *, non_blocking):
        assert non_blocking and "non_blocking" in real.cuda.Stream.__doc__

    def __exit__(self, *exception):
        assert _Device.captured is None

    def begin_capture(self):
        _Device.call("another capture")
        assert real.cuda.Stream.begin_capture
        _Device.captured = []

    def end_capture(self):
        assert real.cuda.Stream.end_capture
        kernels, _Device.captured = _Device.captured, None

        def launch():
            _Device.call("a graph's launch", kernels=len(kernels))
            for kernel in kernels:
                kernel()

        return _like(real.cuda.Graph, launch=launch)


def _fft_plan(example):
    _check(cupyx.scipy.fftpack.get_fft_plan, example)
    _Device.call("a plan")

    def fft(x, out, direction):
        assert (x.shape, x.host.dtype) == (example.shape, np.complex128)
        unscaled = {-1: np.fft.fftn, 1: functools.partial(np.fft.ifftn, norm="forward")}[direction]
        _Device.enqueue(lambda: np.copyto(out.host, unscaled(x.host)))

    return SimpleNamespace(fft=fft)


def _set_for_good(target, value):
    module, _, name = target.rpartition(".")
    setattr(importlib.import_module(module), name, value)


class Cupy:
    """Stands in for the modules `cupy` and `cupyx`. `sources` collects the CUDA text."""

    __version__ = "emulator"

    def __init__(self, folder, devices=1, architecture="80"):
        self._folder, self._architecture = folder, architecture
        self.sources, self.used, self.counts = set(), [], _Device.counts
        transforms = ("dctn", "idctn", "rfftn", "irfftn")
        self.scipy = SimpleNamespace(
            sparse=SimpleNamespace(csr_matrix=self._csr_matrix),
            fftpack=SimpleNamespace(get_fft_plan=_fft_plan),
            fft=SimpleNamespace(
                **{
                    x: _computed(getattr(scipy.fft, x), getattr(cupyx.scipy.fft, x))
                    for x in transforms
                }
            ),
        )
        self.cuda = _like(
            real.cuda,
            runtime=_like(
                real.cuda.runtime, getDeviceCount=lambda: devices, driverGetVersion=lambda: 0
            ),
            nvrtc=real.cuda.nvrtc,
            Device=self._device,
            Stream=Stream,
        )

    def install(self, set_attribute=_set_for_good):
        for module in _MODULES + ("gpu.ranks",) * (launched()[1] > 1):
            for name in ("cupy", "cupyx")[: 1 + (module in _MODULES[:2])]:
                set_attribute(f"hpcls_kernels.backends.{module}.{name}", self)
        return self

    def get_default_memory_pool(self):
        _check(real.get_default_memory_pool)
        return _like(real.cuda.MemoryPool, free_bytes=lambda: 1 << 20)

    def _device(self, index):
        return _like(
            real.cuda.Device,
            use=lambda: self.used.append(index),
            synchronize=lambda: _Device.call("a synchronisation", synchronisations=1),
            mem_info=(1 << 33,) * 2,
            compute_capability=self._architecture,
        )

    def _csr_matrix(self, matrix):
        _check(cupyx.scipy.sparse.csr_matrix.__init__, None, matrix)

        class Matrix:
            __matmul__ = staticmethod(_computed(matrix.__matmul__))

        assert hasattr(cupyx.scipy.sparse.csr_matrix, "__matmul__")
        return Matrix()

    def asarray(self, values):
        _check(real.asarray, values)
        _Device.call("an allocation")
        return DeviceArray(np.array(values))

    def asnumpy(self, array):
        _check(real.asnumpy, array)
        _Device.call("a copy to the host", synchronisations=1)
        return array.host.copy()

    def __getattr__(self, name):
        return _computed(getattr(np, name), getattr(real, name))

    def _built(self, text, *options):
        path = self._folder / f"{hashlib.sha256(text.encode()).hexdigest()}.so"
        if not path.exists():
            command = ["g++", "-shared", "-fPIC", "-x", "c++", "-", "-x", "none", *options]
            own = path.with_suffix(f".{os.getpid()}")  # another rank may build the same
            subprocess.run([*command, "-o", own], input=text, text=True, check=True)
            own.replace(path)
        return path

    def RawModule(self, *, code):
        assert "code (str)" in real.RawModule.__doc__ and hasattr(real.RawModule, "get_function")
        _Device.call("compilation")
        self.sources.add(code)
        threads = self._built(Path(__file__).with_name("threads.cpp").read_text(), "-O1")
        hidden = "-Wl,-Bsymbolic", "-Wl,-z,start-stop-visibility=hidden"
        library = ctypes.CDLL(str(self._built(_PRELUDE + code, threads, *hidden)))
        bounds = {x: int(n) for n, x in re.findall(r"__launch_bounds__\((\d+), \d+\) (\w+)", code)}
        return SimpleNamespace(get_function=lambda name: _kernel(library, name, bounds[name]))


def _kernel(library, name, most_threads):
    shared = map(ctypes.c_void_p, (ctypes.c_void_p * 2).in_dll(library, "shared_memory"))
    function, shared = library[name], list(shared)

    def launch(grid, block, arguments):
        assert math.prod(block) <= most_threads <= 1024 and block[2] <= 64
        assert min(grid) > 0 and max(grid[1:]) <= 65535
        assert type(arguments) is tuple and list(map(type, arguments)) == [np.int64] * 4
        sizes, values = (ctypes.c_uint * 6)(*grid, *block), np.array(arguments).tobytes()

        def run():
            assert not library.launch(function, sizes, values, *shared), "a barrier diverged"

        _Device.enqueue(run)

    return launch
