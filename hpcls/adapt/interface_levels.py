"""The levels that an interface needs, and its cells on a new tree."""

from __future__ import annotations

import numpy as np

from hpcls_kernels import Block, Vector

from ..assembly.levels import GUARD, SLACK
from ..geometry.refinement import criteria
from ..geometry.refinement.leaves import Leaves
from ..geometry.refinement.tree import Points, Tree
from ..interfaces.vof import across_levels
from ..interfaces.vof.across_levels import AcrossLevels
from ..interfaces.vof.planes import InterfacePlane
from ..physics.band import NarrowBand
from ..physics.model import Model

#: In its own cells. An interface that is nearer to a side gets a finer level, as contact lines and
#: open sides are known only on the finest.
_SIDE = 4


def _across(model: Model) -> AcrossLevels | None:
    found = getattr(model.interface, "reconstruction", None)
    return found if isinstance(found, AcrossLevels) else None


def _near_sides(tree: Tree, cells: Points) -> np.ndarray:
    """As `coarseness`."""
    axes = (a for a, x in enumerate(tree.grid.periodic) if not x and tree.count(a, 0) > 1)
    gaps = [
        x for a in axes for x in (cells.at[a] + 0.5, tree.count(a, cells.level) - cells.at[a] - 0.5)
    ]
    return (_SIDE / np.min([np.full(len(cells.level), np.inf), *gaps], axis=0)) ** 2


def needed(
    leaves: Leaves, model: Model, tree: Tree, band: NarrowBand, marker: Vector
) -> tuple[Tree, bool]:
    """The tree, raised for this rank's part of the interface with some to spare; and whether the
    present leaves are too coarse for that."""
    cells, lowest = leaves.points(leaves.mesh.cells), leaves.storage.now.lowest
    banded = cells.take(leaves.own(band.labels) > 0)
    tree = criteria.at_least(tree, banded, lowest, GUARD + SLACK)
    if not (across := _across(model)):
        return tree, False
    excess = leaves.own(across_levels.coarseness(across, band, marker))
    cells = cells.take(cut := excess >= 0)
    excess = np.maximum(excess[cut], _near_sides(tree, cells))
    tree = tree.raised(cells.take(cells.level > 0).parents(), GUARD + SLACK)
    return criteria.with_detail(tree, cells, 2 * excess, GUARD + SLACK), bool(
        (excess[cells.level < tree.top] > 1).any()
    )


def with_crossings(leaves: Leaves, tree: Tree, band: NarrowBand) -> Tree:
    """A new tree, with the places where the interface may cross its jumps until the next."""
    if not leaves.storage.overlaps:
        return tree
    banded = leaves.points(leaves.mesh.cells).take(leaves.own(band.labels) > 0)
    own = criteria.crossed_blocks(tree, banded, 2 * GUARD, 2 * GUARD + SLACK)
    return tree.with_crossings(leaves.backend.team.everyone(own))


def planes(model: Model, marker: Vector) -> list[Vector]:
    """None, unless mixed leaves may change their level."""
    if not (across := _across(model)):
        return []
    normal, offset = across_levels.leaf_planes(across, marker)
    return [*normal.parts, offset]


def from_planes(leaves: Leaves, old: Tree, marker: Vector, parts: list[Vector]) -> Vector:
    """The new leaves have the marker and the `planes` of their old ones. Those that are finer share
    the fluid out as its plane does."""
    mesh, cells = leaves.mesh, leaves.points(leaves.mesh.cells)
    count = 1 << (cells.level - old.leaf_level(cells)).clip(0)  # along the old leaf
    centres, sizes = [], []
    for axis, at in zip(mesh.axes, cells.at, strict=True):
        first, power = (
            at // count * count,
            2.0 if axis.radial else 1.0,
        )  # its unit cell is even in r²
        low, high = (
            (x**power - first**power) / ((first + count) ** power - first**power)
            for x in (at, at + 1)
        )
        centres.append(leaves.storage.vector(mesh.cells, (low + high - 1) / 2))
        sizes.append(leaves.storage.vector(mesh.cells, high - low))
    plane = InterfacePlane(Block(parts[:-1]), parts[-1])
    return across_levels.refined(marker, plane, Block(centres), Block(sizes))
