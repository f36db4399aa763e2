"""How a figure shows a run: in which units, and which part of it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..case.formulas import names_in
from ..errors import InputError
from ..inputs.parameters import value_of
from ..storage.folder import case_in
from .saving import literal

#: For cases in SI units.
_NAMED = {
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6},
}
_LENGTHS = re.compile(r"(min|max|centroid)_[xyz]|.*_height", re.DOTALL)


class Unit(NamedTuple):
    size: float = 1.0
    name: str = ""
    si: bool = False

    def label(self, quantity: str) -> str:
        return quantity + (f"{', ' if self.si else ' / '}{self.name}" if self.name else "")

    def reading(self, symbol: str, value: float) -> str:
        """Of a value in the case's own units."""
        return f"{symbol} = {value / self.size:.4g} {self.name}".rstrip()


class Units(NamedTuple):
    length: Unit = Unit()
    time: Unit = Unit()

    def of_column(self, name: str) -> Unit:
        return self.length if _LENGTHS.fullmatch(name) else Unit()

    def of_field(self, name: str) -> Unit:
        length, time = self
        if length.si:
            si = {"speed": "m/s", "pressure": "Pa", "vorticity": "1/s"}
            return Unit(1, si.get(name, ""), True)
        if time.name and not time.si and name == "vorticity":
            return Unit(1 / time.size, f"(1 / {time.name})")
        if time.name and not time.si and length.name and name == "speed":
            return Unit(length.size / time.size, f"({length.name} / {time.name})")
        return Unit()


class View(NamedTuple):
    """The units are as the user wrote them, as each run has its own parameters."""

    length: str | None = None
    time: str | None = None
    #: The least and the greatest of each coordinate, in those units.
    window: Sequence[str] = ()
    streamlines: bool = False

    def units(self, folder: Path) -> Units:
        return Units(_unit("length", self.length, folder), _unit("time", self.time, folder))

    def ranges(self, folder: Path) -> list[tuple[float, float]]:
        """Of the window, in the case's own units."""
        ends = [_amount("--window", x, self.units(folder).length, folder) for x in self.window]
        pairs = list(zip(ends[::2], ends[1::2], strict=False))
        if ends and (len(ends) not in (4, 6) or any(low >= high for low, high in pairs)):
            raise InputError("--window: write XMIN,XMAX,YMIN,YMAX, and in 3D perhaps ZMIN,ZMAX")
        return pairs

    def moments(self, folder: Path, times: Sequence[str]) -> list[float | None]:
        """In the case's own units. None is the last."""
        return [_amount("--time", x, self.units(folder).time, folder) for x in times] or [None]


PLAIN = View()


def _amount(option: str, text: str, unit: Unit, folder: Path) -> float:
    """A plain number is in the figure's units. A formula of parameters is in the case's."""
    case = case_in(folder)
    own = any(name in dict(case.parameters) for name in names_in(text))
    return value_of(option, text, case) * (1 if own else unit.size)


def _unit(kind: str, text: str | None, folder: Path) -> Unit:
    if text is None:
        return Unit()
    case = case_in(folder)
    if text in _NAMED[kind] and text not in dict(case.parameters):
        return Unit(_NAMED[kind][text], text.replace("u", "µ"), True)
    if (size := value_of(f"--{kind}-unit", text, case)) <= 0:
        raise InputError(f"--{kind}-unit must be positive, and {text} is {size:g}")
    return Unit(size, literal(text if re.fullmatch(r"[\w.-]+", text) else f"({text})"))
