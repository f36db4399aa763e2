"""From the leaves' values to whole arrays at the finest level."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .tree import Points, Tree


def expanded(
    tree: Tree, staggered: Sequence[bool], points: Points, values: np.ndarray
) -> np.ndarray:
    """A value holds over its whole cell or face, and varies linearly from face to face."""
    axes = list(enumerate(zip(staggered, tree.grid.periodic, strict=True)))
    shape = [tree.count(a, 0) + (faces and not wraps) for a, (faces, wraps) in axes]
    whole = np.zeros(shape, values.dtype)
    for level in range(tree.top + 1):
        for axis, (faces, wraps) in axes if level else ():
            whole = whole.repeat(2, axis)
            if faces:
                whole = (whole + np.roll(whole, -1, axis)) / 2
                whole = whole if wraps else np.delete(whole, -1, axis)
        own = points.level == level
        whole[tuple(points.at[:, own])] = values[own]
    return whole
