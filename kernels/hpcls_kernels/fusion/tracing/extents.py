"""Shifts from a point, and the boxes that hold them."""

from __future__ import annotations

import itertools

from .graph import Node
from .passes import HERE, Extent, Shift, stencil_offsets


def shifted(shift: Shift, by: Shift) -> Shift:
    return tuple(a + b for a, b in zip(shift, by, strict=True))


def span(shifts: list[Shift]) -> Extent:
    axes = list(zip(*shifts, strict=True))
    return tuple(map(min, axes)), tuple(map(max, axes))


def distance(extent: Extent) -> int:
    return max(abs(shift) for corner in extent for shift in corner)


def reads(node: Node) -> list[Shift]:
    return list(itertools.product(*stencil_offsets(node.detail))) if node.is_stencil else [HERE]
