"""Transport of the marker, and with it of momentum, by one axis at a time.

A face passes what the plane upwind of it leaves in the slab that crosses. Weymouth and Yue's term
for each sweep's dilatation (J. Comput. Phys. 229 (2010) 2853) keeps the volume and the bounds, so
long as no more than half of a cell is replaced.
"""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Block, Vector, clip, fused, maximum, select, total

from ....physics.model import Model
from ....physics.terms import Budget, Forcing, Passage, State
from ..geometry import Geometry
from ..planes import TINY
from ..scheme import VolumeOfFluid
from ..stencils import Direction
from . import momentum

#: A cell that has emptied may be this far beyond its bound. Any more is a fault, and must show.
_ROUND_OFF = 1e-15


class SweepInputs(NamedTuple):
    """What all the sweeps of a step share."""

    start: State
    carrier: Vector  # the solenoidal velocity that moves the fluid
    dt: float
    forcing: Forcing | None  # None if the velocity is prescribed
    traced: bool = False  # whether the `Passage` is wanted

    @property
    def inside(self) -> Vector:
        """The fluid that takes up a cell's dilatation: the same in every sweep."""
        return select(self.start.marker - 0.5, 1, 0)


class Swept(NamedTuple):
    """The state between two sweeps."""

    marker: Vector
    gained: Vector | None  # ρ_f (u - u at the start)
    budget: Budget
    swelling: float  # the volume that the dilatation has added, which D u = 0 would make zero
    mixing: float  # Σ V θ (1 - θ)
    passed: Vector | None = None  # the inside fluid's flux in the last sweep, if that is `traced`


def _alone(axis: int, part: Vector, like: Vector) -> Vector:
    return Block(part if a == axis else 0 * x for a, x in enumerate(like.parts))


@fused
def sweep(
    own: VolumeOfFluid, model: Model, along: Direction, drift: SweepInputs, now: Swept
) -> Swept:
    geometry = own.geometry
    ops, a, way, budget = model.ops, along.axis, drift.dt * drift.carrier, now.budget
    swept = (ops.fractions.area @ way).parts[a]
    upwind, uneven = own.reconstruction.upwind(a, now.marker, swept)
    for side in model.boundaries:
        upwind = side.entering(State(now.marker, way), _alone(a, upwind, way)).parts[a]
        budget = budget.plus(Budget(volume_in=-side.leaving(_alone(a, way.parts[a] * upwind, way))))
    dilatation = drift.inside * (along.div @ swept)
    outflow = sum((halves.div @ x for halves, x in uneven), along.div @ (swept * upwind))
    marker, gained = now.marker + dilatation - outflow, now.gained

    if drift.forcing:
        first, density = (
            drift.start.velocity,
            momentum.face_density(geometry, model.fluids, now.marker),
        )
        velocity = first if gained is None else first + ops.free @ gained * (1 / (density + TINY))
        crossing = model.fluids.density(upwind)
        excess = model.fluids.density.inside - model.fluids.density.outside
        masses = momentum.link_masses(along, swept * crossing, [(x, excess * y) for x, y in uneven])
        change = momentum.convected(geometry, along, masses, density, velocity, first)
        for side in model.boundaries:
            mass = _alone(a, way.parts[a] * crossing, way)
            brought, energy = side.convected(mass, velocity, drift.forcing)
            change, budget = change + brought, budget.plus(_supplied(energy))
        gained = change if gained is None else gained + change
    swelling = now.swelling + total(ops.volume @ dilatation)
    passed = drift.carrier.parts[a] * upwind if drift.traced else None
    return Swept(marker, gained, budget, swelling, total(ops.volume @ _mixing(marker)), passed)


def _mixing(marker: Vector) -> Vector:
    """Traces count: on a mesh line they are all that there is. But the round-off in the bulk does
    not, or its share of the swelling would breed specks there."""
    return maximum(marker * (1 - marker) - 100 * _ROUND_OFF, 0)


def _supplied(energy: float) -> Budget:
    """Kinetic energy from the sides. What the fields do not gain of it, the scheme has taken."""
    return Budget(dissipated=energy, supplied=energy, numerical=energy)


@fused
def finished(
    geometry: Geometry, model: Model, drift: SweepInputs, swept: Swept
) -> tuple[State, Budget]:
    """The mixed cells give back the swelling, and its momentum goes too. So both are kept exactly,
    however roughly the pressure was solved for."""
    ops, (start, first), density = model.ops, drift.start, model.fluids.density
    surplus = _mixing(swept.marker) * clip(swept.swelling / maximum(swept.mixing, 1e-300), -1, 1)
    bounded = clip(marker := swept.marker - surplus, 0, 1)
    marker = select(abs(marker - bounded) - _ROUND_OFF, marker, bounded)
    if swept.gained is None:
        return State(marker, first), swept.budget
    made = density(drift.inside) * (drift.dt * (ops.div @ drift.carrier))
    made = made - (density.inside - density.outside) * surplus
    gained = swept.gained - first * (
        geometry.stencils.to_faces @ Block(ops.volume @ made for _ in first.parts)
    )
    velocity = first + ops.free @ gained / model.face_density(marker)

    before, after = (model.face_density(x) * u * u for x, u in ((start, first), (marker, velocity)))
    taken = total(ops.face_volume @ (before - after)) / 2
    holding = (_supplied(side.reaction(first, gained).supplied) for side in model.boundaries)
    budget = Budget.total([swept.budget, Budget(dissipated=taken, numerical=taken), *holding])
    return State(marker, velocity), budget


def transport(
    own: VolumeOfFluid, model: Model, drift: SweepInputs, reverse: bool
) -> tuple[State, Budget, Passage | None]:
    swept, passed = Swept(drift.start.marker, None, Budget(), 0.0, 0.0), {}
    for along in own.geometry.stencils.directions[:: -1 if reverse else 1]:
        swept = sweep(own, model, along, drift, swept)
        swept, passed[along.axis] = swept._replace(passed=None), swept.passed
    inside = Block(passed[a] for a in sorted(passed))  # type: ignore[misc]
    passage = Passage(drift.carrier, inside, drift.dt) if drift.traced else None
    return *finished(own.geometry, model, drift, swept), passage
