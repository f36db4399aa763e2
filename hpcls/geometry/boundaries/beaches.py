"""The rate at which beaches damp the flow."""

from __future__ import annotations

import math

import numpy as np

from hpcls_kernels import Block, Vector
from hpcls_kernels.spaces import Array, Region

from ...case.schema import Case
from ...case.tables import Beach
from ...constants import CONSTANTS
from ..fields import Fields


def _ramps(case: Case, beach: Beach) -> dict[int, tuple[bool, bool]]:
    """For each axis along which waves come in, whether they do at the low end and the high one."""
    mesh, ends = case.mesh, {}
    upright = case.upward[0] if any(case.gravity) else None
    for a, (side, _) in enumerate(case.sides):
        low, high = beach.lower[a] > mesh.lower[a], beach.upper[a] < mesh.upper[a]
        if a != upright and (low or high):
            ends[a] = (True, True) if side.periodic else (low, high)
    return ends


def _extent(case: Case, beach: Beach) -> tuple[Array, Array]:
    return np.maximum(beach.lower, case.mesh.lower), np.minimum(beach.upper, case.mesh.upper)


def largest_rate(case: Case, beach: Beach) -> float:
    if beach.rate:
        return beach.rate
    size, gravity = np.subtract(*_extent(case, beach)[::-1]), np.abs(case.gravity)
    length = min(
        (size[a] / sum(ends) for a, ends in _ramps(case, beach).items()), default=size.max()
    )
    return CONSTANTS.beach_damping * math.sqrt(gravity @ size) / length


def damping_rate(case: Case, fields: Fields) -> Vector:
    """It grows as the square of the way in, so that the zone's edge reflects nothing."""

    def rate(_: Region, points: tuple[Array, ...]) -> Array:
        found = np.zeros(())
        for beach in case.beach:
            (lower, upper), ramps = _extent(case, beach), _ramps(case, beach)
            depth = np.ones(())
            for a, x in enumerate(points):
                way, ends = (x - lower[a]) / (upper[a] - lower[a]), ramps.get(a, (False, False))
                depth = depth * ((way >= 0) & (way <= 1))
                for ramped, inward in zip(ends, (way, 1 - way), strict=True):
                    depth = np.minimum(depth, (sum(ends) * inward).clip(0)) if ramped else depth
            found = np.maximum(found, largest_rate(case, beach) * depth**2)
        return found

    return Block(fields.sample(faces, rate) for faces in fields.mesh.faces)
