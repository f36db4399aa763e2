"""The `Materials` of a case: its scalars take their step, and the properties follow."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from hpcls_kernels import (
    Vector,
    add_parts,
    clip,
    fused,
    maximum,
    minimum,
    ones_like,
    select,
    single,
)
from hpcls_kernels.conjugate_gradients import Report

from ..errors import FormulaError
from ..geometry.fields import Fields
from ..physics.band import NarrowBand, WideBand
from ..physics.formulas import Evaluation, fault
from ..physics.model import Model
from ..physics.terms import Forcing, Passage, State
from ..scalars import conduction
from ..scalars.advection import Motion
from ..scalars.fluxes import crossings
from ..scalars.scalar import Scalar
from ..scalars.step import initial_values, measured, started, stepped
from ..stepping.control import GROWTH
from ..stepping.medium import Medium, PerFluid, ScalarField, Span
from .laws import Laws, Moment, properties

#: Conduction is implicit once it would take more explicit steps than this.
_MOST_SUBSTEPS = 24.0
#: Such a step should change a scalar by this share of its range.
_CHANGE = 0.01
_ROUND_OFF = 1e-14  # of the marker


@dataclass(frozen=True, eq=False)
class CaseMaterials:
    laws: Laws
    fields: Fields
    solver: tuple[float, float]  # the tolerance, and the most iterations
    diffusion: float  # see `Limits`

    @property
    def carries(self) -> bool:
        return bool(self.laws.scalars)

    def _band(self, state: State, span: Span | None = None) -> NarrowBand | None:
        model = self.laws.model
        if not (span and span.band):
            return model.band(state.marker) if model.two_phase else None
        if not self.carries:
            return span.band
        return _swept_band(model, state.marker, span.marker, span.band)

    def initial(self, state: State, given: Sequence[PerFluid | None], now: Forcing) -> Medium:
        found = []
        for scalar, own in zip(
            self.laws.scalars, given or [None] * len(self.laws.scalars), strict=True
        ):
            if not own:
                self._refuse(initial_values, scalar, state.marker, now)
            values = started(scalar, state.marker, own, now)
            found.append(ScalarField(values, longest=min(self.diffusion, 1e200)))
        return self.settled(state, Medium(tuple(found)), now)

    def settled(self, state: State, medium: Medium, now: Forcing) -> Medium:
        pairs = zip(self.laws.scalars, medium.scalars, strict=True)
        scalars = tuple(measured(scalar, state.marker, x) for scalar, x in pairs)
        at = Moment(state, self._band(state), scalars, now)
        if (found := self._medium(at, medium.limits[-1], 0.0)).fault:
            self._refuse(_of_laws, self.laws, at)
        return found

    def _medium(self, at: Moment, follows: float, wrong: float) -> Medium:
        if not (self.laws.viscosity or self.laws.tension or self.laws.gravity):
            return Medium(at.scalars, limits=(1.0, 1.0, 0.0, follows), fault=wrong)
        found, limits, more = properties(self.laws, at)
        return Medium(at.scalars, found, (*limits, follows), wrong + more)

    def stiff(self, medium: Medium, dt: float) -> tuple[bool, ...]:
        pairs = zip(self.laws.scalars, medium.scalars, strict=True)
        return tuple(any(x.conductivity) and dt > _MOST_SUBSTEPS * y.longest for x, y in pairs)

    def _moment(
        self, span: Span, state: State, band: NarrowBand | None, scalars: Sequence[ScalarField]
    ) -> Moment:
        now = span.forcing._replace(time=span.forcing.time + (0.5 + self.laws.lead) * span.dt)
        return Moment(state, band, tuple(scalars), now, span.medium)

    def advance(
        self, span: Span, state: State, passage: Passage | None
    ) -> tuple[Medium, tuple[Report, ...]]:
        band, steps = self._band(state, span), []
        for scalar, field, stiff in zip(
            self.laws.scalars, span.medium.scalars, span.stiff, strict=True
        ):
            assert passage
            motion = Motion(span.marker, state.marker, band, passage, span.forcing)
            steps.append(stepped(scalar, motion, field, span.dt, self.solver if stiff else None))
        longest = GROWTH * clip(span.medium.limits[-1], span.dt, 1e100)
        change = functools.reduce(maximum, (x.change for x in steps), 1e-100)
        at = self._moment(span, state, band, [x.field for x in steps])
        medium = self._medium(
            at, minimum(span.dt * _CHANGE / change, longest), sum((x.fault for x in steps), 0.0)
        )
        return medium, tuple(report for x in steps for report in x.solves)

    def check(self, span: Span, state: State, medium: Medium) -> None:
        if not medium.fault:
            return
        for scalar in self.laws.scalars:
            self._refuse(_of_walls, scalar, state, span.forcing)
        self._refuse(
            _of_laws,
            self.laws,
            self._moment(span, state, self._band(state, span), medium.scalars),
        )
        raise FormulaError(f"at t = {span.forcing.time:.6g} a formula of a side has no value")

    def _refuse(self, evaluations: Callable[..., list[Evaluation]], *arguments: Any) -> None:
        """If one of them is wrong. Only then are their fields stored."""
        if _fault(evaluations, *arguments):
            for x, wrong in _in_full(evaluations, *arguments):
                if (places := np.flatnonzero(self.fields.gathered(wrong))).size:
                    self._explain(x, places[len(places) // 2], len(places))

    def _explain(self, x: Evaluation, cell: int, count: int) -> NoReturn:
        value, *given = (float(self.fields.gathered(y).flat[cell]) for y in (x.raw, *x.arguments))  # type: ignore[arg-type]
        named = dict(zip(x.formula.names, given, strict=True))
        what = f"negative ({value:.4g})" if -1e150 < value < 0 else f"undefined ({value})"
        cure = "Keep it positive and finite there, as with max(...)"
        if not named.get("shear_rate", 1):
            cure = "It needs a value at rest: write max(shear_rate, 1e-3), or a like floor"
        raise FormulaError(
            f"{x.formula.key}: the formula {x.formula.text[:80]!r} is {what} in {count} cell(s), "
            f"as at {', '.join(f'{name} = {y:.6g}' for name, y in named.items())}"
            + f". {cure}"
            * (not x.formula.signed)
        )


@fused
def _swept_band(model: Model, marker: Vector, before: Vector, band: NarrowBand) -> NarrowBand:
    """The cells that were in the band at any time of a step, and those beside them."""
    changed = single(select(abs(marker - before) - _ROUND_OFF, 1, 0))
    swept = band.labels + add_parts(model.ops.smooth_along @ changed)
    return WideBand(band.ops, single(add_parts(model.ops.smooth_along @ swept)))


def _of_laws(laws: Laws, at: Moment) -> list[Evaluation]:
    return [*laws.viscosities(at).values(), *laws.tensions(at)]


def _of_walls(scalar: Scalar, state: State, now: Forcing) -> list[Evaluation]:
    found = [
        x for contact in conduction.contacts(scalar, state.marker, now) for x in contact.evaluations
    ]
    return found + [x.brought for own in crossings(scalar, state, now) for x in own]


@fused
def _fault(evaluations: Callable[..., list[Evaluation]], *arguments: Any) -> float:
    return fault(evaluations(*arguments))


@fused
def _in_full(
    evaluations: Callable[..., list[Evaluation]], *arguments: Any
) -> tuple[tuple[Evaluation, Vector], ...]:
    return tuple(
        (x._replace(arguments=tuple(ones_like(x.raw) * y for y in x.arguments)), x.wrong)
        for x in evaluations(*arguments)
    )
