"""The net force that an interface's own energies leave on a mesh, summed over each interface."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from hpcls_kernels import Block, Vector, add_parts, maximum, ones_like, select
from hpcls_kernels.vectors import Operand

from ....constants import CONSTANTS
from ....physics.energies import EnergyTerm
from ....physics.fluids import without_traces
from ....physics.marangoni import marangoni_force
from ....physics.momentum import capillary_force
from ..flow import DiffuseFlow


@dataclass(frozen=True)
class InterfaceSums:
    """Integrals over the mixed faces of each interface, as tables."""

    flow: DiffuseFlow
    free: tuple[Vector, ...]  # see `Interfaces`

    def _totals(self, density: Vector, combine: Callable[[Vector], Vector]) -> Vector:
        flow, table = self.flow, self.free[0].parts[0].space
        amounts = flow.ops.low_face @ (flow.ops.face_volume @ flow.on_mixed_faces(density))
        return flow.band.cells.totals(combine(amounts), table)

    def per_axis(self, density: Vector) -> Vector:
        return self._totals(density, lambda amounts: amounts)

    def __call__(self, density: Vector) -> Vector:
        return self._totals(density, add_parts)

    def along(self, vectors: Vector) -> Vector:
        """Their parts in the directions in which no wall holds each interface."""
        return Block(add_parts(row * vectors) for row in self.free)


@dataclass(frozen=True, eq=False)
class SelfForce:
    tension: float
    #: cos(angle) times their area, over the cells' volume. Solids that split no cell count too.
    wetted_sides: Vector | None
    entropies: tuple[EnergyTerm, ...]
    beside_solids: bool

    def net(self, summed: InterfaceSums, phi: Vector, force: Operand) -> Vector:
        """Of the potential `phi`, with a further `force`, in the free directions."""
        flow, ops, marker = summed.flow, summed.flow.ops, without_traces(summed.flow.marker)
        if self.wetted_sides is not None:  # a side may well pull it along, as in a capillary tube
            pull = self.tension * ones_like(phi) * self.wetted_sides
            phi = phi + flow.auxiliary.properties.by_tension(pull)
        if flow.auxiliary.marangoni is not None:
            force = force + marangoni_force(flow)
        for term in self.entropies:  # between walls, this bears part of the weight
            own = term.potential(ops, flow.marker)
            phi = phi - own
            if any(ops.periodic):
                force = force + _force(flow, own) * Block(map(float, ops.periodic))
        net = summed.per_axis(_force(flow, phi) + force)
        if not self.beside_solids:
            return summed.along(net)
        # Less the Laplace pressure on a solid, which dwarfs the rest if the tangent is a bit off.
        weight = (ops.mean @ marker) * (1 - ops.mean @ marker)
        jump = summed(weight * (ops.mean @ phi)) / maximum(summed(weight), 1e-300)
        opening = summed.per_axis(ops.grad @ marker)
        net, ahead = summed.along(net - jump * opening), summed.along(opening)
        # A meniscus that spans a channel opens along it, and that way the walls' pull is real.
        spanned, face = add_parts(ahead * ahead), ops.least_volume / ops.finest
        spans = spanned - CONSTANTS.flat_solid * add_parts(opening * opening) - face**2
        return net - ahead * select(spans, add_parts(ahead * net) / maximum(spanned, 1e-300), 0)


def _force(flow: DiffuseFlow, phi: Vector) -> Vector:
    """Less a gradient, which leaves the sum as it is. The rest is small where labels meet."""
    marker = without_traces(flow.marker)
    rest = marker - select(marker - 0.5, 1, 0)
    return capillary_force(flow, phi) - flow.ops.grad @ (phi * rest)
