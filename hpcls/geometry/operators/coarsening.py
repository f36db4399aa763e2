"""The grids of the multigrid hierarchy, and the operators between them.

Neighbouring cells merge only while they are narrow. So any cell count coarsens, and stretched
or flat cells grow squarer from level to level, which keeps a point smoother effective.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcls_kernels import Band, Grid, Kronecker, diagonal, differences, join, stack
from hpcls_kernels.composition import Linear
from hpcls_kernels.spaces import Array, Indices

from ..mesh import Axis, Mesh
from .weighted import IDENTITY

#: A merged cell may be this many times as wide as the narrowest possible pair.
_SPREAD = 1.5


class Transfer(NamedTuple):
    restrict: Linear  # sums the cells that merge
    prolong: Linear  # its transpose
    conductance: Linear  # from fine faces to coarse ones


class Level(NamedTuple):
    """The topology of one grid: its matrix is Δᵀ c Δ, with a conductance c on each link."""

    difference: Linear
    outflow: Linear  # Δᵀ
    faces_sum: Linear  # from the faces' conductances to the diagonal
    coarser: Transfer | None
    dimensions: int  # along which anything varies
    cells: int  # with levels, as if its finest cells filled the box
    #: From the faces to the links. Those on jumps between levels are a part of their own.
    links: Linear = IDENTITY


def face_sums(grid: Grid) -> list[Kronecker]:
    """Per axis, the sum of each cell's two faces."""
    return [
        Kronecker(x.columns, x.rows, {a: Band(x.T.bands[a].shape, {0: 1, 1: 1}, grid.periodic[a])})
        for a, x in enumerate(differences(grid.space()))
    ]


def _level(grid: Grid, coarser: Transfer | None, dimensions: int) -> Level:
    across, sums = differences(cells := grid.space()), join(face_sums(grid))
    return Level(stack(across), join(x.T for x in across), sums, coarser, dimensions, cells.size)


def hierarchy(mesh: Mesh) -> list[Level]:
    levels, grid = [], mesh.grid
    axes = [
        Axis(axis.nodes, axis.widths, axis.periodic, outlets=axis.outlets) for axis in mesh.axes
    ]
    widest = 0.0
    while max(grid.cells) > 2:
        pairs = [axis.widths[1:] + axis.widths[:-1] for axis in axes]
        widest = max(2 * widest, _SPREAD * min(pair.min() for pair in pairs if len(pair)))
        firsts = tuple(_merge(axis.widths, widest) for axis in axes)
        coarse = Grid(tuple(map(len, firsts)), grid.periodic, grid, firsts)
        merged = [_merged(axis, first) for axis, first in zip(axes, firsts, strict=True)]
        levels.append(_level(grid, _transfer(grid, coarse, axes, merged), len(mesh.resolved)))
        grid, axes = coarse, merged
    return [*levels, _level(grid, None, len(mesh.resolved))]


def _merge(widths: Array, widest: float) -> Indices:
    """The first cell of each pair that is narrow enough, and the cells that stay single."""
    firsts, cell = [], 0
    while cell < len(widths):
        firsts.append(cell)
        cell += 2 if widths[cell : cell + 2].sum() <= widest else 1
    return np.array(firsts)


def _merged(axis: Axis, firsts: Indices) -> Axis:
    nodes = axis.nodes[[*firsts, -1]]
    return Axis(nodes, np.add.reduceat(axis.widths, firsts), axis.periodic, outlets=axis.outlets)


def _transfer(fine: Grid, coarse: Grid, axes: list[Axis], merged: list[Axis]) -> Transfer:
    sums, copies, picks = {}, {}, {}
    for a, (axis, wide, firsts) in enumerate(zip(axes, merged, coarse.firsts, strict=True)):
        count, periodic = fine.cells[a], axis.periodic
        sizes = np.diff([*firsts, count])
        sums[a] = Band((len(firsts), count), {0: 1, 1: sizes - 1}, periodic, firsts)
        parents = np.repeat(np.arange(len(firsts)), sizes)
        copies[a] = Band((count, len(firsts)), {0: 1}, periodic, parents)
        # A coarse face takes over the fine faces on it, across a longer distance.
        faces = np.append(firsts, count)[: len(wide.faces)]
        ratio = axis.straddle(axis.widths)[faces] / wide.straddle(wide.widths)
        picks[a] = Band((len(faces), len(axis.faces)), {0: ratio * wide.free}, periodic, faces)
    return Transfer(
        Kronecker(coarse.space(), fine.space(), sums),
        Kronecker(fine.space(), coarse.space(), copies),
        diagonal(Kronecker(coarse.space(a), fine.space(a), sums | {a: picks[a]}) for a in sums),
    )
