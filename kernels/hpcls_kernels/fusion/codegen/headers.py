"""What a pass on a grid that changes finds through a header, which a reload rewrites."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...blocks import Blocks, BlockSpace
from ...changing import Changing
from ...spaces import ChangingSpace


@dataclass(frozen=True)
class Header:
    """Stands among the arrays of a program for a matrix's `Strips` or `Rows`, a space's `Runs`, the
    `BlockList`, or the count of a space's entries that are `Used`."""

    of: Changing | BlockSpace | Blocks | Used
    ctype = "long"


@dataclass(frozen=True)
class Used:
    space: ChangingSpace


class Packed:
    """Arrays for C, with their addresses in a header that stays where it is."""

    header: np.ndarray

    def __init__(self, fill: Callable[[], list[Any]]) -> None:
        """`fill` gives numbers, and arrays or functions to pass by address."""
        self._fill = fill
        self.header = np.array(self._values(), np.int64)

    def unload(self) -> None:
        """Gives up the arrays. Nothing may run until the `reload`."""
        self._alive: list[Any] = []

    def reload(self) -> None:
        self.header[:] = self._values()

    def _values(self) -> list[int]:
        self._alive = self._fill()
        return list(map(address, self._alive))


def address(item: Any) -> int:
    """Of an array or a function. A number stands for itself."""
    if isinstance(item, np.ndarray):
        return item.ctypes.data
    return ctypes.cast(item, ctypes.c_void_p).value if callable(item) else item  # type: ignore[return-value]


def struct(items: list[Any]) -> ctypes.Array[ctypes.c_long]:
    return (ctypes.c_long * len(items))(*map(address, items))
