"""The implicit viscous step: ρ_f u - τ friction(u) = momentum."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector, fused, largest, ones_like

from ..case.tables import Solver
from ..physics.model import Model
from . import cg


class _Viscous(NamedTuple):
    model: Model
    marker: Vector
    layers: object
    duration: float
    inverse_diagonal: Vector

    @property
    def name(self) -> str:
        return "viscous"

    def apply(self, x: Vector) -> Vector:
        model = self.model
        drag = model.friction.resist(self.marker, self.layers, x, False).force
        return model.ops.face_volume @ (model.face_density(self.marker) * x - self.duration * drag)

    def precondition(self, residual: Vector, size: float) -> Vector:
        return self.inverse_diagonal * residual

    def size(self, residual: Vector) -> float:
        return largest(abs(self.inverse_diagonal * residual))


@fused
def viscous_system(
    model: Model, marker: Vector, momentum: Vector, duration: float
) -> tuple[_Viscous, Vector, float]:
    """The system, its right-hand side, and the scale of the velocity that will come out."""
    layers = model.friction.layers(marker)
    volume, density = model.ops.face_volume, model.face_density(marker)
    inverse = 1 / (
        volume @ (density + duration * model.friction.stiffness(marker, momentum))
    )
    if model.friction.strain.walls is not None:
        momentum = momentum + duration * model.friction.resist(marker, layers, 0 * ones_like(momentum), True).force
    source = volume @ momentum
    return _Viscous(model, marker, layers, duration, inverse), source, largest(abs(inverse * source))


def diffuse(
    model: Model,
    settings: Solver,
    marker: Vector,
    momentum: Vector,
    guess: Vector,
    duration: float,
    speed: float,
) -> Vector:
    """The velocity after `duration`. The tolerance is relative to `speed` at least."""
    system, source, scale = viscous_system(model, marker, momentum, duration)
    tolerance = settings.tolerance * max(scale, speed)
    return cg.solve(system, source, guess, tolerance, settings.max_iterations)[0]
