"""Between the leaves and their overlapping levels, on which a sharp interface can cross jumps.

There each level is a mesh of its own, with the operators of the finest. So a length that is found
on it must be multiplied by `ratio`.
"""

from __future__ import annotations

from dataclasses import dataclass

from hpcls_kernels import BlockOperator
from hpcls_kernels.composition import Linear


@dataclass(frozen=True, eq=False)
class Halves:
    """The faces of fine leaves on the jumps across one axis, among the overlap's faces."""

    mask: Linear  # zeroes the other faces
    #: From the leaves on either side; and per axis, these multiply by the way between their
    #: centres.
    below: Linear
    above: Linear
    way: BlockOperator
    #: Of a flux per area through them: its divergence in the leaves; and for each component of the
    #: velocity, what it adds to the last of its `Links`.
    div: Linear
    links: tuple[Linear, ...]
    per_volume: Linear  # from values on them, times their areas, to their coarse faces
    coarse: Linear  # zeroes all the faces of the leaves but those


@dataclass(frozen=True, eq=False)
class Overlap:
    #: From the leaves: the value of a point's own leaf, or the mean of those that it covers.
    of_cells: Linear
    of_faces: BlockOperator
    #: To the leaves. A face on a jump has the mean of its halves.
    to_cells: Linear
    to_faces: BlockOperator
    #: These multiply by the width of a point's level over that of the finest.
    ratio: Linear
    face_ratio: BlockOperator
    #: To a cell within a coarser leaf, from that leaf's own place in the overlap. Then, per axis,
    #: what multiply by its side of that leaf, -1 or 1, and by its share of the leaf's volume.
    of_parent: Linear
    sides: BlockOperator
    shares: BlockOperator
    halves: tuple[Halves, ...]
