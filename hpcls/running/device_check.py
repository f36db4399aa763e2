"""The first use of a device: a few steps of tiny cases, against the CPU."""

from __future__ import annotations

import numpy as np

from hpcls_kernels import Backend, BackendError, Vector, get_backend
from hpcls_kernels.fusion.cache import Cache, digest

from .._version import __version__
from ..case.schema import Case
from ..computation import Additions, Computation
from ..errors import DivergedError
from ..inputs.loading import load_case

_STEPS, _TOLERANCE = 3, 1e-7
#: Enough for launches of many blocks.
_CELLS = 75, 72


def _fields(case: Case, backend: Backend) -> list[Vector]:
    computation = Computation(case, backend, Additions())
    for _ in range(_STEPS):
        computation.step(case.time.end)
    marker, velocity = computation.stepper.state
    return [marker, *velocity.parts]


def _difference(case: Case, backend: Backend) -> float:
    try:
        found = _fields(case, backend)
    except (DivergedError, ArithmeticError):
        return np.inf
    errors, cpu = [], get_backend("cpu", fuse=False)
    for ours, truth in zip(found, map(cpu.owned, _fields(case, cpu)), strict=True):
        error = backend.owned(ours) - truth[backend.region(ours.space)]
        errors.append(abs(error).max() / abs(truth).max())
    return float(np.max(backend.team.everyone(errors)))


def check_device(backend: Backend) -> None:
    """A device that has passed is noted in the cache, until its software changes."""
    if backend.untried is None:
        return
    kind = f"{backend.fused} {backend.team.size > 1}"
    cache, note = Cache(), f"{digest(backend.untried, __version__, kind)}.passed"
    if not all(backend.team.everyone(cache.read(note))):
        prove(backend)
        cache.write(note, b"passed")
    backend.untried = None


def prove(backend: Backend) -> float:
    """The largest difference from the CPU. One that is too large is an error."""
    differences = []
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
        differences.append(difference)
    return max(differences)
