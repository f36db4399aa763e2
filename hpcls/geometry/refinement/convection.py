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
#: the alternating sum of the truncation error, and so a reflected sawtooth of first order. Where an
#: interface may cross there is none, as it would take a liquid's mass through a gas.
_LOOP = 1 / 14

#: Their a, their b, and their F from the mass flux across one axis.
Links = tuple[csr_array, csr_array, csr_array]


class Pairs(NamedTuple):
    """Each has a flux, from a first face to a second. One that is -1 lies beyond a side."""

    first: Indices
    second: Indices
    fluxes: dict[int, csr_array]  # by the axis of the mass flux, with the columns of `Seam.flow`

    def across(self, axis: int) -> Pairs:
        """Those that the mass flux across one axis reaches."""
        rows = np.flatnonzero(np.diff(self.fluxes[axis].indptr))
        return Pairs(self.first[rows], self.second[rows], {axis: self.fluxes[axis][rows]})

    def weighed(self, first: float, second: float, faces: int) -> csr_array:
        """From so many faces, the sum of each pair's two with these weights."""
        ends = [(x, w) for x, w in ((self.first, first), (self.second, second)) if w]
        numbers = np.column_stack([x for x, _ in ends])
        found = picking(numbers.clip(0), faces, (numbers >= 0) * [float(w) for _, w in ends])
        if (numbers < 0).any():
            found.eliminate_zeros()
        return found


def _within_levels(component: Seam, across: Seam, near: Neighbours) -> Iterator[Links]:
    """The links between leaves of one level that have a hanging face at an end."""
    (low, high), values = component.hangs, component.values
    if across is component:
        cells = np.flatnonzero(low | high)
        yield (
            values[0][cells],
            values[1][cells],
            (across.flow(0, cells) + across.flow(1, cells)) / 2,
        )
        return
    for hangs, own in zip((low, high), values, strict=True):
        rest = hangs[near.low] | hangs[near.high]
        yield own[near.low[rest]], own[near.high[rest]], across.flow(0, near.high[rest]) / 2


def _seam_links(component: Seam, across: Seam, near: Neighbours) -> Iterator[Links]:
    values = component.values
    yield from _within_levels(component, across, near)
    for side, (fine, coarse) in enumerate(zip(near.fine, near.coarse, strict=True)):
        outward = (2 * side - 1) * across.flow(side, fine)
        if across is component:
            yield values[side][fine], values[1 - side][coarse], outward
        else:  # each half of the coarse leaf must get half of it
            away = 0.25 - component.numbering.cells.at[component.axis, fine] % 2 / 2
            yield values[0][coarse], values[1][coarse], scaled(away, outward)
    for jump in () if across is component else jumps(component, across.axis, near):
        outward = (2 * jump.side - 1) * across.flow(jump.side, jump.cells)
        first, second = jump.beyond
        loop = np.where(component.crossed[jump.cells], 0, _LOOP)
        yield jump.own, first, scaled(0.5 + loop, outward)
        yield first, second, scaled(loop, outward)
        yield second, jump.own, scaled(loop, outward)


def _side_links(component: Seam, across: Seam, near: Neighbours) -> Iterator[Links]:
    """To a last column, which stands for all that is beyond the sides that fluid crosses."""
    crossed = across.numbering.mesh.axes[across.axis].crossed
    for side, cells in enumerate(near.at_side if across is not component else ()):
        beyond = picking(np.full(len(cells), len(component.volume)), len(component.volume) + 1)
        for values in component.values if crossed[side] else ():
            yield values[cells], beyond, (side - 0.5) * across.flow(side, cells)


def seam_pairs(
    component: Seam, seams: Sequence[Seam], near: Sequence[Neighbours], faces: Indices | slice
) -> Pairs:
    """All that touch some faces, but for the neighbours on one level."""
    count, found = len(component.volume), []
    wanted = np.zeros(count + 1, bool)
    wanted[:count][faces] = True
    for across, own in zip(seams, near, strict=True):
        links = [*_seam_links(component, across, own), *_side_links(component, across, own)]
        for matrix in (x for link in links for x in link[:2]):
            matrix.resize(matrix.shape[0], count + 1)
        start, stop, flow = (vstack(x, "csr") for x in zip(*links, strict=True))
        found.append((*_products(start, stop, wanted), flow))
    keys = np.sort(np.concatenate([key for key, *_ in found]))
    keys = keys[np.diff(keys, prepend=-1) > 0]
    fluxes = {
        across.axis: compact(
            csr_array((weight, (keys.searchsorted(key), link)), (len(keys), flow.shape[0])) @ flow
        )
        for across, (key, link, weight, flow) in zip(seams, found, strict=True)
    }
    first, second = np.divmod(keys, count + 1)
    return Pairs(first, np.where(second == count, -1, second), fluxes)


def _products(a: csr_array, b: csr_array, wanted: np.ndarray) -> tuple[Indices, Indices, Array]:
    """The entries of each link's a bᵀ - b aᵀ above the diagonal: a key for their pair, their link
    and their value."""
    links = np.repeat(np.arange(a.shape[0]), np.diff(a.indptr))
    others = b[links]
    entry = np.repeat(np.arange(a.nnz), np.diff(others.indptr))
    first, second = a.indices[entry].astype(int), others.indices.astype(int)
    weight = np.sign(second - first) * a.data[entry] * others.data
    key = np.minimum(first, second) * a.shape[1] + np.maximum(first, second)
    kept = (weight != 0) & (wanted[first] | wanted[second])
    return key[kept], links[entry][kept], weight[kept]
