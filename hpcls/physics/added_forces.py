"""The forces that users add."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from hpcls_kernels import Block, Vector, ones_like, select
from hpcls_kernels.composition import Linear, Product, Scale

from ..geometry.operators.discretization import Discretization
from .terms import Action, Budget, Flow


class FlowFields(NamedTuple):
    """What an added force is given."""

    marker: Vector  # in cells
    velocity: Vector  # on faces
    density: Vector  # likewise
    time: float


class ForceTerm(Protocol):
    """A force, written in the three kernels. Its work is recorded."""

    def force(self, ops: Discretization, flow: FlowFields) -> Vector:
        """Per unit volume, on the faces."""


@dataclass(frozen=True, eq=False)
class AddedForce:
    term: ForceTerm

    def _given(self, ops: Discretization, fields: FlowFields) -> Vector:
        given, count = self.term.force(ops, fields), len(fields.velocity.parts)
        if not isinstance(given, Block) or len(given.parts) != count:
            raise TypeError(f"a force must be a Block of {count} parts, like the velocity")
        return given * ones_like(fields.velocity)

    def _force(self, ops: Discretization, fields: FlowFields) -> Vector:
        return self._given(ops, fields)

    def __call__(self, flow: Flow) -> Action:
        ops, velocity, density = flow.ops, flow.velocity, flow.density * ones_like(flow.velocity)
        fields = FlowFields(flow.marker, velocity, density, flow.forcing.time)
        force = ops.free @ self._force(ops, fields)
        power, dissipative = flow.power(force), getattr(self.term, "dissipative", False)
        return Action(force, Budget(dissipated=-power) if dissipative else Budget(supplied=power))


@dataclass(frozen=True, eq=False)
class WellBalancedForce(AddedForce):
    """At a jump between levels, and in a cut cell, G is no plain difference. A pressure can balance
    a force there only if that has the same weights."""

    def _force(self, ops: Discretization, fields: FlowFields) -> Vector:
        force = self._given(replace(ops, to_faces=AlongPaths(ops)), fields)
        # What is left at rest without these two is written straight on the faces, as gravity is.
        none = {x: Product(Scale(0.0), getattr(ops, x)) for x in ("grad", "to_faces")}
        still = fields._replace(velocity=0 * fields.velocity)
        direct = self._given(replace(ops, **none), still)  # type: ignore[arg-type]
        direct = select(1e300 - abs(direct), direct, 0)
        pairs = zip((ops.to_cells @ direct).parts, ops.corners, strict=False)
        weighted = sum((error @ (ops.mean @ part) for part, error in pairs), direct)
        return force + ops.fractions.area_over_volume @ weighted - direct


@dataclass(frozen=True, eq=False)
class AlongPaths:
    """From a vector F in cells to the faces: G p, if F is the gradient of a quadratic p.

    By the trapezoidal rule from a point on each face, that is ½ G ((x - Πx) · (F + ΠF)). On a
    plain mesh it is Π F.
    """

    ops: Discretization

    def __matmul__(self, vector: Vector) -> Vector:
        ops = self.ops
        plain = ops.fractions.area_over_volume @ (ops.to_faces @ vector)
        found = plain - ops.open @ (plain * Block(float(not x) for x in ops.periodic))
        places = (ops.positions @ ones_like(vector.parts[0])).parts
        for part, x, periodic in zip(vector.parts, places, ops.periodic, strict=True):
            if not periodic:  # along such an axis a force is no gradient
                moved = ops.grad @ (x * part) - (ops.mean @ x) * (ops.grad @ part)
                found = found + 0.5 * (moved + (ops.grad @ x) * (ops.mean @ part))
        return found

    @property
    def T(self) -> Linear:
        """That of the mean, which it is but at jumps."""
        return Product(self.ops.fractions.area_over_volume, self.ops.to_faces).T
