"""Blocks on the CPU, in the form of c/blocks.c: their list, their rows, and their weights."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...blocks import GHOSTS, WIDEST, Blocks, BoxPoints, Source, three
from ...spaces import Indices
from ..layout import box_geometry
from .tables import MARGIN, BandTable


def _level_lines(blocks: Blocks, axis: int) -> list[Indices]:
    """For each level, the index that each entry of its table stands for."""
    finest, lines = blocks.grid.cells[axis], []
    for level in range(blocks.top + 1):
        count = finest >> (blocks.top - level)
        at = np.arange(-MARGIN, count + MARGIN)
        lines.append(at % count if blocks.grid.periodic[axis] else at.clip(0, count))
    return lines


@dataclass(frozen=True)
class LevelTable:
    """One diagonal of a band, for one level after another."""

    table: BandTable
    blocks: Blocks

    @property
    def ctype(self) -> str:
        return self.table.ctype

    def values(self) -> tuple[np.ndarray, int]:
        """With the offset in bytes of the first point's entry."""
        axis, lines = self.table.axis - 3 + len(self.blocks.grid.cells), self.table.lines
        rows = _level_lines(self.blocks, axis)
        if len(lines) < len(rows):
            lines *= len(rows)
            rows = [self.blocks.band_rows(axis, level, at) for level, at in enumerate(rows)]
        weights = np.concatenate(
            [x.take(at, mode="clip") for x, at in zip(lines, rows, strict=True)]
        )
        values = weights.astype(np.float32 if self.ctype == "float" else np.float64)
        return values, MARGIN * values.itemsize


def block_list(blocks: Blocks) -> list[Any]:
    """Their count, and each `Block` of common.h."""
    grid, found, row = blocks.grid, [], 0
    starts = [np.cumsum([0, *map(len, _level_lines(blocks, a))]) for a in range(len(grid.cells))]
    for level, low, counts in blocks.boxes():
        assert counts[-1] <= WIDEST
        cells = [n >> (blocks.top - level) for n in grid.cells]
        origin = [x[level] + at for x, at in zip(starts, low, strict=True)]
        planes, rows, _ = three([n + 2 * GHOSTS for n in counts], 1)
        first = row + GHOSTS * (1 + rows * (planes > 1))
        box = box_geometry(
            three(cells, 1), three(grid.periodic, False), three(low, 0), three(counts, 1), [0] * 3
        )
        found.append([*box, *three(origin, 0), first, rows])
        row += planes * rows
    return [len(found), np.array(found, np.int64)]


def runs(library: ctypes.CDLL, points: Iterable[BoxPoints]) -> list[Any]:
    """`Runs` in changing.h, from `Blocks.points`."""
    counts, found, listed, taken = (
        [np.zeros(1, int)],
        [np.zeros((0, 4), int)],
        [np.zeros(0, int)],
        0,
    )
    for entries, sources in points:
        width = entries.shape[-1]
        entries, sources = entries.reshape(-1, width), sources.reshape(-1, width)
        begins = np.ones(entries.shape, bool)
        skips = (np.diff(entries) != 1) & (sources[:, 1:] <= Source.ON_LEVEL)
        begins[:, 1:] = skips | (sources[:, 1:] != sources[:, :-1])
        places = np.flatnonzero(begins)
        lengths, source = np.diff(places, append=begins.size), sources.ravel()[places]
        entry, across = entries.ravel()[places].astype(int), source == Source.ACROSS_JUMP
        entry[across] = taken + np.cumsum(lengths[across]) - lengths[across]
        listed.append(entries[sources == Source.ACROSS_JUMP])
        start, taken = places % width - GHOSTS, taken + len(listed[-1])
        found.append(np.column_stack([start, start + lengths, entry, source]))
        counts.append(np.bincount(places // width))
    arrays = np.concatenate(counts).cumsum(), np.vstack(found), np.concatenate(listed)
    functions = library.fetch, library.indicate
    return [*functions, len(arrays[0]) - 1, *(x.astype(np.int32) for x in arrays)]
