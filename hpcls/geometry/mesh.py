"""A Cartesian or axisymmetric mesh, as the metrics of each of its axes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcls_kernels import Grid, Space
from hpcls_kernels.spaces import Array, Region

from ..case.base import AXES
from ..case.schema import Case
from ..case.sides import hysteresis
from ..case.tables import Spacing


@dataclass(frozen=True, eq=False)
class Axis:
    """Volumes and areas are products of these factors over the axes. A radial axis has 2πr."""

    nodes: Array
    widths: Array
    periodic: bool
    radial: bool = False
    #: For each end, whether the interface meets a wall there at other than a right angle.
    slanted: tuple[bool, ...] = (False, False)
    #: For each end, whether some of it is open; and whether some is open or an inflow.
    outlets: tuple[bool, ...] = (False, False)
    crossed: tuple[bool, ...] = (False, False)

    @property
    def length(self) -> float:
        return float(self.nodes[-1] - self.nodes[0])

    @property
    def uniform(self) -> bool:
        return bool((self.widths == self.widths[0]).all())

    @cached_property
    def centres(self) -> Array:
        return (self.nodes[1:] + self.nodes[:-1]) / 2

    @cached_property
    def faces(self) -> Array:
        return self.nodes[:-1] if self.periodic else self.nodes

    @cached_property
    def volumes(self) -> Array:
        return self.widths * (2 * np.pi * self.centres if self.radial else 1)

    @cached_property
    def areas(self) -> Array:
        return 2 * np.pi * self.faces if self.radial else np.ones(len(self.faces))

    @cached_property
    def face_volumes(self) -> Array:
        return self.straddle(self.volumes)

    @cached_property
    def open(self) -> Array:
        """1 at the faces that fluid can cross from one cell to another, and 0 at the rest."""
        if self.periodic:
            return np.full(len(self.widths), float(len(self.widths) > 1))
        return np.pad(np.ones(len(self.widths) - 1), 1)

    def at_ends(self, low: float, high: float) -> Array:
        """On the faces: these values on the two sides of the box, and 0 between."""
        values = np.zeros(len(self.faces))
        values[0] += low
        values[-1] += high
        return values

    @cached_property
    def free(self) -> Array:
        """1 at the faces whose velocity is solved for, and 0 at those that a side holds."""
        return self.open + self.at_ends(*self.outlets)

    @cached_property
    def passable(self) -> Array:
        """1 at all the faces that fluid crosses."""
        return self.open + self.at_ends(*self.crossed)

    def straddle(self, amounts: Array) -> Array:
        """For each face, half of the amount of each cell beside it."""
        padded = np.pad(amounts, (1, 0), "wrap") if self.periodic else np.pad(amounts, 1)
        return (padded[1:] + padded[:-1]) / 2

    def measure(self, staggered: bool) -> Array:
        return self.face_volumes if staggered else self.volumes


def refined_nodes(
    lower: float, upper: float, cells: int, zone: tuple[float, float], growth: float
) -> Array:
    """Equal cells within `zone`, and outside it each `growth` times as wide as the one before."""
    from scipy.optimize import brentq

    (start, stop), rate = zone, math.log(growth)

    def counts(finest: float) -> tuple[float, float, float]:
        below, above = (
            math.log1p(rate * gap / finest) / rate for gap in (start - lower, upper - stop)
        )
        return below, (stop - start) / finest, above

    low, high = (stop - start) / (2 * cells), 2 * (upper - lower) / cells
    finest = brentq(lambda x: sum(counts(x)) - cells, low, high, xtol=1e-16 * low)
    below, within, _ = counts(finest)
    index = np.arange(cells + 1) - below
    outside = np.expm1(rate * (index - within).clip(0)) - np.expm1(rate * (-index).clip(0))
    nodes = start + finest * (index.clip(0, within) + outside / rate)
    nodes[[0, -1]] = lower, upper
    return nodes


class Mesh:
    def __init__(self, case: Case, levels: int | None = None) -> None:
        """With the cells of the last of so many `levels` throughout: by default, of the case's."""
        self._case = case
        cells = tuple(count << (levels or case.levels) - 1 for count in case.mesh.cells)
        self.axes = [_axis(case, index, count) for index, count in enumerate(cells)]
        self.grid = Grid(cells, tuple(axis.periodic for axis in self.axes))
        self.cells = self.grid.space()
        self.faces = [self.grid.space(index) for index in range(case.dimensions)]
        self.axisymmetric = case.mesh.axisymmetric
        self.has_outlet = any(any(axis.outlets) for axis in self.axes)
        self.uniform = all(axis.uniform for axis in self.axes)
        #: The axes along which anything can vary: those of more than one cell.
        self.resolved = [axis for axis in self.axes if len(axis.widths) > 1] or self.axes
        #: Along those, the smallest and largest widths of cells, and the longest side.
        self.finest = min(float(axis.widths.min()) for axis in self.resolved)
        self.widest = max(float(axis.widths.max()) for axis in self.resolved)
        self.length = max(axis.length for axis in self.resolved)
        #: The surface files, outlines and fillets that have been placed on it.
        self.parts: dict[Any, Any] = {}
        self.least_volume = float(math.prod(axis.volumes.min() for axis in self.axes))

    @cached_property
    def levels(self) -> list[Mesh]:
        """With the cells of each level throughout, from the coarsest to its own."""
        return [*(Mesh(self._case, n) for n in range(1, self._case.levels)), self]

    def coordinates(self, space: Space, region: Region) -> tuple[Array, ...]:
        """The positions of a region's points, as arrays that broadcast against each other."""
        axes = zip(self.axes, space.staggered, region, strict=True)
        return np.ix_(*((axis.faces if face else axis.centres)[part] for axis, face, part in axes))

    def cell_size(self, space: Space, region: Region) -> Array:
        """The local h: the largest of a cell's widths."""
        lines = []
        for axis, face, part in zip(self.axes, space.staggered, region, strict=True):
            spans = axis.straddle(axis.widths) / axis.straddle(np.ones(len(axis.widths)))
            # Nothing varies along an axis of one cell, however wide.
            lines.append((spans if face else axis.widths)[part] * (len(axis.widths) > 1))
        return np.maximum.reduce(np.broadcast_arrays(*np.ix_(*lines))).clip(self.finest)


def _axis(case: Case, index: int, cells: int) -> Axis:
    lower, upper = case.mesh.lower[index], case.mesh.upper[index]
    spacing = getattr(case.mesh, AXES[index]) or Spacing()
    if spacing.nodes:
        nodes = np.array(spacing.nodes)
    elif spacing.refine:
        nodes = refined_nodes(lower, upper, cells, spacing.refine, spacing.growth)
    else:
        nodes = np.linspace(lower, upper, cells + 1)
    widths = np.diff(nodes)
    if not (spacing.nodes or spacing.refine):
        widths.fill((upper - lower) / cells)
    periodic = case.sides[index][0].periodic
    ends = [case.conditions(index, end) for end in (0, 1)]
    return Axis(
        nodes,
        widths,
        periodic,
        case.mesh.axisymmetric and index == 0,
        slanted=tuple(
            any(side.cosine or hysteresis(side.contact_angle) for side in end) for end in ends
        ),
        outlets=tuple(any(side.kind == "open" for side in end) for end in ends),
        crossed=tuple(any(side.crossed for side in end) for end in ends),
    )
