"""What each interface scheme can go with, and which of them suits a case."""

from __future__ import annotations

from collections.abc import Iterator

from ..case.schema import Case
from ..case.tables import Scheme
from ..interfaces.level_set.limiters import LIMITERS
from .problems import Problem, suggest

#: Beyond this ratio of densities, the tail of the level set's heavy fluid outweighs the light one.
_GAS_AND_LIQUID = 20
#: The level set's own keys: those that promise what the other scheme cannot do, and those that only
#: shape its profile.
_PROMISES = "integrator", "curvature", "recompression_steps"
_PROFILE = "limiter", "sharpening", "thickness"


def _changed(scheme: Scheme, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if getattr(scheme, key) != Scheme.model_fields[key].default]


def scheme_problems(case: Case) -> Iterator[Problem]:
    if (name := case.scheme.limiter) not in LIMITERS:
        known = ", ".join(map(repr, LIMITERS))
        yield Problem(
            "scheme.limiter", f"must be one of {known}, not {name!r}{suggest(name, LIMITERS)}"
        )
    for key in _changed(case.scheme, _PROMISES) if case.scheme.interface == "vof" else ():
        yield Problem(
            f"scheme.{key}",
            f"{getattr(case.scheme, key)!r} is for the level set, and cannot go with "
            'interface = "vof". Remove one of the two',
        )


def scheme_cautions(case: Case) -> Iterator[str]:
    """For a case of two fluids."""
    if case.scheme.interface == "vof" and (keys := _changed(case.scheme, _PROFILE)):
        names = ", ".join(f"scheme.{key}" for key in keys)
        yield f'{names}: only the level set has a use for that, and interface = "vof" ignores it'


def scheme_advice(case: Case, two_phase: bool) -> str | None:
    """It is printed, and no warning: the case is sound, and must run where warnings are errors."""
    ratio = max(case.fluids.density) / min(case.fluids.density)
    named = "interface" in case.scheme.model_fields_set
    if named or not two_phase or case.velocity.prescribed or ratio <= _GAS_AND_LIQUID:
        return None
    return (
        f'the densities differ {ratio:.0f} times: scheme.interface = "vof" suits a gas and a '
        'liquid better than the default. Set that, or "level-set" to keep the energy exactly'
    )
