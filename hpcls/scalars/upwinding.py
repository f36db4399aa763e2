"""What the volumes that pass the faces in a step do to one fluid's values.

Each link passes the upwind cell's value at the middle of the step (MUSCL-Hancock), limited so that
every new value is a mean of old ones. The update is one of values, not of contents, so a uniform
value stays exactly as it is.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

from hpcls_kernels import Block, Vector, add_parts, clip, maximum, minimum, ones_like, select
from hpcls_kernels.vectors import Operand

from ..geometry.operators.discretization import Discretization
from ..geometry.operators.links import CellLinks
from ..physics.fluids import PURE

#: Added to a divisor that may vanish with its dividend.
TINY = 1e-30


class AtSides(NamedTuple):
    """The volumes that cross the sides of the box, and that which enters times its value."""

    entering: Operand = 0
    leaving: Operand = 0
    brought: Operand = 0


@dataclass(frozen=True, eq=False)
class Upwinding:
    """Volumes in cells are per volume of the cell."""

    ops: Discretization
    links: CellLinks
    #: The fluid's share of the cells.
    before: Vector
    after: Vector
    #: The volumes that pass the faces, per area: the fluid's own, and those of both fluids.
    passed: Vector
    whole: Vector
    sides: AtSides
    #: Whether it fills all the cells that matter.
    alone: bool = False

    @cached_property
    def _flow(self) -> Vector:
        """Through each link."""
        return self.links.flow @ (self.ops.fractions.area @ (self.ops.open @ self.passed))

    def _into_cells(self, high: Vector, low: Vector) -> Vector:
        """Amounts on the links, for their high cells and their low ones."""
        amounts = self.links.into_high @ high + self.links.into_low @ low
        return self.ops.per_volume @ add_parts(amounts)

    def _ends(self, field: Vector) -> tuple[Vector, Vector]:
        """At the low and the high end of each link."""
        each = Block([field] * len(self.passed.parts))
        return self.links.low @ each, self.links.high @ each

    @cached_property
    def _gained(self) -> Vector:
        return (
            self._into_cells(maximum(self._flow, 0), -minimum(self._flow, 0)) + self.sides.entering
        )

    @cached_property
    def lost(self) -> Vector:
        return (
            self._into_cells(-minimum(self._flow, 0), maximum(self._flow, 0)) + self.sides.leaving
        )

    @property
    def _kept(self) -> Vector:
        """Of what the cell had. It is negative if some of what came in has left again."""
        return self.after - self._gained

    @property
    def swelling(self) -> Vector:
        """What the cell gains by no flux, as the pressure was solved only to a tolerance."""
        return self._kept + self.lost - self.before

    @property
    def drawn(self) -> Vector:
        """What is `lost`, with what the cell shrinks by."""
        return self.lost - minimum(self.swelling, 0)

    def gain(self, value: Vector) -> Vector:
        """Of content, beyond that of its new share at the old value."""
        ops, links, flow = self.ops, self.links, self._flow
        jump, slope = ops.open @ (ops.above @ value - ops.below @ value), ops.grad @ value
        if not self.alone:
            both = minimum(ops.below @ self.before, ops.above @ self.before) - PURE
            jump, slope = select(both, jump, 0), select(both, slope, 0)
        around = *(ops.high_face @ jump).parts, *(-(ops.low_face @ jump)).parts
        rise, fall = maximum(reduce(maximum, around), 0), -minimum(reduce(minimum, around), 0)
        room = maximum(self._kept, 0) / (self.lost + TINY)
        least, most = -minimum(fall, room * rise), minimum(rise, room * fall)

        slope = ops.to_cells @ slope
        later = -add_parts(slope * (ops.to_cells @ self.whole))
        across = slope * (ops.widths @ ones_like(value))
        up, down = (value + clip((later + x) / 2, least, most) for x in (across, -across))
        carried, (low, high) = select(flow, links.low @ up, links.high @ down), self._ends(value)
        within = self._into_cells(flow * (carried - high), flow * (low - carried))
        return within + (self.sides.brought - self.sides.entering * value)

    def excess(self, gain: Vector) -> Vector:
        """Of the value that leaves a cell over its own, as it is mixed with what has come in."""
        return maximum(-self._kept, 0) / (self.drawn * self._gained + TINY) * gain

    def arriving(self, excess: Vector) -> Vector:
        """The gain by the other cells' `excess`."""
        low, high = self._ends(excess)
        return self._into_cells(maximum(self._flow, 0) * low, -minimum(self._flow, 0) * high)
