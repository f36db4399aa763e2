"""The stability limits of the time step."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..case.schema import Case
from ..geometry.mesh import Mesh
from ..physics.diagnostics import Pace
from ..physics.marker import STEEPEST

#: Implicit friction pays once it allows steps this many times as long as explicit friction...
_WORTH_IMPLICIT = 3.0
#: ...and up to this many, which bounds both its error and its iterations.
_MOST_IMPLICIT = 100.0

#: The limits have a margin. A fixed step is refused if it is this many times a limit.
_HOPELESS = 4.0


class Margins(NamedTuple):
    """The share of each nominal limit that a time scheme uses."""

    capillary: float  # of sqrt(ρ h³ / (π σ))
    courant: float  # of a cell's volume per step, with a marker
    courant_single_phase: float
    viscous: float  # of the step that would stop one face


_RK3 = Margins(float(__import__("os").environ.get("TAU", 2.0)), 0.9 / STEEPEST, 1.0, 1.0)
_AB2 = Margins(0.25, 0.1, 0.2, 0.4)


class Step(NamedTuple):
    dt: float
    limit: str  # what sets it
    implicit: bool  # whether friction must be implicit


class Limits:
    def __init__(self, case: Case, mesh: Mesh, two_phase: bool) -> None:
        self._fixed, self._can_be_implicit = case.time.dt, case.scheme.integrator != "ab2"
        self._margins = margins = _RK3 if self._can_be_implicit else _AB2
        self._courant = margins.courant if two_phase else margins.courant_single_phase
        self._cell = cell = mesh.finest
        self._prescribed = case.velocity.prescribed
        sides = (side for pair in case.sides for side in pair)
        self._wall_speed = max(math.hypot(*side.velocity or ()) for side in sides)
        #: The limits that do not depend on the flow.
        self.constant: dict[str, float] = {}
        (inside, outside), tension = case.fluids.density, case.fluids.surface_tension
        if two_phase and not self._prescribed:
            if tension:
                period = math.sqrt((inside + outside) / 2 * cell**3 / (math.pi * tension))
                self.constant["capillary"] = margins.capillary * period
            if buoyancy := math.hypot(*case.gravity) * abs(inside - outside) / (inside + outside):
                self.constant["gravity"] = math.sqrt(self._courant * cell / (2 * buoyancy))
        #: One cell per step: the speed that the mesh and fluids set, whatever the flow.
        self.natural_speed = cell / min(self.constant.values(), default=math.inf)

    def all(self, pace: Pace) -> dict[str, float]:
        """Every limit that applies, with friction taken as explicit."""
        limits = dict(self.constant)
        if turnover := max(pace.turnover, self._wall_speed / self._cell):
            limits["convective"] = self._courant / turnover
        if pace.friction and not self._prescribed:
            limits["viscous"] = self._margins.viscous / pace.friction
        return limits

    def stable(self, pace: Pace) -> Step:
        """The longest step that is safe."""
        limits = {"end": math.inf} | self.all(pace)
        viscous = limits.pop("viscous", math.inf)
        implicit = self._can_be_implicit and min(limits.values()) > _WORTH_IMPLICIT * viscous
        limits["viscous"] = viscous * (_MOST_IMPLICIT if implicit else 1)
        name = min(limits, key=limits.__getitem__)
        return Step(limits[name], name, implicit)

    def choose(self, pace: Pace) -> Step:
        """The case's own step if it has one, or else the stable one."""
        if self._fixed is None:
            return self.stable(pace)
        implicit = self._fixed > self.all(pace).get("viscous", math.inf)
        return Step(self._fixed, "time.dt", implicit and self._can_be_implicit)

    def unstable(self, dt: float, pace: Pace) -> tuple[str, float] | None:
        """The tightest limit that a step of `dt` is too far beyond to run at all."""
        limits = self.all(pace)
        if self._can_be_implicit:
            limits.pop("viscous", None)
        beyond = [(name, limit) for name, limit in limits.items() if dt > _HOPELESS * limit]
        return min(beyond, key=lambda item: item[1], default=None)

    def creep(self, pace: Pace) -> float:
        """The speed below which a face counts as being at rest."""
        return max(2e-2 * pace.speed, 1e-4 * self.natural_speed, 1e-150)
