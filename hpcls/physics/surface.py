"""The surface energy, and the curvature that is its derivative."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import (
    Vector,
    add_parts,
    dot,
    fused,
    maximum,
    seldom,
    select,
    single,
    sqrt,
    total,
)
from hpcls_kernels.vectors import Operand

from ..geometry.contact import WallLayer
from ..geometry.operators import Operators
from .fluids import mixed

#: δ times the size of the domain. It acts as a pressure σ δ that spreads the marker's tails, and
#: so stirs a light gas. A far smaller one would let the traces in pure fluid steer the normal.
FLATNESS = 1e-4
#: k. On the mesh, g² and m² of a sound profile differ by less. A penalty on that difference would
#: pin a flat interface to the mesh.
_SLACK = 1.15
#: a near cut cells, where they differ by more. It is 1 elsewhere.
_BESIDE_SOLIDS = 0.05


def firmness(uncut: Operators, near_cut: Vector | None) -> Operand:
    """a, at the nodes."""
    return 1.0 if near_cut is None else _softened(uncut, near_cut)


@fused
def _softened(ops: Operators, near_cut: Vector) -> Vector:
    cells = select(add_parts(ops.centre @ near_cut), _BESIDE_SOLIDS, 1)
    return single(ops.node_grad.value(cells))


class _Nodes(NamedTuple):
    gradient: Vector
    mixing: Vector  # m
    defect: Vector  # z
    density: Vector  # of the area


@dataclass(frozen=True, eq=False)
class Surface:
    """σ (A - cos(angle) × wetted area). At the nodes, with g = |∇θ| and m = θ (1 - θ) / ε,
    each with δ added in quadrature:

        A = Σ V (sqrt(g² + a m² z⁴) - δ),  z = max(1 - k g² / m², 0).

    On a sound profile m = g, so z = 0 and A is the usual Σ V |∇θ|. But a swollen profile has less
    of that at the same volume, and a mist has none. Each would release energy to the currents that
    cause it. The term in z makes them pay. `layer` completes ∇θ and the wetted area beside walls.
    """

    tension: float
    flatness: float  # δ, which keeps the normal defined in pure fluid
    firmness: Operand  # a; 0 if nothing keeps a profile sound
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
        defect = maximum(1 - _SLACK * squared / mixing_squared, 0)
        penalty = self.firmness * mixing_squared * (defect * defect) * (defect * defect)
        return _Nodes(gradient, mixing, defect, sqrt(squared + penalty))

    def _at_nodes(self, ops: Operators, marker: Vector, density: Vector) -> Vector:
        areas = ops.node_grad.volume @ (density - self.flatness)
        return seldom(mixed(ops.node_grad.around @ marker), areas, 0)

    def areas(self, ops: Operators, marker: Vector) -> Vector:
        """Each node's part of the area, without the term in z."""
        gradient = ops.node_grad @ marker
        return self._at_nodes(ops, marker, sqrt(add_parts(gradient * gradient) + self.flatness**2))

    def curvature(self, ops: Operators, marker: Vector) -> Vector:
        """κ = M_C⁻¹ ∂A/∂θ, which is positive on a drop."""
        gradient, mixing, defect, density = self._nodes(ops, marker)
        cubic, per_density = self.firmness * defect * defect * defect, 1 / density
        along = gradient * ((1 - 4 * _SLACK * cubic) * per_density)
        by_mixing = mixing * (cubic * (4 - 3 * defect)) * per_density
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
