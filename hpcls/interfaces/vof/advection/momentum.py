"""The momentum that the marker's own masses carry, from one face's control volume to the next."""

from __future__ import annotations

from functools import partial

from hpcls_kernels import Block, Vector, add_parts, maximum, minimum, ones_like, select
from hpcls_kernels.vectors import add_all

from ....geometry.operators.links import Links
from ....geometry.operators.overlap import Halves
from ....physics.fluids import FluidPair
from ....physics.terms import Action, Flow
from ..geometry import Geometry
from ..planes import TINY
from ..stencils import Direction


def face_density(geometry: Geometry, fluids: FluidPair, marker: Vector) -> Vector:
    """ρ_f, on the faces of walls too. Beyond those it is zero, within solids as outside the box."""
    share = geometry.stencils.face_share @ marker
    return geometry.stencils.in_fluid @ (ones_like(share) * fluids.density(share))


def _carried(links: Links, flux: Vector, density: Vector, per_mass: Vector, u: Vector) -> Vector:
    """The velocity of the mass `flux` that crosses each link.

    In one fluid it is third-order upwinding, at the middle of the step. It falls to first order as
    the densities differ, so a liquid never takes its velocity from a gas.
    """
    lower, upper = links.low @ density, links.high @ density
    atwood = (upper - lower) / (upper + lower + TINY)
    alike = select(minimum(lower, upper), 1 - atwood * atwood, 0)
    low, high = links.low @ u, links.high @ u
    jump = alike * (high - low)
    slope = (2 * jump + (3 - 2 * alike) * select(flux, links.before @ jump, links.after @ jump)) * (
        1 / 6
    )
    stays = maximum(1 - abs(flux) * select(flux, links.low @ per_mass, links.high @ per_mass), 0)
    return select(flux, low + stays * slope, high - stays * slope)


def link_masses(
    along: Direction, mass: Vector, uneven: list[tuple[Halves, Vector]]
) -> list[list[Vector]]:
    """By component, what passes its links as a `mass` per area passes the faces across one axis. It
    is `uneven` by so much more on the halves of jumps."""
    found = [[links.flux @ mass for links in own] for own in along.links]
    for c, own in enumerate(found):
        own[-1] = sum((halves.links[c] @ x for halves, x in uneven), own[-1])
    return found


def convected(
    geometry: Geometry,
    along: Direction,
    masses: list[list[Vector]],
    density: Vector,
    u: Vector,
    first: Vector,
) -> Vector:
    """The change of ρ_f (u - `first`), as the `link_masses` pass."""
    per_mass = geometry.stencils.per_face_volume @ (1 / (density + TINY))

    def lost(c: int, links: Links, flux: Vector) -> Vector:
        carried = _carried(links, flux, density.parts[c], per_mass.parts[c], u.parts[c])
        return links.outflow @ (flux * carried) - first.parts[c] * (links.outflow @ flux)

    losses = Block(
        add_parts(Block(map(partial(lost, c), x, masses[c]))) for c, x in enumerate(along.links)
    )
    return -(geometry.ops.fractions.per_volume @ losses)


def convection_estimate(geometry: Geometry, flow: Flow) -> Action:
    """-ρ (u · ∇) u, which needs no mass flux. Across a link it counts the lesser density."""
    ops, u, directions = flow.ops, flow.velocity.parts, geometry.stencils.directions
    density = face_density(geometry, flow.fluids, flow.marker).parts
    fluxes = ops.fractions.area @ flow.velocity

    def force(c: int, links: Links, flux: Vector) -> Vector:
        least = minimum(links.low @ density[c], links.high @ density[c])
        return links.halves @ ((links.flux @ flux) * least * (links.low @ u[c] - links.high @ u[c]))

    forces = Block(
        add_all([force(c, x, fluxes.parts[own.axis]) for own in directions for x in own.links[c]])
        for c in range(len(u))
    )
    return Action(ops.free @ (ops.fractions.per_volume @ forces))
