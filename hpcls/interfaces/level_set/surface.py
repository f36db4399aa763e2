"""The surface energy, and the curvature that is its derivative."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Vector, add_parts, dot, maximum, sqrt, total
from hpcls_kernels.vectors import Operand

from ...constants import CONSTANTS
from ...geometry.operators.discretization import Discretization
from ...physics.band import at_interface
from ...physics.fluids import mixed
from .profile import TINY
from .stencils.spline import NodeGradient
from .stencils.wall_layer import WallLayer


class _Nodes(NamedTuple):
    gradient: Vector
    mixing: Vector  # m
    departure: Vector  # z, from equilibrium
    density: Vector  # of the area


@dataclass(frozen=True, eq=False)
class Surface:
    """σ (A - cos(angle) × wetted area). At the nodes, with g = |∇θ| and m = θ (1 - θ) / ε:

        A = Σ V sqrt(g² + a m² z⁴),  z = max(1 - k g² / m², 0).

    On an equilibrium profile m = g, so z = 0 and A is the usual Σ V |∇θ|. But a swollen profile has
    less of that at the same volume, and a mist has none. Each would release energy to the currents
    that cause it. The term in z makes them pay. `layer` completes ∇θ and the wetted area beside
    walls.
    """

    spline: NodeGradient
    tension: float
    penalty: Operand  # a; 0 if nothing keeps a profile in equilibrium
    epsilon: Operand
    wetting: Vector | None
    layer: WallLayer | None
    varying: Vector | None = None  # in cells: the local σ over `tension`

    def _local(self, at_nodes: Vector) -> Vector:
        return at_nodes if self.varying is None else self.spline.value(self.varying) * at_nodes

    def _wetting(self) -> Vector | None:
        same = self.varying is None or self.wetting is None
        return self.wetting if same else self.varying * self.wetting  # type: ignore[operator]

    def _nodes(self, marker: Vector) -> _Nodes:
        gradient = self.spline @ marker
        mixing = self.spline.value(marker * (1 - marker) / self.epsilon)
        if self.layer:
            gradient = gradient + mixing * self.layer.gradient
        squared = add_parts(gradient * gradient) + TINY
        mixing_squared = mixing * mixing + TINY
        departure = maximum(1 - (1 + CONSTANTS.penalty_slack) * squared / mixing_squared, 0)
        quadratic = departure * departure
        penalty = self.penalty * mixing_squared * quadratic * quadratic
        return _Nodes(gradient, mixing, departure, sqrt(squared + penalty))

    def _at_nodes(self, marker: Vector, density: Vector) -> Vector:
        areas = self.spline.volume @ density
        return at_interface(mixed(self.spline.around @ marker)).fill(areas)

    def areas(self, marker: Vector) -> Vector:
        """Each node's part of the area, without the term in z."""
        gradient = self.spline @ marker
        return self._at_nodes(marker, sqrt(add_parts(gradient * gradient) + TINY))

    def curvature(self, marker: Vector) -> Vector:
        """κ = M_C⁻¹ ∂A/∂θ, which is positive on a drop. Each node counts with its local σ."""
        gradient, mixing, departure, density = self._nodes(marker)
        cubic, per_density = self.penalty * departure * departure * departure, 1 / density
        along = gradient * ((1 - 4 * (1 + CONSTANTS.penalty_slack) * cubic) * per_density)
        by_mixing = mixing * (cubic * (4 - 3 * departure)) * per_density
        if self.layer:
            by_mixing = by_mixing + add_parts(along * self.layer.gradient) - self.layer.wetting
        spread = self.spline.value_adjoint(self._local(by_mixing)) * (1 - 2 * marker) / self.epsilon
        return self.spline.adjoint(self._local(along)) + spread

    def density(self, marker: Vector) -> Vector:
        """M_C⁻¹ ∂E/∂σ, but for the walls' part: in cells, the area per volume."""
        return self.spline.value_adjoint(self._nodes(marker).density)

    def energy(self, ops: Discretization, marker: Vector) -> float:
        wetted = 0 if (wetting := self._wetting()) is None else dot(wetting, ops.volume @ marker)
        nodes = self._nodes(marker)
        density = nodes.density - nodes.mixing * self.layer.wetting if self.layer else nodes.density
        area = total(self._at_nodes(marker, self._local(density)))
        return self.tension * (area - wetted)

    def potential(self, ops: Discretization, marker: Vector) -> Vector:
        curvature, wetting = self.curvature(marker), self._wetting()
        return self.tension * (curvature if wetting is None else curvature - wetting)
