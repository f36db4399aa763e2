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
from .rows import in_rows, picking, scaled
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
            values[0].csr(cells),
            values[1].csr(cells),
            (across.flow(0, cells) + across.flow(1, cells)) / 2,
        )
        return
    for hangs, own in zip((low, high), values, strict=True):
        rest = hangs[near.low] | hangs[near.high]
        yield own.csr(near.low[rest]), own.csr(near.high[rest]), across.flow(0, near.high[rest]) / 2


def _seam_links(component: Seam, across: Seam, near: Neighbours) -> Iterator[Links]:
    values = component.values
    yield from _within_levels(component, across, near)
    for side, (fine, coarse) in enumerate(zip(near.fine, near.coarse, strict=True)):
        outward = (2 * side - 1) * across.flow(side, fine)
        if across is component:
            yield values[side].csr(fine), values[1 - side].csr(coarse), outward
        else:  # each half of the coarse leaf must get half of it
            away = 0.25 - component.numbering.cells.at[component.axis, fine] % 2 / 2
            yield values[0].csr(coarse), values[1].csr(coarse), scaled(away, outward)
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
            yield values.csr(cells), beyond, (side - 0.5) * across.flow(side, cells)


def seam_pairs(
    component: Seam, seams: Sequence[Seam], near: Sequence[Neighbours], faces: Indices | slice
) -> Pairs:
    """All that touch some faces and cross the axes of the `seams`, but for the neighbours on one
    level."""
    count, links, flows = len(component.volume), list[Links](), {}
    wanted = np.zeros(count + 1, bool)
    wanted[:count][faces] = True
    for across in seams:
        first, own = sum(x[2].shape[0] for x in links), near[across.axis]
        found = [*_seam_links(component, across, own), *_side_links(component, across, own)]
        flows[across.axis] = first, vstack([x[2] for x in found], "csr")
        links += found
    for matrix in (x for link in links for x in link[:2]):
        matrix.resize(matrix.shape[0], count + 1)
    start, stop = (vstack([x[end] for x in links], "csr") for end in (0, 1))
    keys, link, weight = _products(start, stop, wanted)
    keys = keys[order := keys.argsort()]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    starts = np.append(firsts, len(keys)).astype(np.int32)
    shares = csr_array((weight[order], link[order], starts), (len(firsts), start.shape[0]))
    fluxes = {
        axis: shares @ in_rows(first + np.arange(x.shape[0]), x, start.shape[0])
        for axis, (first, x) in flows.items()
    }
    kept = np.flatnonzero(sum(np.diff(x.indptr) for x in fluxes.values()))  # some cancel
    for axis, x in fluxes.items():
        starts = np.append(x.indptr[kept], x.indptr[-1])
        fluxes[axis] = csr_array((x.data, x.indices, starts), (len(kept), x.shape[1]))
    low, high = np.divmod(keys[firsts[kept]], count + 1)
    return Pairs(low, np.where(high == count, -1, high), fluxes)


def _products(a: csr_array, b: csr_array, wanted: np.ndarray) -> tuple[Indices, Indices, Array]:
    """The entries of each link's a bᵀ - b aᵀ above the diagonal: a key for their pair, their link
    and their value."""
    links = np.arange(a.shape[0], dtype=np.int32).repeat(np.diff(a.indptr))
    others = b[links]
    counts, second = np.diff(others.indptr), others.indices
    first = a.indices.repeat(counts)
    weight = np.sign(second - first) * a.data.repeat(counts) * others.data
    kept = np.flatnonzero((weight != 0) & (wanted[a.indices].repeat(counts) | wanted.take(second)))
    first, second = first[kept], second[kept]
    key = np.minimum(first, second) * np.int64(a.shape[1]) + np.maximum(first, second)
    return key, links.repeat(counts)[kept], weight[kept]
