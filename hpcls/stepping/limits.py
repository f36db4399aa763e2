"""The stability limits of the time step."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from hpcls_kernels import maximum

from ..physics.diagnostics import StabilityRates

#: A fourth stage makes explicit viscosity stable for steps this many times as long.
_FOUR_STAGES = 2.05
#: Implicit viscosity pays once it allows steps this many times as long as explicit viscosity...
_WORTH_IMPLICIT = 5.0
#: It may always take steps this many times as long, and longer ones if they follow the flow.
_ALWAYS_IMPLICIT = 30.0
#: From this many times as long, its solve needs multigrid.
STIFF = 60.0
#: A step may always be this many times the explicit limit of conduction, which has its own steps.
_ALWAYS_CONDUCTED = 10.0

#: A step is taken again if by its end this share of a cell's volume leaves in one stage.
OUTRUN = 1 / 3
#: The limits have a margin. A fixed step is refused if it is this many times a limit.
_HOPELESS = 4.0


class Margins(NamedTuple):
    """The share of each nominal limit that a time scheme uses."""

    capillary: float  # of sqrt(ρ h³ / (π σ))
    courant: float  # of a cell's volume per step, with a marker
    courant_single_phase: float
    viscous: float  # of the step that would stop one face
    may_be_implicit: bool


RUNGE_KUTTA = Margins(2.8, 0.3, 1.0, 1.5, True)
ADAMS_BASHFORTH = Margins(0.25, 0.1, 0.2, 0.4, False)


class Treatment(enum.Enum):
    """How a step treats viscosity."""

    EXPLICIT = enum.auto()
    FOUR_STAGES = enum.auto()  # explicit too
    IMPLICIT = enum.auto()
    STIFF = enum.auto()  # implicit, with multigrid

    @property
    def implicit(self) -> bool:
        return self is Treatment.IMPLICIT or self is Treatment.STIFF

    @property
    def stage(self) -> float:
        """The length of each stage's Euler step, over that of the whole step."""
        return 0.5 if self is Treatment.FOUR_STAGES else 1.0


class FromRest(NamedTuple):
    """A flow from rest may gain a step's worth of speed, unless viscosity holds it back."""

    way: float  # that it may go in a step
    damping: float  # the least rate at which viscosity slows it

    def step(self, acceleration: float, thinning: float = 1.0) -> float:
        reach = self.way / acceleration
        return max(math.sqrt(reach), thinning * self.damping * reach)


class Step(NamedTuple):
    dt: float
    limit: str  # what sets it
    treatment: Treatment

    @property
    def implicit(self) -> bool:
        return self.treatment.implicit


@dataclass(frozen=True, eq=False)
class Limits:
    margins: Margins
    constant: dict[str, float]  # those that do not depend on the flow
    damped: dict[str, float]  # the same, where implicit viscosity damps the shortest waves
    wall_rate: float  # the fastest wall's speed, in cells
    bounded: bool  # whether the convective limit is that of a marker's bounds
    forces: bool  # whether any act
    fixed: float | None  # the case's own step
    safety: float
    from_rest: FromRest
    diffusion: float  # the time in which the quickest scalar evens out across a cell
    #: Whether the energy budget may shorten the steps.
    steered: ClassVar[bool] = True

    def max_dt(self, rates: StabilityRates) -> float:
        """No Euler stage of the next step is longer, unless it is hopeless. The marker's fluxes are
        made for this time, not for the step itself, so that shorter steps solve the same equations.
        """
        limits = self.constant | (self.damped if self.margins.may_be_implicit else {})
        longest = min(limits.values(), default=1e100)
        stretch = max(self.safety, 1) * RUNGE_KUTTA.courant / self.margins.courant
        dt = stretch / maximum(rates.courant / self.margins.courant, 1 / longest)
        return maximum(dt, self.fixed) if self.fixed else dt

    def all(self, rates: StabilityRates) -> dict[str, float]:
        """Every limit that applies, with viscosity taken as explicit."""
        limits, margins = dict(self.constant), self.margins
        if "capillary" in limits and rates.tension > 1:
            limits["capillary"] /= math.sqrt(rates.tension)
        if rates.buoyancy and self.forces:
            limits["buoyancy"] = self.from_rest.step(2 * rates.buoyancy, min(rates.viscosity, 1))
        if self.diffusion < math.inf:
            limits["conduction"] = max(_ALWAYS_CONDUCTED * self.diffusion, rates.conduction)
        if rate := max(rates.courant, self.wall_rate):
            share = margins.courant if self.bounded else margins.courant_single_phase
            limits["convective"] = share / rate
        if rates.subgrid and self.forces:
            limits["subgrid"] = margins.viscous / 2 / rates.subgrid
        if rates.viscous and self.forces:
            limits["viscous"] = margins.viscous / (rates.viscous + 2 * rates.subgrid)
        return limits

    def with_damping(self, rates: StabilityRates) -> dict[str, float]:
        """The `damped` limits, as far as a viscosity and a tension that vary leave them."""
        if (share := min(rates.viscosity, 1) / max(rates.tension, 1)) == 1:
            return self.damped
        limits = self.all(rates)
        return {name: max(limits[name], share * dt) for name, dt in self.damped.items()}

    def stable(self, rates: StabilityRates, follows: float = 0.0, capillary: float = 1.0) -> Step:
        """The longest step that is safe, with a share of the `capillary` limit. An implicit step
        may be as long as one that `follows` the flow."""
        limits = {"end": math.inf} | self.all(rates)
        explicit = limits.pop("viscous", math.inf)
        implicit = limits | self.with_damping(rates)
        if "capillary" in limits and self.margins.may_be_implicit:
            limits["capillary"] *= capillary
            implicit["capillary"] *= capillary
        room = min(limits.values()) / explicit if explicit < math.inf else 0
        if not self.margins.may_be_implicit or room < 4 / 3:
            limits["viscous"] = explicit
        elif min(implicit.values()) < _WORTH_IMPLICIT * explicit:
            limits["viscous"] = _FOUR_STAGES * explicit
            if self.bounded and "convective" in limits:
                limits["convective"] /= Treatment.FOUR_STAGES.stage
        else:
            limits = implicit | {"viscous": self._implicit(explicit, _WORTH_IMPLICIT, follows)}
        name = min(limits, key=limits.__getitem__)
        return Step(limits[name], name, self._treatment(limits[name], rates))

    def _implicit(self, explicit: float, worth: float, follows: float) -> float:
        """A step that `follows` the flow, or one that is safe without that: long enough to be
        `worth` its cost, but no longer than a free fall from rest allows."""
        always = min(_ALWAYS_IMPLICIT * explicit, self.constant.get("capillary", math.inf))
        always = min(max(always, worth * explicit), self.constant.get("gravity", math.inf))
        return max(always, follows)

    def _treatment(self, dt: float, rates: StabilityRates) -> Treatment:
        explicit = self.all(rates).get("viscous", math.inf)
        if dt <= explicit or not self.margins.may_be_implicit:
            return Treatment.EXPLICIT
        if dt <= _FOUR_STAGES * explicit:
            return Treatment.FOUR_STAGES
        return Treatment.STIFF if dt > STIFF * explicit else Treatment.IMPLICIT

    def choose(
        self,
        rates: StabilityRates,
        follows: float = 0.0,
        capillary: float = 1.0,
        explicit: float = 1.0,
    ) -> Step:
        """The case's own step if it has one, or else its share of the stable one: and if that is
        `explicit`, a further share."""
        dt, limit = self.fixed, "time.dt"
        if dt is None:
            step = self.stable(rates, follows, capillary)
            dt, limit = self.safety * (1 if step.implicit else explicit) * step.dt, step.limit
        return Step(dt, limit, self._treatment(dt, rates))

    def shortest(self, rates: StabilityRates) -> Step:
        """About the least that the energy budget makes of the step."""
        share = 0.5 if self.steered else 1.0
        return self.choose(rates, 0.0, share, share)

    def unstable(self, dt: float, rates: StabilityRates) -> tuple[str, float] | None:
        """The tightest limit that a step of `dt` is too far beyond to run at all."""
        limits = self.all(rates)
        limits.pop("conduction", None)  # it is for accuracy
        if self.margins.may_be_implicit and limits.pop("viscous", math.inf) < dt:
            limits |= self.with_damping(rates)
        beyond = [(name, limit) for name, limit in limits.items() if dt > _HOPELESS * limit]
        return min(beyond, key=lambda item: item[1], default=None)
