"""The stability limits of the time step."""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

from hpcls_kernels import maximum

from ..case.schema import Case
from ..geometry.mesh import Mesh
from ..physics.diagnostics import Pace
from .control import CAREFUL, Control

#: A fourth stage makes explicit friction stable for steps this many times as long.
_FOUR_STAGES = 2.05
#: Implicit friction pays once it allows steps this many times as long as explicit friction...
_WORTH_IMPLICIT = 5.0
#: It may always take steps this many times as long, and longer ones if they follow the flow.
_ALWAYS_IMPLICIT = 30.0
#: From this many times as long, its solve needs multigrid.
_STIFF = 60.0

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


_RK3 = Margins(2.8, 0.3, 1.0, 1.5)
_AB2 = Margins(0.25, 0.1, 0.2, 0.4)
_UNTRIED = Control()
_STEPS_PER_SHAKE = 24


class Viscosity(enum.Enum):
    """How a step treats friction."""

    EXPLICIT = enum.auto()
    FOUR_STAGES = enum.auto()  # explicit too
    IMPLICIT = enum.auto()
    STIFF = enum.auto()  # implicit, with multigrid

    @property
    def implicit(self) -> bool:
        return self is Viscosity.IMPLICIT or self is Viscosity.STIFF

    @property
    def stage(self) -> float:
        """The length of each stage's Euler step, over that of the whole step."""
        return 0.5 if self is Viscosity.FOUR_STAGES else 1.0


class Step(NamedTuple):
    dt: float
    limit: str  # what sets it
    viscosity: Viscosity

    @property
    def implicit(self) -> bool:
        return self.viscosity.implicit


def _push(case: Case, mesh: Mesh, two_phase: bool) -> float:
    """About the largest acceleration that forcing and open sides give the fluid as a whole."""
    pressures = [side.pressure or 0 for side in case.all_conditions if side.kind == "open"]
    gradient = case.forcing.pressure_gradient
    force = 0 if gradient == "balanced" else math.hypot(*gradient or ())
    force += (max(pressures) - min(pressures)) / mesh.length if pressures else 0
    unheld = (
        g for g, x in zip(case.gravity, mesh.axes, strict=True) if x.periodic or mesh.has_outlet
    )
    density = min(case.fluids.density) if two_phase else case.fluids.density[1]
    return force / density + (
        0 if two_phase and len(set(case.fluids.density)) > 1 else math.hypot(*unheld)
    )


class Limits:
    def __init__(self, case: Case, mesh: Mesh, two_phase: bool) -> None:
        self._fixed, self._can_be_implicit = case.time.dt, case.scheme.integrator != "ab2"
        self._safety, scheme = case.time.safety, case.scheme
        #: Whether the budget's imbalance is the error of the steps, and so may set their length.
        self.steered = (
            scheme.integrator == "rk3"
            and scheme.curvature == "energy-preserving"
            and not (scheme.recompression_steps or case.velocity.prescribed or case.time.dt)
        )
        self._margins = margins = _RK3 if self._can_be_implicit else _AB2
        self._courant = margins.courant if two_phase else margins.courant_single_phase
        self._bounded = two_phase  # the convective limit is then that of the marker's bounds
        self._cell = cell = mesh.finest
        self._prescribed = case.velocity.prescribed
        walls = (side for side in case.all_conditions if not side.crossed)
        self._wall_speed = max((math.hypot(*side.velocity or ()) for side in walls), default=0)
        shake = case.forcing.shake
        gravity = math.hypot(*case.gravity) + (math.hypot(*shake.acceleration) if shake else 0)
        #: The limits that do not depend on the flow.
        self.constant: dict[str, float] = {}
        #: The same, where implicit friction damps the shortest waves.
        self._damped: dict[str, float] = {}
        (inside, outside), tension = case.fluids.density, case.fluids.surface_tension
        if two_phase and not self._prescribed:
            if tension:
                period = math.sqrt((inside + outside) / 2 * cell**3 / (math.pi * tension))
                self.constant["capillary"] = inviscid = margins.capillary * period
                creeping = sum(case.fluids.viscosity) / 2 * cell / tension
                self._damped["capillary"] = creeping / 2 + math.hypot(creeping / 2, inviscid)
            if buoyancy := gravity * abs(inside - outside) / (inside + outside):
                self.constant["gravity"] = math.sqrt(self._courant * cell / (2 * buoyancy))
        if shake and not self._prescribed:
            self.constant["shaking"] = 1 / (_STEPS_PER_SHAKE * shake.frequency)
        if not self._prescribed and (push := _push(case, mesh, two_phase)):
            # From rest the flow may gain a step's worth of speed, unless friction holds it back.
            pairs = list(zip(case.fluids.viscosity, case.fluids.density, strict=True))
            drag = min(mu / rho for mu, rho in pairs[not two_phase :])
            reach = self._courant * cell / push
            self.constant["forcing"] = max(math.sqrt(reach), 8 * drag * reach / mesh.length**2)

    def horizon(self, pace: Pace) -> float:
        """No Euler stage of the next step is longer, unless it is hopeless. The marker's fluxes are
        made for this time, not for the step itself, so that shorter steps solve the same equations.
        """
        limits = self.constant | (self._damped if self._can_be_implicit else {})
        longest = min(limits.values(), default=1e100)
        stretch = max(self._safety, 1) * _RK3.courant / self._margins.courant
        horizon = stretch / maximum(pace.turnover / self._margins.courant, 1 / longest)
        return maximum(horizon, self._fixed) if self._fixed else horizon

    def all(self, pace: Pace) -> dict[str, float]:
        """Every limit that applies, with friction taken as explicit."""
        limits = dict(self.constant)
        if turnover := max(pace.turnover, self._wall_speed / self._cell):
            limits["convective"] = self._courant / turnover
        if pace.eddies and not self._prescribed:
            limits["subgrid"] = self._margins.viscous / 2 / pace.eddies
        if pace.friction and not self._prescribed:
            limits["viscous"] = self._margins.viscous / (pace.friction + 2 * pace.eddies)
        return limits

    def stable(self, pace: Pace, control: Control = _UNTRIED) -> Step:
        """The longest step that is safe."""
        limits = {"end": math.inf} | self.all(pace)
        explicit = limits.pop("viscous", math.inf)
        implicit = limits | self._damped
        if "capillary" in limits and self._can_be_implicit and not self._fixed:
            limits["capillary"] *= (control if self.steered else CAREFUL).care
            implicit["capillary"] *= control.care
        room = min(limits.values()) / explicit if explicit < math.inf else 0
        if not self._can_be_implicit or room < 4 / 3:
            limits["viscous"] = explicit
        elif min(implicit.values()) < _WORTH_IMPLICIT * explicit:
            limits["viscous"] = _FOUR_STAGES * explicit
            if self._bounded and "convective" in limits:
                limits["convective"] /= Viscosity.FOUR_STAGES.stage
        else:
            always = min(_ALWAYS_IMPLICIT * explicit, self.constant.get("capillary", math.inf))
            limits = implicit | {
                "viscous": max(always, _WORTH_IMPLICIT * explicit, control.follows)
            }
        name = min(limits, key=limits.__getitem__)
        return Step(limits[name], name, self._viscosity(limits[name], explicit))

    def _viscosity(self, dt: float, explicit: float) -> Viscosity:
        if dt <= explicit or not self._can_be_implicit:
            return Viscosity.EXPLICIT
        if dt <= _FOUR_STAGES * explicit:
            return Viscosity.FOUR_STAGES
        return Viscosity.STIFF if dt > _STIFF * explicit else Viscosity.IMPLICIT

    def choose(self, pace: Pace, control: Control = _UNTRIED) -> Step:
        """The case's own step if it has one, or else its share of the stable one."""
        if self._fixed is not None:
            dt, limit = self._fixed, "time.dt"
        else:
            step = self.stable(pace, control)
            if (share := self._safety * (1 if step.implicit else control.caution)) == 1:
                return step
            dt, limit = share * step.dt, step.limit
        return Step(dt, limit, self._viscosity(dt, self.all(pace).get("viscous", math.inf)))

    def unstable(self, dt: float, pace: Pace) -> tuple[str, float] | None:
        """The tightest limit that a step of `dt` is too far beyond to run at all."""
        limits = self.all(pace)
        if self._can_be_implicit and limits.pop("viscous", math.inf) < dt:
            limits |= self._damped
        beyond = [(name, limit) for name, limit in limits.items() if dt > _HOPELESS * limit]
        return min(beyond, key=lambda item: item[1], default=None)
