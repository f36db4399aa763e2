"""What all time schemes share: the scale of a projection, and the work of implicit forces."""

from __future__ import annotations

from hpcls_kernels import Vector, clip, fused

from ..physics.band import NarrowBand
from ..physics.model import Model
from ..physics.properties import Properties
from ..physics.terms import Budget, State
from ..solvers.pressure import PressureSolver

#: The pressure's tolerance is relative to the speed that a stage would have without it. Where that
#: is mostly held back, as in still water, it is relative to this many times the flow's speed...
_AHEAD = 100.0
#: ...but never to less than this share of the former, nor to what round-off would spoil.
_AT_REST, _ROUND_OFF = 1e-5, 1e-12


@fused
def pressure_work(model: Model, velocity: Vector, pressure: Vector) -> Budget:
    return Budget.total(x.pressure_work(velocity, pressure) for x in model.boundaries)


def pressure_scale(solver: PressureSolver, speed: float, predicted: float) -> float:
    """The speed to which the tolerance is relative, from the flow's own and the `predicted` one."""
    at_rest = min(max(_AT_REST, _ROUND_OFF / solver.tolerance), 1.0)
    return clip(_AHEAD * speed, at_rest * predicted, predicted)


@fused
def viscous_powers(
    model: Model, state: State, band: NarrowBand, properties: Properties, walls: Vector | None
) -> Budget:
    (viscous,) = model.viscosity
    layers = viscous.layers(band, state.marker, properties)
    force, budget = viscous.resist(layers, state.velocity, walls)
    return budget.plus(Budget.total(x.reaction(state.velocity, force) for x in model.boundaries))
