"""The time scales of a case, which need none of its fields."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..case.formulas import evaluate
from ..case.schema import Case
from ..case.typical import diffusion_time, lattice, typical
from ..geometry.boundaries.beaches import largest_rate
from ..geometry.boundaries.signals import Signal
from ..geometry.mesh import Mesh
from ..interfaces import scheme_of
from ..stepping.limits import FromRest, Limits

_STEPS_PER_PERIOD = 24
#: Beyond about this Courant number, the limiter would take a scalar's second order.
_CARRIED = 0.6


def capillary_time(case: Case, mesh: Mesh) -> float:
    """τ = sqrt(mean ρ h³ / (π σ))."""
    mass = sum(case.fluids.density) / 2 * mesh.finest**3
    return math.sqrt(mass / (math.pi * typical(case).tension))


def largest_speed(case: Case, velocity: Sequence[float | str] | None, ever: bool = False) -> float:
    """For formulas, about the largest in the box: at the start, or `ever` in the run."""
    if not any(isinstance(x, str) for x in velocity or ()):
        return math.hypot(*velocity or ())  # type: ignore[arg-type]
    points, times = lattice(case), [np.zeros(1)]
    for text in (x for x in velocity or () if ever and isinstance(x, str)):
        times.append(Signal.of(text, points).sampled(0.0, case.time.end)[0])
    moments = np.concatenate(times)[:, None]
    squares = np.array(sum(evaluate(x, points, moments) ** 2 for x in velocity or ()))
    return math.sqrt(squares[np.isfinite(squares)].max(initial=0))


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


def _damped(inviscid: float, creeping: float) -> float:
    """The limit that a wave sets, from those without viscosity and without inertia."""
    return creeping / 2 + math.hypot(creeping / 2, inviscid)


def limits_of(case: Case, mesh: Mesh, two_phase: bool) -> Limits:
    margins = (scheme := scheme_of(case, two_phase)).margins(case)
    if case.scalar:
        margins = margins._replace(courant_single_phase=min(margins.courant_single_phase, _CARRIED))
    courant = margins.courant if two_phase else margins.courant_single_phase
    cell, shake, free = mesh.finest, case.forcing.shake, not case.velocity.prescribed
    (inside, outside), (viscosity, tension) = case.fluids.density, typical(case)
    gravity = math.hypot(*case.gravity) + (math.hypot(*shake.acceleration) if shake else 0)
    constant, damped = {}, {}
    if free and two_phase and tension:
        constant["capillary"] = inviscid = margins.capillary * capillary_time(case, mesh)
        damped["capillary"] = _damped(inviscid, sum(viscosity) / 2 * cell / tension)
    if free and two_phase and (buoyancy := gravity * abs(inside - outside) / (inside + outside)):
        constant["gravity"] = inviscid = math.sqrt(courant * cell / (2 * buoyancy))
        # Viscosity holds a long gravity wave back the least, but its inertia is the greatest.
        creeping = math.pi * sum(viscosity) / (gravity * abs(inside - outside))
        damped["gravity"] = min(
            _damped(inviscid * math.sqrt(length / cell), creeping / length)
            for length in np.geomspace(cell, mesh.length, 16).tolist()
        )
    if free and shake:
        constant["shaking"] = 1 / (_STEPS_PER_PERIOD * shake.frequency)
    pairs = list(zip(viscosity, case.fluids.density, strict=True))[not two_phase :]
    from_rest = FromRest(courant * cell, 8 * min(mu / rho for mu, rho in pairs) / mesh.length**2)
    if free and (push := _push(case, mesh, two_phase)):
        constant["forcing"] = from_rest.step(push)
    for side in case.all_conditions:
        if free and side.period:
            constant["waves"] = min(
                side.period / _STEPS_PER_PERIOD, constant.get("waves", math.inf)
            )
    if free and case.beach:
        constant["beach"] = margins.viscous / 2 / max(largest_rate(case, x) for x in case.beach)
    walls = (largest_speed(case, x.velocity) for x in case.all_conditions if not x.crossed)
    rate, time = max(walls, default=0) / cell, case.time
    given = margins, constant, damped, rate, two_phase, free, time.dt, time.safety
    return scheme.limits(*given, from_rest, diffusion_time(case, cell, two_phase))
