"""The plain GPU backend: CuPy's arrays and sparse matrices."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Sequence
from typing import Any

import cupy
import cupyx.scipy.fft
import cupyx.scipy.fftpack
import cupyx.scipy.sparse
import numpy as np

from ...backend import Backend, BackendError, DirectSolver
from ...operators import Matrix
from ...spaces import Array, Space
from ...vectors import POINTWISE, Vector
from .. import world
from ..spectra import by_transforms

_LOCAL_RANKS = "OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"


class OnDevice(Backend):
    """Takes this process's GPU: the one that Slurm made visible, or one by its rank on the node."""

    name = "gpu"

    def __init__(self) -> None:
        super().__init__()
        self.team = world()
        try:
            count = cupy.cuda.runtime.getDeviceCount()
        except RuntimeError as error:
            remedy = "Try --backend cpu"
            if "InsufficientDriver" in str(error):  # which is also said if there is no driver
                remedy = (
                    "If this machine has a GPU, its driver is too old for this CuPy: replace CuPy "
                    "with hpcls's extra `gpu-cuda12`. Otherwise try --backend cpu"
                )
            raise BackendError(f"no usable GPU: {error}. {remedy}") from None
        if not count:
            raise BackendError("no GPU is visible to this process. Try --backend cpu")
        rank = self.team.rank_on_node
        if self.team.size == 1:
            rank = next((int(os.environ[name]) for name in _LOCAL_RANKS if name in os.environ), 0)
        self.devices, self.device = count, cupy.cuda.Device(rank % count)
        self.device.use()
        self._require_compiler()

    def _require_compiler(self) -> None:
        """Both GPU backends compile as they go, and CUDA 13 has dropped the V100's generation."""
        try:
            release, oldest = cupy.cuda.nvrtc.getVersion(), min(cupy.cuda.nvrtc.getSupportedArchs())
        except (ImportError, OSError, RuntimeError) as error:
            raise BackendError(
                f"CuPy cannot load its compiler, NVRTC ({error}). Install hpcls's extra `gpu` or "
                "`gpu-cuda12`, or load a CUDA module"
            ) from None
        if (own := int(self.device.compute_capability)) < oldest:
            raise BackendError(
                f"this GPU is sm_{own}, and CUDA {release[0]} compiles only from sm_{oldest} on. "
                "Replace CuPy with hpcls's extra `gpu-cuda12`, or use --backend cpu"
            )
        versions = cupy.__version__, release, cupy.cuda.runtime.driverGetVersion()
        self.untried = f"sm_{own} {versions}"

    @functools.cached_property
    def has_fft(self) -> bool:
        try:
            cupyx.scipy.fftpack.get_fft_plan(cupy.zeros((2, 2), np.complex128))
        except (ImportError, OSError, RuntimeError) as error:
            warnings.warn(
                f"cuFFT cannot be used ({error}); multigrid takes its place", stacklevel=1
            )
            return False
        return True

    def synchronize(self) -> None:
        self.device.synchronize()

    def device_memory(self) -> int:
        """The driver counts the blocks that CuPy's pool keeps for reuse as taken."""
        return self.device.mem_info[0] + cupy.get_default_memory_pool().free_bytes()

    def _fetch(self, array: Any) -> np.ndarray:
        self.counts.update(calls=1, synchronisations=1)
        return cupy.asnumpy(array)


class GpuBackend(OnDevice):
    """Inside a fused function numbers stay on the device, and come back together at its end."""

    def __init__(self) -> None:
        super().__init__()
        self._csr = functools.cache(lambda matrix: cupyx.scipy.sparse.csr_matrix(matrix.csr()))

    def spmv(self, matrix: Matrix, x: Any) -> Any:
        self.counts.update(calls=1, launches=1)
        return self._csr(matrix) @ x

    def reload(self) -> None:
        self._csr.cache_clear()

    def axpy(self, name: str, *operands: Any) -> Any:
        self.counts.update(calls=1, launches=1)
        return POINTWISE[name](cupy, *(float(x) if isinstance(x, int) else x for x in operands))

    def dot(self, kind: str, *operands: Any) -> Any:
        self.counts.update(calls=1, launches=1)
        value = cupy.dot(*operands) if kind == "sum" else cupy.max(operands[0])
        if self._inside_function:
            return Vector(self, None, value)  # type: ignore[arg-type]
        return float(self._fetch(value))

    def tally(self, table: Space, x: Any, labels: Any) -> Any:
        """CuPy adds atomically, in any order. So each term is split into two parts that are rounded
        to so few digits that their sums are exact, and repeat bit for bit."""
        self.counts.update(calls=1, launches=1)
        places, rest, sums = labels.astype(np.int32), cupy.where(labels > 0, x, 0.0), 0.0
        for _ in range(2):
            large = 4 * cupy.sum(cupy.abs(rest))
            part = (rest + large) - large
            sums, rest = sums + cupy.bincount(places, part, table.size), rest - part
        return sums

    def lookup(self, space: Space, table: Any, labels: Any) -> Any:
        self.counts.update(calls=1, launches=1)
        return table[labels.astype(np.int32)]

    def _with_floats(self, leaves: list[Any]) -> list[Any]:
        pending = [n for n, x in enumerate(leaves) if isinstance(x, Vector) and x.space is None]
        if pending:
            values = self._fetch(cupy.stack([leaves[n].data for n in pending]))
            for n, value in zip(pending, values, strict=True):
                leaves[n] = value
        return super()._with_floats(leaves)

    def upload(self, space: Space, values: Array) -> Any:
        return cupy.asarray(values.flatten())

    def download(self, data: Any) -> Array:
        return self._fetch(data)

    def direct_poisson(self, cells: Space, conductance: Sequence[float]) -> DirectSolver | None:
        if not self.has_fft:
            return None
        return by_transforms(self, cells, conductance, cupyx.scipy.fft, cupy.asarray)


def plain() -> Backend:
    return GpuBackend()
