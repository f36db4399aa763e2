"""The first use of a device: a few steps of tiny cases, against the CPU."""

from __future__ import annotations

import numpy as np

from hpcls_kernels import Backend, BackendError, get_backend
from hpcls_kernels.fusion.cache import Cache, digest
from hpcls_kernels.spaces import Array

from .._version import __version__
from ..case.schema import Case
from ..errors import DivergedError
from ..inputs.loading import load_case
from .computation import Computation

_STEPS, _TOLERANCE = 3, 1e-7
#: Enough for launches of many blocks.
_CELLS = 75, 72


def _fields(case: Case, backend: Backend) -> list[Array]:
    computation = Computation(case, backend, None, None, ())
    for _ in range(_STEPS):
        computation.step(case.time.end)
    marker, velocity = computation.stepper.state
    return [backend.owned(x) for x in (marker, *velocity.parts)]


def _difference(case: Case, backend: Backend) -> float:
    try:
        found = _fields(case, backend)
    except DivergedError:
        return np.inf
    pairs = zip(found, _fields(case, get_backend("cpu", fuse=False)), strict=True)
    return float(np.max([abs(a - b).max() / abs(b).max() for a, b in pairs]))


def check_device(backend: Backend) -> None:
    """A device that has passed is noted in the cache, until its software changes."""
    if backend.untried is None:
        return
    cache, note = Cache(), f"{digest(backend.untried, __version__, str(backend.fused))}.passed"
    if not cache.read(note):
        _compare(backend)
        cache.write(note, b"passed")
    backend.untried = None


def _compare(backend: Backend) -> None:
    for pressure, density in (("multigrid", 0.1), ("auto", 1)):
        case = load_case(
            "ellipse",
            mesh={"cells": _CELLS},
            fluids={"density": [1, density]},
            solver={"pressure": pressure, "tolerance": 1e-11},
        )
        if not (difference := _difference(case, backend)) < _TOLERANCE:
            raise BackendError(
                f"the {backend.name} backend gives wrong results here ({backend.untried}): after "
                f"{_STEPS} steps of a small drop it differs from the CPU by {difference:.2g}. "
                f"Use {'--no-fuse or ' * backend.fused}--backend cpu, and please report this"
            )
