"""Energies of a diffuse marker. Each one's derivative drives the flow, so the budget is exact."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hpcls_kernels import Block, Vector, add_parts, clip, log
from hpcls_kernels.vectors import Operand

from ...geometry.operators.discretization import Discretization
from ...physics.band import NarrowBand, at_interface
from ...physics.energies import EnergyTerm
from ...physics.fluids import PURE, mixed
from ...physics.terms import Potential, Sponge
from .profile import logit


@dataclass(frozen=True, eq=False)
class FreeEnergy:
    """The terms of E, by the column of the history that holds them."""

    surface: tuple[EnergyTerm, ...] = ()
    gravitational: tuple[EnergyTerm, ...] = ()

    @property
    def intrinsic(self) -> tuple[EnergyTerm, ...]:
        """Those that an interface takes with it: they must exert no net force on it."""
        return self.surface + self.gravitational

    def derivative(
        self, band: NarrowBand, marker: Vector, sponge: Sponge | None
    ) -> Potential | tuple[()]:
        """Empty if there are no terms."""
        if not self.intrinsic:
            return ()
        terms = self.surface if sponge else self.intrinsic
        phi = band.cells.restrict(add_parts(Block(x.potential(band.ops, marker) for x in terms)))
        if not sponge:
            return Potential(phi)
        damped, removed, jumps = sponge(band, marker, phi)
        phi = sum((term.potential(band.ops, marker) for term in self.gravitational), damped)
        return Potential(band.cells.restrict(phi), removed, jumps)


@dataclass(frozen=True, eq=False)
class MixingEntropy:
    """|Δρ g| Σ V ε (θ log θ + (1 - θ) log(1 - θ)).

    On its own, gravity would sink the heavy fluid in a diffuse surface's upper tail. With this
    energy the logistic profile is at rest, like an atmosphere, at any angle to the mesh.
    """

    strength: Operand  # |Δρ g|; and see `curved_walls`
    epsilon: Operand

    def energy(self, ops: Discretization, marker: Vector) -> float:
        share = clip(marker, PURE, 1 - PURE)
        entropy = share * log(share) + (1 - share) * log(1 - share)
        of_pure = PURE * math.log(PURE) + (1 - PURE) * math.log1p(-PURE)
        amounts = ops.volume @ ((entropy - of_pure) * self.epsilon * self.strength)
        return at_interface(mixed(marker)).total(amounts)

    def potential(self, ops: Discretization, marker: Vector) -> Vector:
        return logit(marker) * self.epsilon * self.strength


@dataclass(frozen=True, eq=False)
class Steepness:
    """c σ Σ A (|Δθ| - s)₊², over faces, where s is the largest jump of an equilibrium profile.

    A solid's cut cells would draw the marker into a step, and pin the contact line there.
    """

    strength: float  # c σ
    thickness: float  # ε / h
    near: Vector  # on faces: their weight, which is zero away from cut cells

    def _excess(self, ops: Discretization, marker: Vector) -> Vector:
        jump = ops.open @ (ops.above @ marker - ops.below @ marker)
        most = math.tanh(0.25 / self.thickness)
        return jump - clip(jump, -most, most)

    def energy(self, ops: Discretization, marker: Vector) -> float:
        excess = self._excess(ops, marker)
        areas = ops.face_area @ (excess * excess * self.near)
        return self.strength * at_interface(abs(excess)).total(areas)

    def potential(self, ops: Discretization, marker: Vector) -> Vector:
        pull = ops.face_area @ (self._excess(ops, marker) * self.near)
        net = ops.per_volume @ add_parts(ops.low_face @ pull - ops.high_face @ pull)
        return 2 * self.strength * net
