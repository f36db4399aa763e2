"""The convection of momentum on a tree: a sum over links.

A link carries a mass flux F from a value aᵀu to a value bᵀu. With N = ½ Σ F (a bᵀ - b aᵀ),

    W C u = N u + (N 1) u

N 1 is a share of the leaves' divergences, so energy and momentum are exact. Written out, N is a sum
over pairs of faces, each with a flux that carries their mean velocity: just as within a level.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from hpcls_kernels.spaces import Array, Indices

from .links import Neighbours, jumps
from .numbering import compact, picking, scaled
from .seams import Seam

#: The flux around a loop through the first two coarse rows, over that of a fine face. It cancels
#: the alternating sum of the truncation error, and so a reflected sawtooth of first order.
_LOOP = 1 / 14

#: Their a, their b, and their F from the mass flux across one axis.
Links = tuple[csr_array, csr_array, csr_array]


class Pairs(NamedTuple):
    """Each has a flux, from a first face to a second. One that is -1 lies beyond a side."""

    first: Indices
    second: Indices
    fluxes: dict[int, csr_array]  # by the axis of the mass flux

    def _with(self, weights: tuple[float, float], faces: int) -> csr_array:
        numbers = np.column_stack([self.first, self.second])
        return picking(numbers.clip(0), faces, (numbers >= 0) * weights)

    def end(self, component: Seam, which: int) -> csr_array:
        """Picks the first face, or the second."""
        return self._with((1 - which, which), len(component.volume))

    def halves(self, component: Seam, moved: Array) -> csr_array:
        return scaled(moved / component.volume, self.velocity(component).T.tocsr())

    def velocity(self, component: Seam) -> csr_array:
        return self._with((0.5, 0.5), len(component.volume))

    def divergence(self, component: Seam, moved: Array) -> csr_array:
        """On the faces that are `moved`."""
        outflow = self._with((1, -1), len(component.volume)).T.tocsr()
        return scaled(moved / component.volume, outflow)


def regular_pairs(component: Seam, across: Seam, near: Neighbours) -> Pairs:
    """Of neighbours on one level. There is a row for each face, which is the pair's second."""
    count, flux = len(component.volume), 0
    first = np.full(count, -1)
    for low, high, flow, *_ in _within_levels(component, across, near):
        regular = np.flatnonzero((low >= 0) & (high >= 0))
        first[high[regular]] = low[regular]
        flux = flux + picking(high[regular], count).T.tocsr() @ flow[regular]
    return Pairs(first, np.where(first < 0, -1, np.arange(count)), {across.axis: flux})


def _within_levels(
    component: Seam, across: Seam, near: Neighbours
) -> Iterator[tuple[Indices, Indices, csr_array, tuple[int, Indices], tuple[int, Indices]]]:
    """Links by the numbers of their faces, their flux, and the end and leaf of each face."""
    numbers = component.numbers
    if across is component:
        every = np.arange(len(numbers[0]))
        yield numbers[0], numbers[1], sum(across.flows) / 2, (0, every), (1, every)
        return
    flow = across.flows[0][near.high] / 2
    for end, own in enumerate(numbers):
        yield own[near.low], own[near.high], flow, (end, near.low), (end, near.high)


def _seam_links(component: Seam, across: Seam, near: Neighbours) -> Iterator[Links]:
    values, flows = component.values, across.flows
    for low, high, flow, *halves in _within_levels(component, across, near):
        rest = np.flatnonzero((low < 0) | (high < 0))
        start, stop = (values[end][cells[rest]] for end, cells in halves)
        yield start, stop, flow[rest]
    for side, (fine, coarse) in enumerate(zip(near.fine, near.coarse, strict=True)):
        outward = (2 * side - 1) * flows[side][fine]
        if across is component:
            yield values[side][fine], values[1 - side][coarse], outward
        else:  # each half of the coarse leaf must get half of it
            away = 0.25 - component.numbering.cells.at[component.axis, fine] % 2 / 2
            yield values[0][coarse], values[1][coarse], scaled(away, outward)
    for jump in () if across is component else jumps(component, across.axis, near):
        outward = (2 * jump.side - 1) * flows[jump.side][jump.cells]
        first, second = jump.beyond
        yield jump.own, first, (0.5 + _LOOP) * outward
        yield first, second, _LOOP * outward
        yield second, jump.own, _LOOP * outward


def _side_links(component: Seam, across: Seam, near: Neighbours) -> Iterator[Links]:
    """To a last column, which stands for all that is beyond the sides that fluid crosses."""
    crossed = across.numbering.mesh.axes[across.axis].crossed
    for side, cells in enumerate(near.at_side if across is not component else ()):
        beyond = picking(np.full(len(cells), len(component.volume)), len(component.volume) + 1)
        for values in component.values if crossed[side] else ():
            yield values[cells], beyond, (side - 0.5) * across.flows[side][cells]


def seam_pairs(component: Seam, seams: Sequence[Seam], near: Sequence[Neighbours]) -> Pairs:
    """All that are not regular."""
    count, found = len(component.volume), []
    for across, own in zip(seams, near, strict=True):
        links = [*_seam_links(component, across, own), *_side_links(component, across, own)]
        for matrix in (x for link in links for x in link[:2]):
            matrix.resize(matrix.shape[0], count + 1)
        start, stop, flow = (vstack(x, "csr") for x in zip(*links, strict=True))
        found.append((*_products(start, stop), flow))
    keys = np.unique(np.concatenate([key for key, *_ in found]))
    fluxes = {
        across.axis: compact(
            csr_array((weight, (keys.searchsorted(key), link)), (len(keys), flow.shape[0])) @ flow
        )
        for across, (key, link, weight, flow) in zip(seams, found, strict=True)
    }
    step, first = np.divmod(keys, count + 1)
    return Pairs(first, np.where(first + step == count, -1, first + step), fluxes)


def _products(a: csr_array, b: csr_array) -> tuple[Indices, Indices, Array]:
    """The entries of each link's a bᵀ - b aᵀ above the diagonal: a key for their pair, their link
    and their value. Keys go by diagonals, so that like rows follow each other."""
    links = np.repeat(np.arange(a.shape[0]), np.diff(a.indptr))
    others = b[links]
    entry = np.repeat(np.arange(a.nnz), np.diff(others.indptr))
    first, second = a.indices[entry].astype(int), others.indices.astype(int)
    weight = np.sign(second - first) * a.data[entry] * others.data
    key, kept = abs(second - first) * a.shape[1] + np.minimum(first, second), weight != 0
    return key[kept], links[entry][kept], weight[kept]
