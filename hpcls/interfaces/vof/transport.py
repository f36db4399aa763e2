"""Transport of the marker and of momentum, by one axis at a time.

A face passes what the plane upwind of it leaves in the slab that crosses. Weymouth and Yue's term
for each sweep's dilatation (J. Comput. Phys. 229 (2010) 2853) keeps the volume and the bounds, so
long as no more than half of a cell is replaced. The same masses carry the momentum.
"""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import (
    Block,
    Vector,
    add_parts,
    clip,
    fused,
    maximum,
    minimum,
    ones_like,
    select,
    total,
)

from ...geometry.links import Links
from ...geometry.weighted import Linear
from ...physics.band import Mask
from ...physics.fluids import mixed, without_traces
from ...physics.model import Model
from ...physics.terms import Action, Budget, Flow, Forcing, State
from .geometry import Geometry
from .reconstruction import plane_of
from .stencils import Direction


class Sweep(NamedTuple):
    """What all the sweeps of a step share."""

    start: State
    carrier: Vector  # the solenoidal velocity that moves the fluid
    dt: float

    def swept(self, geometry: Geometry) -> Vector:
        """The volume that passes each face, per area of the whole face."""
        return self.dt * (geometry.ops.fractions.area @ self.carrier)

    @property
    def inside(self) -> Vector:
        """The fluid that takes up a cell's dilatation: the same in every sweep."""
        return select(self.start.marker - 0.5, 1, 0)


def _alone(axis: int, part: Vector, like: Vector) -> Vector:
    return Block(part if a == axis else 0 * x for a, x in enumerate(like.parts))


@fused
def swept_marker(
    geometry: Geometry, model: Model, along: Direction, sweep: Sweep, marker: Vector
) -> tuple[Vector, Vector, float]:
    """The new marker, that of what crosses each face, and the volume that has come in through the sides."""
    a, pure, ops = along.axis, without_traces(marker), model.ops
    swept, (plane, _) = sweep.swept(geometry).parts[a], plane_of(geometry, pure)

    def in_slab(side: int, face: Linear) -> Vector:
        width = clip(side * (ops.per_volume @ (face @ (along.area @ swept))), 0, 1)
        return Mask(mixed(marker)).fill(plane.slab(a, side, width).share, pure)

    low, high = in_slab(-1, along.low_face), in_slab(1, along.high_face)
    upwind, entered = select(swept, along.below @ high, along.above @ low), 0.0
    for boundary in model.boundaries:
        faces = boundary.entering(State(marker, sweep.carrier), _alone(a, upwind, sweep.carrier))
        upwind = faces.parts[a]
        entered -= boundary.leaving(sweep.dt * sweep.carrier * _alone(a, upwind, faces))
    change = along.div @ swept * sweep.inside - along.div @ (swept * upwind)
    return marker + change, upwind, entered


def _density(geometry: Geometry, model: Model, marker: Vector) -> Vector:
    share = geometry.stencils.face_share @ marker
    return ones_like(share) * model.fluids.density(share)


def _carried(links: Links, flux: Vector, density: Vector, mass: Vector, velocity: Vector) -> Vector:
    """The velocity of the mass `flux` that crosses each link.

    In one fluid it is third-order upwinding, at the middle of the step. It falls to first order as
    the densities differ, so a liquid never takes its velocity from a gas.
    """
    lower, upper = links.low @ density, links.high @ density
    alike = 2 * minimum(lower, upper) / (lower + upper + 1e-100)
    low, high = links.low @ velocity, links.high @ velocity
    jump = alike * (high - low)
    slope = (2 * jump + (3 - 2 * alike) * select(flux, links.before @ jump, links.after @ jump)) / 6
    stays = maximum(1 - abs(flux) / (select(flux, links.low @ mass, links.high @ mass) + 1e-100), 0)
    return select(flux, low + stays * slope, high - stays * slope)


@fused
def swept_momentum(
    geometry: Geometry,
    model: Model,
    along: Direction,
    sweep: Sweep,
    marker: Vector,
    upwind: Vector,
    gained: Vector | None,
    forcing: Forcing,
) -> tuple[Vector, float]:
    """ρ_f (u - u at the start) is what the sweeps have `gained`. The `marker` is that before this
    sweep, and `upwind` that of what crosses the faces. Also returns the kinetic energy that has come in through the sides."""
    ops, first, fluids = model.ops, sweep.start.velocity, model.fluids.density
    density, swept = _density(geometry, model, marker), sweep.swept(geometry).parts[along.axis]
    velocity = first if gained is None else first + ops.free @ gained / density
    mass_flux = swept * fluids(upwind)
    masses = ops.face_volume @ density

    def lost(c: int, links: Links) -> Vector:
        passing = links.flux @ mass_flux
        carried = _carried(links, passing, density.parts[c], masses.parts[c], velocity.parts[c])
        return links.outflow @ (passing * carried) - first.parts[c] * (links.outflow @ passing)

    losses = Block(add_parts(Block(lost(c, x) for x in own)) for c, own in enumerate(along.links))
    change, supplied = -(ops.fractions.per_volume @ losses), 0.0
    for boundary in model.boundaries:
        moved = sweep.dt * sweep.carrier * fluids(_alone(along.axis, upwind, first))
        moved = _alone(along.axis, moved.parts[along.axis], first)
        brought, energy = boundary.convected(moved, velocity, forcing)
        change, supplied = change + brought, supplied + energy
    return change if gained is None else gained + change, supplied


def _surplus(model: Model, sweep: Sweep, marker: Vector) -> tuple[Vector, Vector]:
    """What the sweeps have added to the marker by the error of D u = 0; and the same volume, in
    the mixed cells."""
    ops, share = model.ops, without_traces(marker)
    swelling, mixing = sweep.dt * (ops.div @ sweep.carrier), share * (1 - share)
    volume = total(ops.volume @ (sweep.inside * swelling))
    return swelling, mixing * clip(volume / maximum(total(ops.volume @ mixing), 1e-300), -1, 1)


@fused
def finished(
    geometry: Geometry, model: Model, sweep: Sweep, marker: Vector, gained: Vector | None
) -> tuple[State, Budget]:
    """However roughly the pressure was solved for, volume and momentum are kept exactly."""
    ops, (start, first), fluids = model.ops, sweep.start, model.fluids.density
    swelling, surplus = _surplus(model, sweep, marker)
    marker = marker - surplus
    if gained is None:
        return State(marker, first), Budget()
    excess = fluids(sweep.inside) * swelling - (fluids.inside - fluids.outside) * surplus
    gained = gained - first * (geometry.stencils.to_faces @ (ops.volume @ excess))
    density, free = model.face_density(marker), ops.free @ gained
    velocity = first + free / density
    before = model.face_density(start) * first * first
    lost = total(ops.face_volume @ (before - density * velocity * velocity)) / 2
    holding = Budget.total(x.reaction(first, gained) for x in model.boundaries)
    return State(marker, velocity), _taken(lost + holding.supplied).plus(holding)


def _taken(energy: float) -> Budget:
    return Budget(dissipated=energy, numerical=energy)


def transport(
    geometry: Geometry, model: Model, sweep: Sweep, reverse: bool, forcing: Forcing | None
) -> tuple[State, Budget]:
    """With no `forcing`, of the marker alone."""
    marker, gained, budget = sweep.start.marker, None, Budget()
    for along in geometry.stencils.directions[:: -1 if reverse else 1]:
        moved, upwind, entered = swept_marker(geometry, model, along, sweep, marker)
        supplied = 0.0
        if forcing:
            gained, supplied = swept_momentum(
                geometry, model, along, sweep, marker, upwind, gained, forcing
            )
        marker, budget = (
            moved,
            budget.plus(_taken(supplied)._replace(supplied=supplied, volume_in=entered)),
        )
    state, rest = finished(geometry, model, sweep, marker, gained)
    return state, budget.plus(rest)


def convection_estimate(geometry: Geometry, flow: Flow) -> Action:
    """-ρ (u · ∇) u, which needs no mass flux. Across a link it counts the lesser density."""
    ops, velocity = flow.ops, flow.velocity
    share = geometry.stencils.face_share @ flow.marker
    density, fluxes = (
        ones_like(share) * flow.fluids.density(share),
        (ops.fractions.area @ velocity).parts,
    )

    def force(c: int, links: Links, flux: Vector) -> Vector:
        least = minimum(links.low @ density.parts[c], links.high @ density.parts[c])
        jump = links.low @ velocity.parts[c] - links.high @ velocity.parts[c]
        return links.halves @ ((links.flux @ flux) * least * jump)

    forces = Block(
        add_parts(
            Block(
                force(c, y, fluxes[x.axis])
                for x in geometry.stencils.directions
                for y in x.links[c]
            )
        )
        for c in range(len(fluxes))
    )
    return Action(ops.free @ (ops.fractions.per_volume @ forces))
