"""What all snapshots share: VTK's XML, mostly with raw data at its end."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..case.scalars import OUTPUT_NAMES
from ..geometry.shapes.contours import Interface, contour

#: The encoding is declared as a default, to keep the last tag short. The reader of ParaView 5.11
#: feeds that tag to expat in pieces, and expat 2.6 puts off parsing a long one (VTK's issue 19258).
PROLOGUE = """<?xml version="1.0"?>
<!DOCTYPE VTKFile [<!ATTLIST AppendedData encoding CDATA "raw">]>
"""
ARRAY = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="appended" offset="{}"/>'
FOOTER = b"\n</AppendedData>\n</VTKFile>\n"


class Snapshot(NamedTuple):
    """Cell values indexed [x, y, z]; the velocity has its component first."""

    time: float
    nodes: list[Array]
    marker: Array
    pressure: Array
    velocity: Array
    solid: Array | None = None  # the share of each cell, if there are solids
    sharp: bool = False  # whether the marker is a volume of fluid
    scalars: Mapping[str, Array] = MappingProxyType({})  # by name

    def interface(self) -> Interface:
        """Its `points` and `cells`: coordinates, and the indices of each segment or triangle."""
        return contour(self.marker, self.nodes, self.solid, self.sharp)


def scalar_names(names: Iterable[str]) -> list[str]:
    """Among those of a snapshot's arrays."""
    return [x for x in names if x not in (*OUTPUT_NAMES, *AXES)]


def header_of(path: Path) -> tuple[str, float]:
    """Up to the first data; with the time in it."""
    with path.open("rb") as file:
        pattern = rb'(?s).*?"ascii">(.*?)<.*?(<AppendedData[^>]*>\n_|"binary">)'
        header = re.match(pattern, start := file.read(4096))
        header = header or re.match(pattern, start + file.read(1 << 18))  # with many scalars
    if not header:
        raise OSError(f"{path} is not a snapshot")
    return header[0].decode("ascii"), float(header[1])
