"""A multigrid V-cycle for (Δᵀ c Δ + m) x = b. A preconditioner needs only single precision."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from hpcls_kernels import Vector, maximum, select, single

from ..geometry.operators.coarsening import Level

#: As many as one fused pass can chain. Fewer cost more iterations than they save.
_SWEEPS = 4
#: A deep hierarchy visits this level twice. It has few cells, and that keeps the iterations from
#: growing with the number of levels where the conductance jumps.
_TWICE_AT, _TWICE_FROM_CELLS = 2, 4096


class WeightedLevel(NamedTuple):
    """A level with its coefficients."""

    level: Level
    links: Vector  # their conductances
    inverse_diagonal: Vector
    mass: Vector | None = None  # m

    def residual(self, source: Vector, x: Vector) -> Vector:
        residual = source - along_links(self.level, self.links, x)
        return residual if self.mass is None else residual - self.mass * x


Stages = tuple[WeightedLevel, ...]


def along_links(level: Level, links: Vector, x: Vector) -> Vector:
    return level.outflow @ (links * (level.difference @ x))


def laplacian(level: Level, conductance: Vector, x: Vector) -> Vector:
    """With the conductances of the faces."""
    return along_links(level, level.links @ conductance, x)


def stages(levels: Sequence[Level], conductance: Vector, diagonal: Vector | None = None) -> Stages:
    """The coefficients of every level, from conductances of order one on the finest.

    m is what the finest level's `diagonal` holds beyond them.
    """
    mass = None
    if diagonal is not None:
        mass = single(maximum(diagonal - levels[0].faces_sum @ conductance, 0))
    found, conductance = [], single(conductance)
    for level in levels:
        sums = single(level.faces_sum @ conductance)
        whole = sums if mass is None else sums + mass
        inverse = select(whole - 1e-25, 1 / maximum(whole, 1e-25), 0)  # a solid's cells have none
        found.append(WeightedLevel(level, single(level.links @ conductance), inverse, mass))
        if level.coarser:
            conductance = level.coarser.conductance @ conductance
            mass = None if mass is None else level.coarser.restrict @ mass
    return tuple(found)


def _damping(dimensions: int) -> list[float]:
    """Jacobi weights that make a Chebyshev polynomial on the modes that coarser grids miss."""
    low, high = 1 / dimensions, 2.0
    angles = (math.pi * (sweep + 0.5) / _SWEEPS for sweep in range(_SWEEPS))
    return [2 / (high + low + (high - low) * math.cos(angle)) for angle in angles]


def cycle(hierarchy: Sequence[WeightedLevel], source: Vector, depth: int = 0) -> Vector:
    """Smooth, correct from the coarser grid, and smooth again: a symmetric operator."""
    stage, transfer = hierarchy[depth], hierarchy[depth].level.coarser
    weights = _damping(stage.level.dimensions)
    x = weights[0] * stage.inverse_diagonal * source
    for weight in weights[1:]:
        x = x + weight * stage.inverse_diagonal * stage.residual(source, x)
    if transfer:
        coarse_source = transfer.restrict @ stage.residual(source, x)
        coarse = cycle(hierarchy, coarse_source, depth + 1)
        if depth + 1 == _TWICE_AT and hierarchy[depth + 1].level.cells >= _TWICE_FROM_CELLS:
            left = hierarchy[depth + 1].residual(coarse_source, coarse)
            coarse = coarse + cycle(hierarchy, left, depth + 1)
        x = x + transfer.prolong @ coarse
    for weight in weights:
        x = x + weight * stage.inverse_diagonal * stage.residual(source, x)
    return x
