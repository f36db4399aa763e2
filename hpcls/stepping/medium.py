"""What the fluid carries besides its marker: scalars, and the properties that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from hpcls_kernels import Vector
from hpcls_kernels.conjugate_gradients import Report

from ..physics.band import NarrowBand
from ..physics.diagnostics import StabilityRates
from ..physics.properties import CONSTANT, Properties
from ..physics.terms import Forcing, Passage, State

#: One field in cells for each fluid that there is, the outside one last.
PerFluid = tuple[Vector, ...]


class ScalarField(NamedTuple):
    #: Each fluid's own. In a cell that has none of the fluid, the value is an old one.
    values: PerFluid
    entered: float = 0.0  # through walls and sides, since the start
    total: float = 0.0  # of capacity times value
    bounds: tuple[tuple[float, float], ...] = ()  # of each fluid's values
    extremes: tuple[float, ...] = ()  # the least and the greatest potential so far
    longest: float = 0.0  # explicit step of its conduction, as it was last found


class Medium(NamedTuple):
    scalars: tuple[ScalarField, ...]
    properties: Properties = CONSTANT
    #: The last four of the `StabilityRates`.
    limits: tuple[float, float, float, float] = (1.0, 1.0, 0.0, 0.0)
    fault: float = 0.0  # positive if a formula has no sound value

    def in_rates(self, rates: StabilityRates) -> StabilityRates:
        return StabilityRates._make(rates[: -len(self.limits)] + self.limits)


class Span(NamedTuple):
    """A step, as the medium sees it."""

    marker: Vector  # at its start
    band: NarrowBand | None  # likewise
    medium: Medium  # likewise
    forcing: Forcing  # at its middle
    dt: float
    stiff: tuple[bool, ...]  # for each scalar, whether its conduction is implicit


class Materials(Protocol):
    """The equations of a medium. A case with no scalar and no formula for a property has none."""

    @property
    def carries(self) -> bool:
        """Whether there are scalars, and so a use for the `Passage`."""

    def initial(self, state: State, given: Sequence[PerFluid | None], now: Forcing) -> Medium:
        """A scalar that is not `given` has the case's initial value."""

    def settled(self, state: State, medium: Medium, now: Forcing) -> Medium:
        """With all that follows from a state, and from the scalars' values."""

    def stiff(self, medium: Medium, dt: float) -> tuple[bool, ...]:
        """See `Span`."""

    def advance(
        self, span: Span, state: State, passage: Passage | None
    ) -> tuple[Medium, tuple[Report, ...]]:
        """To the `state` at the step's end. It may be part of a program."""

    def check(self, span: Span, state: State, medium: Medium) -> None:
        """Raises a `FormulaError` if the step has met a `fault`."""
