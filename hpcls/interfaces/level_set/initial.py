"""The level set's marker at the start."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array, Region

from ...case.schema import Case
from ...geometry.fields import Sampler
from ...geometry.mesh import Axis, Mesh
from ...geometry.solids.bodies import Bodies
from ..scheme import Distance
from .profile import SPREAD

_REACH = 40  # in ε: further from the interface, the marker is 0 or 1 to round-off
_MARGIN = 2  # cells that the curvature reads
_MOST_SHIFT = 0.5  # in ε. A shape that needs more is under-resolved
_FAINT = 18  # in ε: the marker is within about 1e-8 of a pure fluid's


def marker(case: Case, mesh: Mesh, bodies: Bodies | None, distance: Distance) -> Sampler:
    """θ = 1 / (1 + exp(d / ε)), for the signed distance d. Around a convex shape that would hold
    too much, so d is raised by (π²/6) ε² κ."""

    def values(region: Region, points: Sequence[Array]) -> Array:
        epsilon = case.scheme.thickness * mesh.cell_size(mesh.cells, region)
        reach = _REACH * case.scheme.thickness * mesh.widest
        if any((part.step or 1) > 1 for part in region):  # such cells hold no interface
            scaled = distance(region, points, reach) / epsilon
        else:
            points = np.ix_(*map(_with_margin, mesh.axes, region))
            own = tuple(slice(_MARGIN, -_MARGIN) if x.size > 1 else slice(1) for x in points)
            signed = distance(region, points, reach).clip(-reach, reach)
            shift = SPREAD * epsilon * _curvature(signed, points, mesh.axisymmetric)[own]
            scaled = signed[own] / epsilon + shift.clip(-_MOST_SHIFT, _MOST_SHIFT)
            # Still water is balanced only with the whole profile.
            if not (mesh.uniform or case.weighs):
                scaled = _with_short_tails(
                    scaled, signed / case.scheme.thickness, points, own, mesh
                )
        return np.where(scaled < _REACH * 0.99, 1 / (1 + np.exp(scaled.clip(None, _REACH))), 0)

    return values


def _with_short_tails(
    scaled: Array, signed: Array, points: Sequence[Array], own: Region, mesh: Mesh
) -> Array:
    """Cells that widen as fast as they recede from an interface would never be pure, and the band
    would fill the box. So a faint tail has the ε of the nearest point of the interface.
    `signed` is the distance over the thickness."""
    resolved = [(a, x) for a, x in enumerate(points) if x.size > 1]
    slopes = [np.gradient(signed, x.ravel(), axis=a) for a, x in resolved]
    per_slope = signed / (sum(x * x for x in slopes) + 1e-100)
    widths = (
        np.interp(x - per_slope * slope, mesh.axes[a].centres, mesh.axes[a].widths)
        for (a, x), slope in zip(resolved, slopes, strict=True)
    )
    nearest = (signed / np.max([*widths], axis=0, initial=mesh.finest))[own]
    return np.where(abs(nearest) > np.maximum(_FAINT, 1.1 * abs(scaled)), nearest, scaled)


def _with_margin(axis: Axis, cells: slice) -> Array:
    """Their centres, and some more at either end, also beyond the box."""
    if len(axis.centres) == 1:
        return axis.centres
    centres = np.pad(axis.centres, _MARGIN, "reflect", reflect_type="odd")
    return centres[cells.start : cells.stop + 2 * _MARGIN]


def _curvature(signed: Array, points: Sequence[Array], axisymmetric: bool) -> Array:
    """At the surface, from ∇²d at each point. A kink in d, as between two surfaces, has none."""
    found, curved = np.zeros(signed.shape), -1
    for a, x in enumerate(points):
        if x.size > 1:
            slopes = np.diff(signed, axis=a) / np.diff(x, axis=a)
            spans = np.diff(x, axis=a)
            bends = 2 * np.diff(slopes, axis=a) / (np.delete(spans, 0, a) + np.delete(spans, -1, a))
            found, curved = found + _least_of_three(bends, a), curved + 1
    if axisymmetric and points[0].size > 1:
        found, curved = (
            found + np.gradient(signed, points[0].ravel(), axis=0) / points[0],
            curved + 1,
        )
    # Of a sphere, whose contours are the less curved the further out they lie.
    return found / (1 - signed * found / max(curved, 1)).clip(0.1)


def _least_of_three(bends: Array, axis: int) -> Array:
    """Each, unless a neighbour along the axis is much less bent. One more at either end too."""
    padded = np.pad(bends, [(2 * (a == axis),) * 2 for a in range(bends.ndim)], "edge")
    before, own, after = np.moveaxis(
        np.lib.stride_tricks.sliding_window_view(padded, 3, axis), -1, 0
    )
    most = 2 * np.minimum(abs(before), abs(after))
    return own.clip(-most, most)
