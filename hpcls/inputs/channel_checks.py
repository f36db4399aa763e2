"""Checks of the sides at which a liquid has a level: flow rates, held levels and waves."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from ..case.base import AXES
from ..case.formulas import variables
from ..case.schema import Case
from ..case.sides import Side
from ..errors import InputError
from ..geometry.mesh import Mesh
from ..open_sides.waves import waves_of
from .problems import Problem, key_of

Problems = Iterator[Problem]

#: Stokes's theory of second order holds up to this Ursell number.
_URSELL = 26
#: Cells in a wavelength: fewer hold no wave, and fewer than the second a poor one.
_FEWEST, _FEW = 2, 16


def level_keys(key: str, side: Side) -> Problems:
    """Those of one side that do not go together."""
    if side.kind == "inflow" and side.flow_rate is not None:
        for name in (x for x in ("velocity", "profile") if getattr(side, x)):
            yield Problem(f"{key}.{name}", "cannot go with a flow_rate, which sets the velocity")
        if side.fluid == "outside":
            yield Problem(f"{key}.fluid", "a flow_rate is that of the inside fluid")
        if variables([side.flow_rate]) - {"t"}:
            yield Problem(
                f"{key}.flow_rate", "is that of the whole side: its formula can use only t"
            )
    if side.kind == "open" and side.level is not None and side.fluid:
        yield Problem(f"{key}.fluid", "cannot go with a level, which says what comes in")
    if side.kind == "waves":
        yield from _wave_keys(key, side)


def _wave_keys(key: str, side: Side) -> Problems:
    solitary = side.theory == "solitary"
    for name in ("height", "depth") + ("period",) * (not solitary):
        if getattr(side, name) is None:
            yield Problem(f"{key}.{name}", "is missing: waves need a height, a period and a depth")
    if solitary and side.period:
        yield Problem(f"{key}.period", "a solitary wave has none")
    if side.spectrum and side.theory not in (None, "auto"):
        yield Problem(f"{key}.theory", "cannot go with a spectrum, whose waves are linear")
    if side.seed is not None and not side.spectrum:
        yield Problem(f"{key}.seed", 'is for irregular waves: set spectrum = "jonswap"')
    if isinstance(side.flow_rate, str):
        yield Problem(f"{key}.flow_rate", "must be a number: waves need a steady current")


def _with_levels(case: Case) -> Iterator[tuple[str, int, Side]]:
    """Each with its key and its axis."""
    for axis, end in itertools.product(range(case.dimensions), (0, 1)):
        for side in (x for x in case.conditions(axis, end) if x.has_level):
            yield key_of(case, axis, end, side.kind), axis, side


def level_problems(case: Case, mesh: Mesh) -> Problems:
    (inside, outside), up = case.fluids.density, case.upward[0]
    for key, axis, side in _with_levels(case):
        what = {"waves": "waves", "open": "a level"}.get(side.kind, "a flow_rate")
        if not case.gravity[up] or up == axis or case.sides[up][0].periodic:
            yield Problem(key, f"a side with {what} must be upright: set fluids.gravity along it")
        elif inside <= outside:
            yield Problem(key, f"with {what}, the inside fluid must be the denser one")
        elif side.level is not None and case.mesh.follow:
            yield Problem(f"{key}.level", f"cannot go with mesh.follow: it is a fixed {AXES[up]}")
        elif side.kind == "waves" and not any(_wave_keys(key, side)):
            yield from _wave_problems(key, case, side, axis, mesh)


def _wave_problems(key: str, case: Case, side: Side, axis: int, mesh: Mesh) -> Problems:
    try:
        wave = waves_of(case, side, axis)
    except InputError as error:
        yield Problem(key, str(error))
        return
    if wave.crest >= wave.water.above:
        room = wave.water.depth + wave.water.above
        yield Problem(key, f"the waves' crests do not fit in the box, which is {room:g} high")
    if wave.wavelength < _FEWEST * mesh.axes[axis].widths.min():
        yield Problem(key, f"waves {wave.wavelength:.3g} long are too short for the mesh")


def wave_cautions(case: Case, mesh: Mesh) -> Iterator[str]:
    for key, axis, side in (x for x in _with_levels(case) if x[2].kind == "waves"):
        wave = waves_of(case, side, axis)
        if wave.theory in ("stokes", "linear") and wave.ursell_number > _URSELL:
            yield (
                f"the waves' Ursell number is {wave.ursell_number:.3g}, and their theory holds "
                f"to {_URSELL}: they will change their shape as they go. Make them lower or shorter"
            )
        if side.height and (cells := wave.wavelength / mesh.axes[axis].widths.min()) < _FEW:
            yield f"{key}: the waves are under-resolved: {cells:.2g} cells long. Refine the mesh"
