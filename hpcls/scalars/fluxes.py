"""What enters through each wall and side, at one moment."""

from __future__ import annotations

from hpcls_kernels import fused

from ..physics.terms import Forcing, State
from ..stepping.medium import PerFluid
from . import conduction
from .scalar import Scalar, at_centres
from .walls import Crossing, Part


def crossings(scalar: Scalar, state: State, now: Forcing) -> list[list[Crossing]]:
    """For each fluid, in unit time."""
    model, velocity = scalar.model, state.velocity
    each = scalar.shares(model.face_value(state, 0 * velocity))
    return [
        list(scalar.walls.crossings(model.ops, n, velocity * x, now)) for n, x in enumerate(each)
    ]


@fused
def wall_fluxes(
    scalar: Scalar, state: State, values: PerFluid, now: Forcing
) -> tuple[tuple[Part, float], ...]:
    """What each named part conducts into the fluid, and what the flow carries in through it."""
    potential = scalar.potential(state.marker, at_centres(state.marker, values))
    contacts = zip(
        scalar.walls.conducting, conduction.contacts(scalar, state.marker, now), strict=True
    )
    gains = [(part, x.source - x.conductance * potential) for part, x in contacts]
    for capacity, value, own in zip(
        scalar.capacity, values, crossings(scalar, state, now), strict=True
    ):
        gains += [
            (x.part, capacity * (x.entering * x.brought.value() - x.leaving * value)) for x in own
        ]
    volume = scalar.model.ops.volume
    return tuple((part, scalar.walls.near.total(volume @ x)) for part, x in gains if part.names)
