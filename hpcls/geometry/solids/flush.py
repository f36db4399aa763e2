"""Where a shape ends on a solid there is no interface, so its profile must not show there."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpcls_kernels.spaces import Array

from ...case.shapes import AnyShape, Stl
from ..shapes.cad_parts import part
from ..shapes.distances import Coordinates, Surfaces, distance
from .bodies import Bodies

#: A flat face counts as lying on a solid if the gap is below this share of a cell.
_GAP = 0.25


class Flush(Surfaces):
    def __init__(self, bodies: Bodies, reach: float) -> None:
        self._bodies, self._reach = bodies, reach

    def flat(
        self, beyond: Array, points: Coordinates, axis: int, place: float, outward: int
    ) -> Array:
        """Hidden where a solid's surface lies along it."""
        if not np.isfinite(place):
            return beyond
        mesh = self._bodies.mesh
        gap = _GAP * mesh.finest

        def clearance(offset: float, shifts: Sequence[float]) -> Array:
            lines = [x.ravel() + shift for x, shift in zip(points, shifts, strict=True)]
            lines[axis] = np.array([place + outward * offset])
            return self._bodies.on(lines)[0]

        # In a corner another solid is nearer, so the next cells along the face count too.
        steps = [(0,) if a == axis else (0, -4 * gap, 4 * gap) for a in range(len(points))]
        buried = clearance(gap, [0] * len(points)) < 0
        along = np.zeros_like(buried)
        for shifts in itertools.product(*steps) if buried.any() else ():
            inner, outer = clearance(-gap, shifts), clearance(gap, shifts)
            along = along | (inner > 0) & (inner - outer > 1.999 * gap)
        near = beyond < mesh.axes[axis].widths.max() / 2  # with the cells that the face cuts
        found = np.where(buried & along, np.where(near, -self._reach, self._reach), beyond)
        return self._off_sheets(found, lambda x: outward * (x[axis] - place), points)

    def _off_sheets(
        self, found: Array, beyond: Callable[[Coordinates], Array], points: Coordinates
    ) -> Array:
        """Hidden from both sides, where it lies within a thin wall and along it."""
        mesh, lines = self._bodies.mesh, [x.ravel() for x in points]
        tables = (x for x in self._bodies.solids if isinstance(x, Stl))
        for offsets in (part(x, mesh).from_sheets(lines, self._reach) for x in tables):
            if offsets is None:
                continue
            own, step = beyond(points), 0.01 * mesh.finest
            shifted = (
                [x + step * (a == b) for b, x in enumerate(points)] for a in range(len(points))
            )
            rise = sum((beyond(x) - own) / step * y for x, y in zip(shifted, offsets, strict=True))
            gap = np.linalg.norm(offsets, axis=0)
            hidden = (abs(abs(own) - gap) < self._bodies.reach / 5) & (abs(rise) > 0.99 * gap)
            found = np.where(hidden, np.copysign(self._reach, own), found)
        return found

    def curved(self, beyond: Callable[[Coordinates], Array], points: Coordinates) -> Array:
        """Hidden where it is a solid's own surface."""
        found, mesh = self._off_sheets(beyond(points), beyond, points), self._bodies.mesh

        def same(solid: Any, own: Array, points: Coordinates) -> np.ndarray:
            clear = distance(solid, mesh, points, self._reach) * (-1 if solid.subtract else 1)
            return (abs(own + clear) < 1e-6 * mesh.finest) & (clear > -2 * mesh.finest)

        for solid in self._bodies.solids:
            if (
                isinstance(solid, AnyShape)
                and not isinstance(solid, Stl)
                and (hidden := same(solid, found, points)).any()
            ):
                # On a lattice two distances also agree by chance, but then not a little way off.
                moved = [x + mesh.finest / np.pi**a for a, x in enumerate(points, 1)]
                found = np.where(hidden & same(solid, beyond(moved), moved), -self._reach, found)
        return found
