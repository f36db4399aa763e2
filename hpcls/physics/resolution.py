"""Measures of what a mesh is too coarse for."""

from __future__ import annotations

from hpcls_kernels import Vector, add_parts, dot, fused, ones_like, seldom, select, total

from ..geometry.walls import Strain
from .fluids import PURE, logit, mixed
from .model import Model, State

#: In cells. Interfaces that are nearer than this attract each other.
REACH = 7.5


@fused
def film_area(model: Model, marker: Vector) -> float:
    """Of the interfaces within `REACH` of another one, or of their own image in a wall.

    The depth has a ridge between two such. Its slope changes there by 1 for each of them.
    """
    ops, cell = model.ops, model.epsilon / model.scheme.thickness
    depth = model.epsilon * logit(marker, PURE)
    bend = select(depth, -1, 1) * add_parts(ops.across @ (ops.open @ (ops.slope @ depth)))
    ridge = select(bend * cell - 0.5, select(REACH / 2 * cell - abs(depth), bend, 0), 0)
    return total(seldom(mixed(marker), ops.volume @ ridge, 0))


@fused
def wall_share(model: Model, slipping: Strain, state: State) -> float:
    """Of the viscous dissipation: the share that is in the half cell next to a wall.

    `slipping` is the strain as it would be if all walls slipped.
    """
    assert model.friction

    def power(strain: Strain, walls: Vector | None) -> float:
        rate, mean = strain.rate(state.velocity, walls), strain.mean @ state.marker
        return dot(rate, strain.volume @ (model.viscosity(mean) * ones_like(mean) * rate))

    whole = power(model.friction.strain, model.walls)
    return (whole - power(slipping, None)) / (whole + 1e-300)
