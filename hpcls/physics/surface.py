"""The surface energy, and the curvature that is its derivative."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Vector, add_parts, dot, maximum, seldom, select, sqrt, total
from hpcls_kernels.vectors import Operand

from ..geometry.contact import WallLayer
from ..geometry.operators import Operators
from .fluids import mixed

#: δ times the size of the domain. It acts as a pressure σ δ that spreads the marker's tails, and
#: so stirs a light gas. A far smaller one would let the traces in pure fluid steer the normal.
FLATNESS = 1e-4
#: a. Its square root is the area of a mist, over that of a sound profile with as much m. More
#: would pin a flat interface to the mesh.
FIRMNESS = 0.05
#: The θ (1 - θ) below which the profile counts as a tail.
_TAIL = 0.05


def tail_firmness(cells_across: float) -> float:
    """b, for the smallest shape. The pull on a tail goes with (ε κ)², and so must what holds it.

    It acts on waves as a surface elasticity, so it ends at 48 cells, where a alone is enough.
    """
    return min(max(28 * (cells_across**-2 - 48**-2), 0.0), 0.15)


class _Nodes(NamedTuple):
    gradient: Vector
    mixing: Vector  # m
    defect: Vector  # z
    quartic: Vector  # (a + b) z², or b z²
    in_tail: Vector  # t
    density: Vector  # of the area


@dataclass(frozen=True, eq=False)
class Surface:
    """σ (A - cos(angle) × wetted area). At the nodes, with g = |∇θ| and m = θ (1 - θ) / ε,
    each with δ added in quadrature:

        A = Σ V (sqrt(g² + M² (a z₊⁴ + b z⁴ + b t z²)) - δ),  M = max(g, m),  z = (m² - g²) / M².

    On a sound profile m = g, so z = 0 and A is the usual Σ V |∇θ|. But a profile that is swollen,
    or stripped of its tail, has less of that at the same volume, and a mist has none. Each would
    release energy to the currents that cause it. The terms in z make them pay instead; t is 1 in
    the tails and falls to 0 between. `layer` completes ∇θ and the wetted area beside walls.
    """

    tension: float
    flatness: float  # δ, which keeps the normal defined in pure fluid
    firmness: float  # a
    tail_firmness: float  # b
    epsilon: Operand
    wetting: Vector | None
    layer: WallLayer | None

    def _nodes(self, ops: Operators, marker: Vector) -> _Nodes:
        gradient = ops.node_grad @ marker
        mixing = ops.node_grad.value(marker * (1 - marker) / self.epsilon)
        if self.layer:
            gradient = gradient + mixing * self.layer.gradient
        squared = add_parts(gradient * gradient) + self.flatness**2
        mixing_squared = mixing * mixing + self.flatness**2
        most = maximum(squared, mixing_squared)
        in_tail = 1 / (1 + most * self._per_tail(ops))
        defect = (mixing_squared - squared) / most
        quartic = (select(defect, self.firmness, 0) + self.tail_firmness) * defect * defect
        penalty = defect * defect * (quartic + self.tail_firmness * in_tail)
        return _Nodes(gradient, mixing, defect, quartic, in_tail, sqrt(squared + most * penalty))

    def _per_tail(self, ops: Operators) -> Operand:
        """1 / m² where the tails begin."""
        epsilon = self.epsilon
        width = (ops.node_grad.value(epsilon) if isinstance(epsilon, Vector) else epsilon) / _TAIL
        return width * width

    def _at_nodes(self, ops: Operators, marker: Vector, density: Vector) -> Vector:
        areas = ops.node_grad.volume @ (density - self.flatness)
        return seldom(mixed(ops.node_grad.around @ marker), areas, 0)

    def areas(self, ops: Operators, marker: Vector) -> Vector:
        """Each node's part of the area, without the terms in z."""
        gradient = ops.node_grad @ marker
        return self._at_nodes(ops, marker, sqrt(add_parts(gradient * gradient) + self.flatness**2))

    def curvature(self, ops: Operators, marker: Vector) -> Vector:
        """κ = M_C⁻¹ ∂A/∂θ, which is positive on a drop."""
        gradient, mixing, defect, quartic, in_tail, density = self._nodes(ops, marker)
        quadratic = self.tail_firmness * in_tail
        # The penalty's derivatives by m² - g², and by M², which is m² where z is positive.
        by_difference = defect * (4 * quartic + 2 * quadratic)
        by_most = -defect * defect * (3 * quartic + quadratic * (2 - in_tail))
        per_density = 1 / density
        along = gradient * ((1 - by_difference + select(defect, 0, by_most)) * per_density)
        by_mixing = mixing * (by_difference + select(defect, by_most, 0)) * per_density
        if self.layer:
            by_mixing = by_mixing + add_parts(along * self.layer.gradient) - self.layer.wetting
        spread = ops.node_grad.value_adjoint(by_mixing) * (1 - 2 * marker) / self.epsilon
        return ops.node_grad.adjoint(along) + spread

    def energy(self, ops: Operators, marker: Vector) -> float:
        wetted = 0 if self.wetting is None else dot(self.wetting, ops.volume @ marker)
        nodes = self._nodes(ops, marker)
        density = nodes.density - nodes.mixing * self.layer.wetting if self.layer else nodes.density
        area = total(self._at_nodes(ops, marker, density))
        return self.tension * (area - wetted)

    def potential(self, ops: Operators, marker: Vector) -> Vector:
        curvature = self.curvature(ops, marker)
        return self.tension * (curvature if self.wetting is None else curvature - self.wetting)
