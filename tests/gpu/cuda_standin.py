"""Enough of CuPy to run the GPU backends on the CPU.

It checks indexing, arithmetic, argument types and the use of CuPy's names. It cannot check
races or speed. Like CuPy's arrays, its own refuse to mix with numpy's.
"""

import ctypes
import hashlib
import inspect
import operator
import subprocess
from types import SimpleNamespace

import cupy as real
import cupyx.scipy.sparse
import numpy as np

_PRELUDE = """
extern "C" { double sqrt(double), log(double), fabs(double); float sqrtf(float), fabsf(float); }
#include <string.h>
#include <type_traits>
#include <utility>
#define __global__
#define __device__
static struct { unsigned x; } blockIdx, threadIdx, blockDim, gridDim;

template <class... A, size_t... I>
int launch(void (*kernel)(A...), unsigned blocks, unsigned threads, const char *kinds, long *slots,
           std::index_sequence<I...>) {
  static_assert(((sizeof(A) == 8) && ...));
  const char expected[] = {(std::is_floating_point<A>::value ? 'f' : 'i')..., 0};
  if (strcmp(expected, kinds)) return 1;
  gridDim.x = blocks, blockDim.x = threads;
  for (blockIdx.x = blocks; blockIdx.x--;) /* backwards, as no order is promised */
    for (threadIdx.x = threads; threadIdx.x--;) kernel(*(A *)(slots + I)...);
  return 0;
}
template <class... A> auto places(void (*)(A...)) { return std::index_sequence_for<A...>(); }
#define LAUNCHER(name) extern "C" int launch_##name(int b, int t, const char *k, long *s) \\
  { return launch(name, b, t, k, s, places(name)); }
"""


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


class DeviceArray:
    __array_ufunc__ = None

    def __init__(self, host):
        self.host = np.asarray(host)

    def __array__(self, *arguments, **keywords):
        raise TypeError("implicit conversion to a numpy array")

    def __getattr__(self, name):
        getattr(real.ndarray, name)
        if name == "data":
            assert hasattr(real.cuda.MemoryPointer, "ptr")
            return SimpleNamespace(ptr=self.host.ctypes.data)
        if name in ("reshape", "fill", "astype"):
            return lambda *arguments: DeviceArray(getattr(self.host, name)(*arguments))
        assert name in ("shape", "size", "itemsize"), name
        return getattr(self.host, name)

    def __setitem__(self, index, value):
        self.host[index] = _host(value)


for _name in ("add", "sub", "mul", "truediv", "gt", "neg", "getitem"):
    _op = getattr(operator, _name)
    setattr(DeviceArray, f"__{_name}__", lambda *xs, op=_op: DeviceArray(op(*map(_host, xs))))
    setattr(DeviceArray, f"__r{_name}__", lambda a, b, op=_op: DeviceArray(op(_host(b), a.host)))


class Cupy:
    """Stands in for the modules `cupy` and `cupyx`. `sources` collects the CUDA text."""

    def __init__(self, folder, devices=1):
        self._folder, self.sources, self.used = folder, set(), []
        self.scipy = SimpleNamespace(sparse=SimpleNamespace(csr_matrix=self._csr_matrix))
        assert callable(real.cuda.runtime.getDeviceCount)
        runtime = SimpleNamespace(getDeviceCount=lambda: devices)
        self.cuda = SimpleNamespace(runtime=runtime, Device=self._device)

    def _device(self, index):
        members = {
            "use": lambda: self.used.append(index),
            "synchronize": lambda: None,
            "mem_info": (1 << 33,) * 2,
        }
        assert all(hasattr(real.cuda.Device, name) for name in members)
        return SimpleNamespace(**members)

    def _csr_matrix(self, matrix):
        _check(cupyx.scipy.sparse.csr_matrix.__init__, None, matrix)

        class Matrix:
            def __matmul__(self, x):
                return DeviceArray(matrix @ x.host)

        assert hasattr(cupyx.scipy.sparse.csr_matrix, "__matmul__")
        return Matrix()

    def asarray(self, values):
        _check(real.asarray, values)
        return DeviceArray(np.array(values))

    def asnumpy(self, array):
        _check(real.asnumpy, array)
        return array.host.copy()

    def __getattr__(self, name):
        original = getattr(real, name)

        def call(*arguments):
            _check(original, *arguments)
            return DeviceArray(getattr(np, name)(*map(_host, arguments)))

        return call

    def RawModule(self, *, code):
        assert "code (str)" in real.RawModule.__doc__ and hasattr(real.RawModule, "get_function")
        self.sources.add(code)
        names = [part.partition("(")[0] for part in code.split("__global__ void ")[1:]]
        text = _PRELUDE + code + "".join(f"LAUNCHER({name})\n" for name in names)
        path = self._folder / f"{hashlib.sha256(text.encode()).hexdigest()}.so"
        if not path.exists():
            command = ["g++", "-std=c++17", "-O0", "-shared", "-fPIC", "-x", "c++", "-", "-o", path]
            subprocess.run(command, input=text, text=True, check=True)
        library = ctypes.CDLL(str(path))
        return SimpleNamespace(get_function=lambda name: _kernel(library[f"launch_{name}"]))


def _kernel(launcher):
    def launch(grid, block, arguments):
        assert type(arguments) is tuple and 1 <= block[0] <= 1024 and len(arguments) <= 512
        values = [np.int64(x.data.ptr) if isinstance(x, DeviceArray) else x for x in arguments]
        kinds = "".join({np.int64: "i", np.float64: "f"}[type(x)] for x in values)
        slots = b"".join(x.tobytes() for x in values)
        assert launcher(*grid, *block, kinds.encode(), slots) == 0, "wrong argument types"

    return launch
