"""Where cells must be fine. Each of these raises a tree, which is then `nested`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from hpcls_kernels.spaces import Array, Region

from ...case.tables import Refine
from ..boundaries.side_velocities import Velocities
from ..boundaries.sides import Plane
from ..mesh import Mesh
from .numbering import Numbering
from .tree import BRICK, Points, Tree

_SLAB_POINTS = 1 << 20


def finest_at(tree: Tree, at: np.ndarray, margin: int) -> Tree:
    return tree.raised(Points(np.full(at.shape[1], tree.top), at), margin)


def _children(cells: Points) -> list[Points]:
    corners = np.ndindex(*[2] * len(cells.at))
    return [Points(cells.level + 1, 2 * cells.at + np.array(x)[:, None]) for x in corners]


def at_least(tree: Tree, cells: Points, level: int, margin: int) -> Tree:
    """With a level throughout these cells, whatever their own, and so many of its cells around
    them."""
    for _ in range(level):
        coarse = cells.level < level
        cells = Points.joined([cells.take(~coarse), *_children(cells.take(coarse))])
    return tree.raised(
        Points(np.full(len(cells.level), level), cells.at >> (cells.level - level)), margin
    )


def in_zone(tree: Tree, mesh: Mesh, zone: Refine) -> Tree:
    box = []
    for axis, low, high in zip(mesh.axes, zone.lower, zone.upper, strict=True):
        ends = (np.array([low, high]) - axis.nodes[0]).clip(0, axis.length) / axis.widths[0]
        first, last = (ends / (1 << BRICK)).round(9)
        box.append(slice(math.floor(first), math.ceil(last)))
    bricks = tree.bricks.copy()
    bricks[tuple(box)] = bricks[tuple(box)].clip(zone.level - 1)
    return tree.with_bricks(bricks)


def at_rims(tree: Tree, plane: Plane, margin: int) -> Tree:
    """Of a side's patches. So each coarser face has one condition."""
    rim = np.zeros(plane.shape, bool)
    for _, share in plane.shares:
        for a in plane.along:
            before = share.take([-1 if tree.grid.periodic[a] else 0], a)
            rim |= np.diff(share, axis=a, prepend=before) != 0
    at = np.array(np.nonzero(rim))
    at[plane.axis] = (tree.grid.cells[plane.axis] - 1) * plane.end
    return finest_at(tree, at, margin)


def where(tree: Tree, test: Callable[[Region], np.ndarray], step: int, margin: int) -> Tree:
    """A `test` holds for some of the finest cells. It is tried on a lattice of this step."""
    count, *others = tree.grid.cells
    rest = [slice(0, n, step) for n in others]
    thickness = step * max(_SLAB_POINTS * step ** len(rest) // math.prod(others), 1)
    for start in range(0, count, thickness):
        at = step * np.array(
            np.nonzero(test((slice(start, min(start + thickness, count), step), *rest)))
        )
        at[0] += start
        tree = finest_at(tree, at, margin + step - 1)
    return tree


class Detail:
    """In each leaf, the velocity's largest second difference.

    A side that holds the fluid has a ghost beyond it. Across any other there is no difference.
    """

    def __init__(self, numbering: Numbering, planes: Sequence[Plane], held: bool = True) -> None:
        """Unless it is `held`, it serves for any field, with no ghosts."""
        tree, cells, centred = numbering.tree, numbering.cells, numbering.staggering()
        self._around, self._sides = [], []
        for axis in numbering.axes:
            inner = (x * tree.within(tree.moved(cells, axis, x), axis) for x in (-1, 1))
            self._around.append(
                [numbering.extension(centred, tree.moved(cells, axis, x)) for x in inner]
            )
        for plane in planes:
            beside = tree.at_side(centred, cells, plane.axis, plane.end)
            level, at = cells.take(beside)
            middle = (2 * at + 1) << (tree.top - level) >> 1
            places = tuple(middle * (np.arange(len(at)) != plane.axis)[:, None])
            holds = plane.mean(lambda x: held and x.sticks and not x.slip_length)[places] > 0.5
            self._sides.append(
                (plane, beside[~holds], beside[holds], tuple(x[holds] for x in places))
            )

    def __call__(self, velocity: Sequence[Array], sides: Velocities) -> Array:
        largest = np.zeros(len(velocity[0]))
        for (axis, (low, high)), (a, part) in itertools.product(
            enumerate(self._around), enumerate(velocity)
        ):
            difference = low @ part + high @ part - 2 * part
            for plane, free, held, places in (x for x in self._sides if x[0].axis == axis):
                difference[free] = 0
                if len(held):  # so far each stood for its own ghost
                    difference[held] += 2 * (sides[plane][a][places] - part[held])
            np.maximum(largest, abs(difference), out=largest)
        return largest


def with_detail(tree: Tree, cells: Points, excess: Array, margin: int = 0) -> Tree:
    """`excess` is over 1 in the leaves that are too coarse. It is four times that in a parent."""
    finer = (excess > 1) & (cells.level < tree.top)
    kept = cells.take(~finer & (excess > 1 / 4))
    return tree.raised(Points.joined([*_children(cells.take(finer)), kept]), margin)


def too_near_jumps(tree: Tree, cells: Points, lowest: int, guard: int) -> np.ndarray:
    """The leaves that no interface may enter: those below the level `lowest`, and those near a jump
    that is not among the crossings."""
    found = cells.level < lowest
    near = np.flatnonzero(~found)
    near = near[tree.near_jump(cells.take(near), guard)]
    found[near] = ~np.all(list(map(tree.crossed, tree.around(cells.take(near), 2 * guard))), axis=0)
    return found


def crossed_blocks(tree: Tree, band: Points, reach: int, margin: int) -> list[np.ndarray]:
    """Per level, its blocks within `margin` of a leaf that is in the band and within `reach` of a
    jump. The `band` may have the cells of another tree."""
    for _ in range(tree.top):
        coarse = band.level < tree.leaf_level(band)
        band = Points.joined([band.take(~coarse), *_children(band.take(coarse))])
    levels = tree.leaf_level(band).astype(int)
    band = Points(levels, band.at >> (band.level - levels))
    band = band.take(tree.near_jump(band, reach))
    return [tree.blocks_near(band.at[:, band.level == n], n, margin) for n in range(tree.top + 1)]
