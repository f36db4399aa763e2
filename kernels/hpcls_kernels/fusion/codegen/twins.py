"""Rows of a constant vector that repeat the row before.

A solid's weights are the same in every row that misses it. On the CPU such rows are all read from
the first, which stays in cache.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..layout import GHOSTS, Buffer
from ..tracing.graph import Node

#: Planes of the table on either side of the box, for prefetches.
_SPARE = 2 * GHOSTS


@dataclass(frozen=True)
class Twins:
    """For each row of a captured vector's box, where to read it."""

    node: Node
    ctype = "long"

    def values(self) -> tuple[NDArray[np.int64], int]:
        """The table, and the offset in bytes of the first owned row's entry."""
        buffer: Buffer = self.node.detail
        layout, owned = buffer.layout, (slice(GHOSTS, -GHOSTS),) * (buffer.box.ndim - 1)
        shape = (layout.shape[0] + 2 * _SPARE, *layout.shape[1:-1])
        first = int(np.ravel_multi_index((_SPARE + GHOSTS, GHOSTS)[: len(shape)], shape))
        starts = (np.arange(np.prod(shape)).reshape(shape) - first) * layout.shape[-1]
        own = starts[_SPARE:-_SPARE][owned]
        depth = buffer.fresh.depth
        rows = buffer.box[owned][..., GHOSTS - depth : GHOSTS + layout.counts[-1] + depth]
        bits = rows.view(f"u{rows.itemsize}")
        new = np.ones(own.shape, bool)
        new[..., 1:] = (bits[..., 1:, :] != bits[..., :-1, :]).any(-1)
        own[...] = np.maximum.accumulate(np.where(new, own, 0), axis=-1)
        return starts, first * starts.itemsize
