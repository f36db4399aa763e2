"""The terms of the momentum equation, per unit volume on the faces."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Block, Vector, dot, ones_like

from ..geometry.operators import Operators
from .model import Model


def convection(ops: Operators, mass_flux: Vector, velocity: Vector) -> Vector:
    """C u. With centred velocities it moves kinetic energy about and makes none."""
    return ops.face_div @ ((ops.carry @ mass_flux) * (ops.spread @ velocity))


def capillary_force(model: Model, marker: Vector, face_marker: Vector, potential: Vector) -> Vector:
    """The force whose work is exactly the energy that the marker's transport releases.

    This is the paper's Υ = Π - Λ, with no division by Gθ. Its first term alone is the
    midpoint interpolation.
    """
    ops = model.ops
    midpoint = (ops.mean @ potential) * (ops.grad @ marker)
    if model.scheme.curvature == "midpoint":
        return midpoint
    return midpoint - (face_marker - ops.mean @ marker) * (ops.grad @ potential)


def weight(model: Model, face_marker: Vector) -> Vector:
    """Gravity acts on the density that the flow carries, so its work is the lost height."""
    return model.ops.open @ (
        model.density(face_marker) * ones_like(face_marker) * Block(model.gravity)
    )


class Friction(NamedTuple):
    force: Vector
    dissipation: float  # a power, as is the next
    wall_work: float


def viscosity(model: Model, marker: Vector) -> Vector:
    """μ where the strain is."""
    assert model.strain is not None
    mean = model.strain.mean @ marker
    return model.viscosity(mean) * ones_like(mean)


def friction(model: Model, marker: Vector, velocity: Vector, walls_move: bool = True) -> Friction:
    """The divergence of 2 μ S, as the adjoint of the strain: its work is the dissipation."""
    assert model.strain is not None
    strain, walls = model.strain, model.strain.walls if walls_move else None
    rate = strain.of @ velocity if walls is None else strain.of @ velocity + walls
    stress = viscosity(model, marker) * rate
    weighted = strain.volume @ stress
    wall_work = 0.0 if walls is None else dot(walls, weighted)
    return Friction(-(model.ops.open @ (strain.adjoint @ stress)), dot(rate, weighted), wall_work)
