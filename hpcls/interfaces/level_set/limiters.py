"""Flux limiters. Each gives the limited slope from the jumps upwind of a face and across it.

Both jumps come in as magnitudes; the caller makes the slope zero where their signs differ.
"""

from __future__ import annotations

from collections.abc import Callable

from hpcls_kernels import Vector, maximum, minimum, select

from ...geometry.operators.discretization import Discretization
from .stencils.profile_stencils import ProfileStencils

Limiter = Callable[[Vector, Vector], Vector]


def _koren(upwind: Vector, across: Vector) -> Vector:
    return minimum(2 * minimum(upwind, across), (upwind + 2 * across) / 3)


def _superbee(upwind: Vector, across: Vector) -> Vector:
    return minimum(2 * minimum(upwind, across), maximum(upwind, across))


def _van_leer(upwind: Vector, across: Vector) -> Vector:
    return 2 * upwind * across / maximum(upwind + across, 1e-300)


LIMITERS: dict[str, Limiter] = {
    "koren": _koren,
    "superbee": _superbee,
    "van-leer": _van_leer,
    "minmod": minimum,
    "upwind": lambda upwind, across: 0 * across,
}
_BUILT_IN = frozenset(LIMITERS)


def upwinding(
    ops: Discretization, wide: ProfileStencils, limiter: Limiter, field: Vector, velocity: Vector
) -> Vector:
    """sign(u) Λ field: how far the limited upwind value is from the mean."""
    jump = ops.above @ field - ops.below @ field
    upwind = select(velocity, wide.jump_before @ field, wide.jump_after @ field)
    sign = select(jump, 1, -1)
    return 0.5 * (sign * limiter(maximum(sign * upwind, 0), abs(jump)) - jump)


def register_limiter(name: str, limiter: Limiter) -> None:
    """Make `scheme.limiter = name` available. The name is in lower case, with hyphens."""
    if name in _BUILT_IN:
        raise ValueError(f"{name!r} is a built-in limiter: choose another name")
    LIMITERS[name] = limiter
