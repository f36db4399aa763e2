"""A rank's rows of a general matrix, and the plan by which it fetches what they read elsewhere."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...spaces import Indices, Space, distinct, region_shape, within
from ...team import Team
from ..layout import Layout

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class GhostPlan(NamedTuple):
    """Each has an entry per rank."""

    wanted: list[Indices]  # the numbers of its points that are read here, in order
    asked: list[Indices]  # the places in this rank's box of the points that it reads


def _places(layout: Layout, space: Space, numbers: np.ndarray) -> Indices:
    """Of owned points, in the box."""
    points = np.unravel_index(numbers, space.shape)
    return layout.offsets([x - start for x, start in zip(points, layout.starts, strict=True)])


def is_foreign(layout: Layout, space: Space, numbers: np.ndarray) -> np.ndarray:
    return ~within(layout.partition.region(space), np.unravel_index(numbers, space.shape))


def ghost_plan(team: Team, layout: Layout, space: Space, foreign: np.ndarray) -> GhostPlan:
    """For the numbers of some points of other ranks. Making one is collective."""
    numbers = distinct(foreign)
    owners = layout.partition.locate(space, np.unravel_index(numbers, space.shape))[0]
    wanted = [numbers[owners == rank] for rank in range(team.size)]
    return GhostPlan(wanted, [_places(layout, space, x) for x in team.scatter_all(wanted)])


class SparseRows:
    """y = A x + B g, where x is the operand's own part and g is what the `plan` fetches of it."""

    def __init__(
        self, team: Team, own: csr_array, rows: tuple[Layout, Space], columns: tuple[Layout, Space]
    ) -> None:
        (target, space), source = rows, columns[0]
        if max(own.nnz, target.size, source.size) >= 2**31:
            raise ValueError("a general matrix is limited to 2**31 entries on each rank")
        shape = region_shape(target.partition.region(space))
        places = target.offsets(np.unravel_index(np.arange(own.shape[0]), shape))
        foreign = is_foreign(*columns, own.indices)
        readers = own.indptr.searchsorted(np.flatnonzero(foreign), "right") - 1
        counts = np.bincount(readers, minlength=own.shape[0])
        # Every place up to the box's last has a row, so those outside the space become zero.
        starts = np.zeros(target.span + 1, np.int32)
        starts[places + 1] = np.diff(own.indptr) - counts
        kept = ~foreign if len(readers) else slice(None)
        local = _places(*columns, own.indices[kept]).astype(np.int32)
        #: A, for `csr_step`.
        self.local: list[Any] = [target.span, starts.cumsum(dtype=np.int32), local, own.data[kept]]
        self.plan: GhostPlan | None = None
        if source.partition.split:
            self.plan = ghost_plan(team, *columns, own.indices[foreign])
            order = (fetched := np.concatenate(self.plan.wanted)).argsort()
            ghosts = order[fetched.searchsorted(own.indices[foreign], sorter=order)]
            indices = places[counts > 0], np.append(0, counts[counts > 0].cumsum()), ghosts
            #: The rows of B that are not empty, for `ghost_rows_step`.
            self.remote: list[Any] = [len(indices[0]), *(x.astype(np.int32) for x in indices)]
            self.remote.append(own.data[foreign])
