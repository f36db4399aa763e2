"""The ways to capture an interface. The rest of the solver knows them by two protocols:
`physics.interface.InterfaceScheme` in a step, and `scheme.Scheme` while a case is assembled."""

from __future__ import annotations

from ..case.schema import Case
from . import level_set
from .scheme import Scheme


def scheme_of(case: Case, two_phase: bool) -> Scheme:
    return level_set
