"""The velocities that a case's formulas and a script's function give to the sides."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcls_kernels.spaces import Array

from ...errors import InputError
from .sides import Plane
from .signals import Signal

#: A function of x, y, perhaps z, and t, which returns the velocity's components.
Inflow = Callable[..., Sequence[ArrayLike]]
#: Each side's components.
Velocities = dict[Plane, list[Array]]


class SideVelocities:
    def __init__(
        self, planes: Sequence[Plane], inflow: Inflow | None, frame: Sequence[float] = ()
    ) -> None:
        """`frame` is the velocity of the mesh, relative to which they are."""
        if inflow and not any(x.kind == "inflow" for plane in planes for x in plane.conditions):
            raise InputError('inflow: the case has no side or patch of kind "inflow" to set')
        self._planes, self._inflow, self._frame = planes, inflow, frame
        #: What changes in time.
        self.signals = [signal for plane in planes for signal in plane.signals()]
        self.signals += [Signal(self._from_python)] if inflow else []

    def at(self, time: float) -> Velocities:
        found = {x: [x.velocity(a, time) for a in range(len(x.shape))] for x in self._planes}
        for plane in self._planes if self._inflow else ():
            share = plane.mean(lambda side: side.kind == "inflow" and not side.free_level)
            if (faces := share > 1e-9).any():
                points = [x[faces] for x in np.broadcast_arrays(*plane.points)]
                for own, values in zip(found[plane], self._given(points, time), strict=True):
                    own[faces] = share[faces] * values
        for plane in self._planes if self._frame else ():
            share = plane.mean(lambda side: side.sticks)
            found[plane] = [x - share * u for x, u in zip(found[plane], self._frame, strict=True)]
        return found

    def _given(self, points: list[Array], time: float) -> list[Array]:
        assert self._inflow
        parts = self._inflow(*points, time)
        if not hasattr(parts, "__len__") or len(parts) != len(points):
            raise InputError(f"inflow: must return the velocity's {len(points)} components")
        found = [np.broadcast_to(np.asarray(part, float), points[0].shape) for part in parts]
        if not np.isfinite(found).all():
            raise InputError(f"inflow: has values that are not finite at t = {time:g}")
        return found

    def _from_python(self, times: Array) -> Array:
        samples = (self.at(time).values() for time in times)
        return np.array([np.concatenate([np.ravel(x) for x in sample]) for sample in samples])
