"""The one-dimensional factors of the mesh operators.

The value that a band gives at a face on a side of the box matters only where its docstring says so.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcls_kernels import Band
from hpcls_kernels.spaces import Array

from ..mesh import Axis


def to_faces(axis: Axis, weights: Mapping[int, ArrayLike]) -> Band:
    """Offset -1 is the cell below a face, and 0 the cell above."""
    return Band((len(axis.faces), len(axis.widths)), weights, axis.periodic)


def to_cells(axis: Axis, weights: Mapping[int, ArrayLike]) -> Band:
    """Offset 0 is a cell's low face, and 1 its high face."""
    return Band((len(axis.widths), len(axis.faces)), weights, axis.periodic)


def difference(axis: Axis) -> Band:
    return to_cells(axis, {0: -1, 1: 1})


def centre(axis: Axis) -> Band:
    return to_cells(axis, {0: 0.5, 1: 0.5})


def divergence(axis: Axis) -> Band:
    """D = M_C⁻¹ d A, with the plain difference d and the faces' areas A."""
    return difference(axis).scaled(1 / axis.volumes, axis.areas)


def gradient(axis: Axis, ends: Sequence[float] = (0, 0)) -> Band:
    """G = -M_F⁻¹ A dᵀ. On the two sides, `ends` times the slope down to a value of zero there."""
    active = axis.open + axis.at_ends(*ends)
    return difference(axis).T.scaled(-active * axis.areas / axis.face_volumes)


def conductance(axis: Axis) -> Array:
    """The c with Gᵀ M_F G = d c dᵀ, for the pressure's G."""
    return gradient(axis, axis.outlets).weights[0] ** 2 * axis.face_volumes


def mean(axis: Axis) -> Band:
    return to_faces(axis, {-1: 0.5, 0: 0.5})


def mean_to_walls(axis: Axis) -> Band:
    """The mean, and at a wall the value of the cell beside it."""
    return to_faces(axis, {-1: 1, 0: 1}).scaled(0.5 / axis.straddle(np.ones(len(axis.widths))))


def mean_of_volume(axis: Axis) -> Band:
    """The mean over a face's control volume, also on the sides."""
    if axis.uniform and not axis.radial:
        return mean_to_walls(axis)
    return mean(axis).scaled(1 / axis.face_volumes, axis.volumes)


def volume_mean(axis: Axis) -> Band:
    """The same, but on a side only if fluid crosses it."""
    if axis.uniform and not (axis.radial or any(axis.crossed)):
        return mean(axis)
    return mean(axis).scaled(1 / axis.face_volumes, axis.volumes)


def jump(axis: Axis, shift: int) -> Band:
    """The difference across the face that is `shift` faces further on; zero if that is a wall."""
    band = to_faces(axis, {shift - 1: -1, shift: 1})
    return band.scaled(np.roll(axis.open, -shift))


def central(axis: Axis) -> Band:
    """The derivative at cell centres: central, and one-sided beside a wall."""
    count = len(axis.widths)
    spans = axis.straddle(axis.widths) * axis.open
    below, above = spans[:count], np.roll(spans, -1)[:count]
    scale = np.divide(1, below + above, out=np.zeros(count), where=below + above > 0)
    weights = {-1: -scale, 1: scale}
    if not axis.periodic:
        weights[0] = scale * (np.sign(below) - np.sign(above))
    return Band((count, count), weights, axis.periodic)


def second_difference(axis: Axis) -> Band:
    """δ² of a cell value, mirrored at walls."""
    return difference(axis) @ jump(axis, 0)


def _blend(band: Band, share: float) -> Band:
    """I + share × band."""
    weights = {offset: share * w + (offset == 0) for offset, w in band.weights.items()}
    return Band(band.shape, weights, band.periodic)


def smooth(axis: Axis) -> Band:
    """The weights (1, 2, 1) / 4, which remove the shortest wave."""
    return _blend(second_difference(axis), 1 / 4)


def spline_value(axis: Axis) -> Band:
    """The weights (1, 11, 11, 1) / 24, mirrored at walls."""
    return mean_to_walls(axis) @ _blend(second_difference(axis), 1 / 12)


def spline_slope(axis: Axis) -> Band:
    """The differences (-1, -3, 3, 1) / 6: the gradient, smoothed over the neighbouring faces.

    At a wall a mirror would lose a sixth of the first face's slope. A film would then have too
    little area, and spread. So at a slanted wall that face keeps it.
    """
    kept = np.ones(len(axis.widths))
    kept[[0, -1]] -= axis.slanted
    return _blend(jump(axis, 0) @ difference(axis).scaled(kept), 1 / 6) @ gradient(axis)
