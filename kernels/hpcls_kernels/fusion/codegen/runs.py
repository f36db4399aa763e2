"""Blocks on the CPU, in the form of c/blocks.c: their list, their rows, and their weights."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...blocks import GHOSTS, WIDEST, Blocks, BoxPoints, three
from ...spaces import Indices
from ..layout import BLOCK_PITCH, box_geometry
from .headers import struct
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
    grid, boxes = blocks.grid, blocks.boxes()
    if not boxes:
        return [0, 0]
    level, low, counts = (np.array(x).T for x in zip(*boxes, strict=True))
    assert counts[-1].max() <= WIDEST
    starts = (np.cumsum([0, *map(len, _level_lines(blocks, a))]) for a in range(len(grid.cells)))
    origin = [x[level] + at for x, at in zip(starts, low, strict=True)]
    planes, rows, _ = three(list(counts + 2 * GHOSTS), np.ones_like(level))
    first = np.cumsum(planes * rows) - planes * rows + GHOSTS * (1 + rows * (planes > 1))
    cells = three([n >> (blocks.top - level) for n in grid.cells], 1)
    extent = three(list(low), 0), three(list(counts), 1)
    box = box_geometry(cells, three(grid.periodic, False), *extent, [0] * 3)
    columns = np.broadcast_arrays(*box, *three(origin, 0), first, rows)
    return [len(boxes), np.column_stack(columns).astype(np.int64)]


def runs(library: ctypes.CDLL, points: Iterable[BoxPoints]) -> list[Any]:
    """`Runs` in changing.h, from `Blocks.points`."""
    boxes = list(points)
    size = sum(x.entries.size for x in boxes)
    rows = sum(x.entries.size // x.entries.shape[-1] for x in boxes)
    if rows * BLOCK_PITCH >= 2**31:
        raise ValueError("the blocks of one rank are limited to 2**31 points")
    starts = [np.zeros(rows + 1, np.int32) for _ in range(3)]
    lists = [np.empty((size, n), np.int32) for n in (3, 2, 2)]
    packing = struct([0, 0, 0, *starts, *lists])
    for entries, sources in boxes:
        given = np.ascontiguousarray(entries, np.int32), np.ascontiguousarray(sources, np.int8)
        width = entries.shape[-1]
        library.pack_box(
            packing,
            *map(ctypes.c_long, struct([*given, entries.size // width, width, BLOCK_PITCH])),
        )
    used = (x[: ends[-1]].copy() for x, ends in zip(lists, starts, strict=True))
    return [library.fetch, library.indicate, rows, *starts, *used]
