"""The ways to capture an interface. The rest of the solver knows them by two protocols:
`physics.interface.InterfaceScheme` in a step, and `scheme.SchemePackage` at assembly."""

from __future__ import annotations

from ..case.schema import Case
from . import level_set, vof
from .scheme import SchemePackage


def scheme_of(case: Case, two_phase: bool) -> SchemePackage:
    """One fluid has no interface, and takes the level set's time schemes."""
    return vof if two_phase and case.scheme.interface == "vof" else level_set
