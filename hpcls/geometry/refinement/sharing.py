"""A rank's share of the points of a tree, and how it learns the values of others."""

from __future__ import annotations

import functools
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hpcls_kernels.spaces import Array, Indices
from hpcls_kernels.team import Team

from .numbering import Numbering, Staggering
from .ownership import Owners
from .tree import Points, Tree

#: From each rank's own values to those that this one wants. All ranks must call it together.
Fetch = Callable[[Array], Array]
_SAMPLES = 64  # of each rank's keys, from which a file is shared out


class Part:
    """Of the points that a rank knows, those that it holds. Here that is all of them."""

    def __init__(self, count: int) -> None:
        self.count, self._numbers = count, dict[int, Indices]()
        self.own: Indices | slice = slice(count)

    def known(self, values: Array) -> Array:
        """A `Fetch` for all the points that it knows."""
        return values

    def numbers(self, first: int) -> Indices:
        """Their entries in a vector whose part on this rank starts at the `first`."""
        if first not in self._numbers:
            self._numbers[first] = self.known(first + np.arange(float(self.count))).astype(np.int32)
        return self._numbers[first]


class EvenPart(Part):
    """Of a few points, which every rank knows."""

    def __init__(self, total: int, team: Team) -> None:
        first, end = ((team.rank + x) * total // team.size for x in (0, 1))
        super().__init__(end - first)
        self.own, self._team = slice(first, end), team

    def known(self, values: Array) -> Array:
        return np.concatenate(self._team.everyone(values))

    def numbers(self, first: int) -> Indices:
        return self.known(first + np.arange(float(self.count))).astype(np.int32)


class _TreePart(Part):
    def __init__(self, share: Share, staggered: Staggering) -> None:
        self._share, self._staggered = share, staggered
        self.own = np.flatnonzero(share.holds(staggered, share.numbering.points(staggered)))
        self.count, self._numbers = len(self.own), {}

    @cached_property
    def _fetch(self) -> Fetch:
        return self._share.fetch(self._staggered, self._share.numbering.points(self._staggered))

    def known(self, values: Array) -> Array:
        return self._fetch(values)


class Share:
    def __init__(self, numbering: Numbering, whole: Tree, owners: Owners, team: Team) -> None:
        """The `numbering` is that of this rank's own tree."""
        self.numbering, self.whole, self.owners, self.team = numbering, whole, owners, team
        self.part, self.stretch = functools.cache(self._part), functools.cache(self._stretch)

    def _part(self, staggered: Staggering) -> Part:
        alone = self.team.size == 1
        return Part(self.numbering.count(staggered)) if alone else _TreePart(self, staggered)

    def points(self, staggered: Staggering) -> Points:
        """This rank's own."""
        return self.numbering.points(staggered).take(self.part(staggered).own)

    def keys(self, staggered: Staggering) -> Indices:
        """Likewise. They rise."""
        return self.numbering.keys(staggered)[self.part(staggered).own]

    def holds(self, staggered: Staggering, points: Points) -> np.ndarray:
        """Which of some points are this rank's own."""
        real = self.whole.coarsest_around(staggered, points) == points.level
        real[real] = (
            self.owners.of_points(self.whole, staggered, points.take(real)) == self.team.rank
        )
        return real

    def places(self, staggered: Staggering, points: Points) -> Indices:
        """Of some of its own points, in this rank's part of a vector."""
        return self.keys(staggered).searchsorted(self.numbering.key(points))

    def fetch(self, staggered: Staggering, points: Points) -> Fetch:
        """For the nearest to some points. Making one is collective."""
        points, team = self.whole.nearest(staggered, points), self.team
        ranks = self.owners.of_points(self.whole, staggered, points)
        order, wanted = ranks.argsort(kind="stable"), np.bincount(ranks, minlength=team.size)
        asked = team.scatter_all(np.split(self.numbering.key(points)[order], wanted.cumsum()[:-1]))
        places = self.keys(staggered).searchsorted(np.concatenate(asked)).astype(np.int32)
        order, sent = order.astype(np.int32), list(map(len, asked))

        def fetch(values: Array) -> Array:
            found = np.empty(len(order))
            found[order] = team.swap(np.asarray(values[places], float), sent, wanted)
            return found

        return fetch

    def _stretch(self, staggered: Staggering) -> Stretch:
        return Stretch(self.keys(staggered), self.team)


class Stretch:
    """A rank's stretch of a file that has all points in the order of their keys, whatever the
    ranks. Making one is collective."""

    def __init__(self, keys: Indices, team: Team) -> None:
        samples = np.sort(np.concatenate(team.everyone(keys[:: len(keys) // _SAMPLES + 1])))
        cuts = keys.searchsorted(samples[np.arange(1, team.size) * len(samples) // team.size])
        received = team.scatter_all(parts := np.split(keys, cuts))
        self._team, self._order = team, np.concatenate(received).argsort(kind="stable")
        self._sent, self._received = list(map(len, parts)), list(map(len, received))
        ends = np.cumsum([0, *team.everyone(len(self._order))]).tolist()
        self.total, self.region = ends[-1], slice(*ends[team.rank : team.rank + 2])

    def to_file(self, values: Array) -> Array:
        return self._team.swap(values, self._sent, self._received)[self._order]

    def from_file(self, values: Array) -> Array:
        found = np.empty(len(values))
        found[self._order] = values
        return self._team.swap(found, self._received, self._sent)


def extremes(team: Team, values: Array) -> tuple[float, float]:
    """The least and the greatest of all ranks' values."""
    return -team.maximum(-values.min(initial=np.inf)), team.maximum(values.max(initial=-np.inf))


def finest_of_all(team: Team, least: Tree, own: Tree) -> Tree:
    """Each rank has raised the `least` tree to its `own`."""
    raised, bricks = np.flatnonzero(own.bricks != least.bricks), least.bricks.copy()
    for places, levels in team.everyone((raised, own.bricks.flat[raised])):
        bricks.flat[places] = np.maximum(bricks.flat[places], levels)
    return least.with_bricks(bricks)
