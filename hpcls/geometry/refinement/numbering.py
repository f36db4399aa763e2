"""The points of a tree that hold values, and how any other point gets one from them.

A face, edge or node belongs to the coarsest leaf that it touches. So the coarse face owns a jump.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hpcls_kernels.spaces import Array, Indices

from ..mesh import Mesh
from .rows import Extension
from .tree import Points, Tree

#: Per axis, whether the points lie on its faces.
Staggering = tuple[bool, ...]
#: Some rows, the points that they read, and with what weights.
Term = tuple[Indices, Points, Any]
_LEVEL_BITS = 4


def _ramps(keys: Indices) -> tuple[Array, Array]:
    """The corners of a broken line from some sorted keys to their places, and from other whole
    numbers to -1. Most keys follow the one before, and `np.interp` searches from its last find."""
    firsts = np.flatnonzero(np.diff(keys, prepend=-2) != 1)
    lasts, gaps = np.append(firsts[1:], len(keys)) - 1, np.full(len(firsts), -1.0)
    corners = keys[firsts] - 1.0, keys[firsts], keys[lasts], keys[lasts] + 1
    return np.column_stack(corners).ravel(), np.column_stack([gaps, firsts, lasts, gaps]).ravel()


class Numbering:
    """Points go by slabs of one coarsest cell along x, then by level, then in C order. So
    neighbours along the last axis follow each other. Checkpoints keep this order."""

    def __init__(self, mesh: Mesh, tree: Tree) -> None:
        self.mesh, self.tree, self.axes = mesh, tree, range(len(mesh.axes))
        self._bits = [tree.top, *(n.bit_length() for n in mesh.grid.cells[1:])]
        self.keys = functools.cache(self._own_keys)
        self.points = functools.cache(self._own_points)
        self._ramps = functools.cache(lambda x: _ramps(self.keys(x)))

    def staggering(self, *axes: int) -> Staggering:
        return tuple(a in axes for a in self.axes)

    @property
    def cells(self) -> Points:
        return self.points(self.staggering())

    def count(self, staggered: Staggering) -> int:
        return len(self.keys(staggered))

    def key(self, points: Points) -> Indices:
        slab = points.at[0] >> points.level
        key = slab.astype(np.int64) << _LEVEL_BITS | points.level
        for at, bits in zip(
            (points.at[0] - (slab << points.level), *points.at[1:]), self._bits, strict=True
        ):
            key <<= bits
            key |= at
        return key

    def _decoded(self, keys: Indices) -> Points:
        at = np.empty((len(self._bits), len(keys)), np.int32)
        for axis in reversed(self.axes):
            at[axis], keys = keys & ((1 << self._bits[axis]) - 1), keys >> self._bits[axis]
        level = keys & ((1 << _LEVEL_BITS) - 1)
        at[0] += keys >> _LEVEL_BITS << level
        return Points(level.astype(np.int32), at)  # type: ignore[arg-type]

    def _own_points(self, staggered: Staggering) -> Points:
        return self._decoded(self.keys(staggered))

    def _own_keys(self, staggered: Staggering) -> Indices:
        if not any(staggered):
            return np.sort(self.key(self.tree.leaves))
        axis = staggered.index(True)
        fewer = (*staggered[:axis], False, *staggered[axis + 1 :])
        high = self.key(self.tree.moved(self.points(fewer), axis, 1))
        keys = np.sort(np.concatenate([self.keys(fewer), high]), kind="stable")
        kept = np.diff(keys, prepend=-1) > 0
        lone = np.flatnonzero(kept & np.roll(kept, -1))  # the others have their level all around
        points = self._decoded(keys[lone])
        kept[lone] = self.tree.coarsest_around(staggered, points) == points.level
        return keys[kept]

    def find(self, staggered: Staggering, points: Points) -> Indices:
        """The numbers of those that hold a value, and -1 for the rest."""
        return np.interp(self.key(points), *self._ramps(staggered)).astype(np.int32)

    def nearest(self, staggered: Staggering, points: Points) -> Indices:
        """For each point, the number of one at or beside it."""
        numbers = self.find(staggered, points)
        if len(rest := np.flatnonzero(numbers < 0)):
            level, at = points = points.take(rest)
            covered = self.tree.coarsest_around(staggered, points) > level
            other = Points(level + 2 * covered - 1, np.where(covered, at << 1, at >> 1))
            numbers[rest] = self.nearest(staggered, other)
        return numbers

    def extension(self, staggered: Staggering, points: Points, slopes: Any = True) -> Extension:
        """E: for each point its own value, the mean of the finer ones on it, or one interpolated
        from coarser ones. Without `slopes`, for all points or for each, that is constant over a
        coarse face or cell."""
        numbers = self.find(staggered, points)
        if not len(rest := np.flatnonzero(numbers < 0)):
            return Extension(numbers, rest, csr_array((0, self.count(staggered))))
        points, slopes = points.take(rest), np.broadcast_to(slopes, len(numbers))[rest]
        covered = self.tree.coarsest_around(staggered, points) > points.level
        finer, coarser = np.flatnonzero(covered), np.flatnonzero(~covered)
        rows, others, weights = zip(
            *self._children(staggered, finer, points.take(finer)),
            *self._parents(staggered, coarser, points.take(coarser), slopes[coarser]),
            strict=True,
        )
        row, values = np.concatenate(rows), np.concatenate(weights)
        further = self.extension(staggered, Points.joined(others), slopes[row])
        return Extension(numbers, rest, further.mixed(row, values, len(rest)))

    def lean(self, axis: int, parents: Points) -> Array:
        """The outer child's share of a parent, less a half."""
        if not self.mesh.axes[axis].radial:
            return np.zeros(len(parents.level))
        return self.width(axis, parents.level) / (8 * self.position(axis, False, parents))

    def _children(self, staggered: Staggering, rows: Indices, points: Points) -> Iterator[Term]:
        for child in itertools.product(*((0,) if x else (0, 1) for x in staggered)):
            shares = (0.5 + (2 * x - 1) * self.lean(a, points) for a, x in enumerate(child))
            share = np.prod([*itertools.compress(shares, np.logical_not(staggered))], axis=0)
            at = 2 * points.at + np.array(child)[:, None]
            yield rows, Points(points.level + 1, at), share * np.ones(len(rows))

    def _parents(
        self, staggered: Staggering, rows: Indices, points: Points, slopes: np.ndarray
    ) -> list[Term]:
        """Midway between faces the mean. Along them the slopes, which keep the parent's mean."""
        terms = [(np.arange(len(rows)), points.parents(), np.ones(len(rows)))]
        for axis in np.flatnonzero(staggered).tolist():
            for which, parents, weight in list(terms):
                odd = points.at[axis, which] % 2 == 1
                weight[odd] /= 2
                terms.append((which[odd], self.tree.moved(parents.take(odd), axis, 1), weight[odd]))
        along = [a for a in self.axes if slopes.any() and not staggered[a]]
        for (which, parents, weight), axis in itertools.product(list(terms), along):
            offset = (points.at[axis, which] % 2 - 0.5 - self.lean(axis, parents)) / 2
            low, high = (self.tree.within(self.tree.moved(parents, axis, x), axis) for x in (-1, 1))
            slope = weight * offset * slopes[which] / np.maximum(1 * low + high, 1)
            terms.append((which, self.tree.moved(parents, axis, -1 * low), -slope))
            terms.append((which, self.tree.moved(parents, axis, 1 * high), slope))
        return [(rows[which], parents, weight) for which, parents, weight in terms]

    def width(self, axis: int, level: Any) -> Any:
        return self.mesh.axes[axis].widths[0] * (1 << (self.tree.top - level))

    def position(self, axis: int, on_faces: bool, points: Points) -> Array:
        offset = (points.at[axis] + 0.5 * (not on_faces)) * self.width(axis, points.level)
        return self.mesh.axes[axis].nodes[0] + offset

    def size(self, staggered: Sequence[bool], points: Points) -> Array:
        """The volume of cells, or the area of faces."""
        found = np.ones(len(points.level))
        for a, (axis, on_faces) in enumerate(zip(self.mesh.axes, staggered, strict=True)):
            found = found if on_faces else found * self.width(a, points.level)
            found = found * 2 * np.pi * self.position(a, on_faces, points) if axis.radial else found
        return found

    def as_finest(self, staggered: Staggering, axis: int) -> Indices:
        """For each point, see `Tree.band_rows`."""
        level, at = self.points(staggered)
        return self.tree.band_rows(axis, level, at[axis])
