"""The length of a leapfrog's step."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ....physics.diagnostics import Integrals, StabilityRates
from ....stepping.control import Control, Controller
from ....stepping.limits import STIFF, Limits, Step, Treatment
from ....stepping.programs import Attempt

#: Implicit viscosity pays once it allows steps this many times as long as explicit viscosity.
_WORTH_IMPLICIT = 3.0
#: The marker may be this far beyond its bounds by round-off.
_ROUND_OFF = 1e-13
#: A flow that has sped up this much within a step has not been followed.
_OUTRUN = 2.0


@dataclass(frozen=True, eq=False)
class LeapfrogLimits(Limits):
    steered = False

    def stable(self, rates: StabilityRates, follows: float = 0.0, capillary: float = 1.0) -> Step:
        """The shortest ripple is also the one that viscosity damps the most. So explicit viscosity
        and capillarity share a limit: dt / viscous + (dt / capillary)² = 1."""
        limits = {"end": math.inf} | self.all(rates)
        viscous, ripple = limits.pop("viscous", math.inf), limits.get("capillary", math.inf)
        implicit, treatment = limits | self.with_damping(rates), Treatment.EXPLICIT
        if min(implicit.values()) > _WORTH_IMPLICIT * viscous:
            limits = implicit | {"viscous": self._implicit(viscous, _WORTH_IMPLICIT, follows)}
            treatment = self._treatment(min(limits.values()), rates)
        elif viscous < math.inf:
            shared = 2 / (1 / viscous + math.hypot(1 / viscous, 2 / ripple))
            limits["viscous" if viscous < ripple else "capillary"] = shared
        name = min(limits, key=limits.__getitem__)
        return Step(limits[name], name, treatment)

    def _treatment(self, dt: float, rates: StabilityRates) -> Treatment:
        limits = self.all(rates)
        viscous, ripple = (dt / limits.get(x, math.inf) for x in ("viscous", "capillary"))
        if not viscous or viscous + min(ripple * ripple, 0.99) <= 1 + 1e-9:
            return Treatment.EXPLICIT
        return Treatment.STIFF if viscous > STIFF else Treatment.IMPLICIT


@dataclass(frozen=True, eq=False)
class LeapfrogController(Controller):
    def propose(self, rates: StabilityRates, control: Control) -> Step:
        return self.limits.choose(rates, control.follows)

    def outran(self, before: Integrals, step: Step, attempt: Attempt) -> bool:
        """The carrier's Courant number is known beforehand, unless half a kick came first."""
        after, rate = attempt.diagnostics.integrals, attempt.diagnostics.rates.courant
        low, high = min(before.marker_min, 0), max(before.marker_max, 1)
        beyond = max(low - after.marker_min, after.marker_max - high) > _ROUND_OFF
        fast = _OUTRUN * self.limits.margins.courant < rate * attempt.dt < math.inf
        return fast or (beyond and self.may_shorten(attempt.dt, step))
