"""Sides that take the inside fluid at whatever level it stands beside them."""

from __future__ import annotations

import math
import warnings

import numpy as np

from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..case.sides import Side
from ..constants import CONSTANTS
from ..errors import InputError
from ..geometry.domain import Domain
from ..geometry.sides import Plane
from .waves import StokesWave


class FreeLevel:
    """Its arrays are those of the plane. Heights count from the lowest open face of each column."""

    def __init__(self, domain: Domain, plane: Plane, side: Side, share: Array) -> None:
        case, self.plane, self.share = domain.case, plane, share
        self._key = f"boundary.{AXES[plane.axis]}"
        self._up = up = int(np.argmax(np.abs(case.gravity)))
        self._sign = -math.copysign(1, case.gravity[up])
        self._opening = share
        if domain.cut:
            aperture = domain.cut.weights.aperture.parts[plane.axis]
            self._opening = share * domain.fields.beside(plane, aperture)
        if not self._opening.any():
            raise InputError(f"{self._key}: a solid covers the whole inflow")
        self._widths = domain.mesh.axes[up].widths.reshape(plane.points[up].shape)
        self._levels = self._sign * plane.points[up] + np.zeros(plane.shape)
        beds = self._levels + (0.5 - self._opening) * self._widths
        self._heights = self._levels - np.where(self._opening, beds, np.inf).min(up, keepdims=True)
        #: The least marker of what comes in.
        self.least = np.zeros(plane.shape)

    def velocity(self, marker: Array, measured: float, time: float) -> dict[int, Array]:
        """By component, at a `time` soon after that at which the marker beside it was
        `measured`."""
        raise NotImplementedError

    def check(self, marker: Array) -> None:
        """The initial one."""

    def _wet(self, marker: Array) -> Array:
        return (np.maximum(marker, self.least) / CONSTANTS.wet_marker).clip(0, 1) * (
            self._opening > 0
        )


class FlowRate(FreeLevel):
    """A uniform velocity over the liquid's depth. That is at least the critical one: a shallower
    flow takes its depth from upstream, which the case does not know."""

    def __init__(self, domain: Domain, plane: Plane, side: Side, share: Array) -> None:
        super().__init__(domain, plane, side, share)
        self._rate, gravity = side.flow_rate or 0.0, math.hypot(*domain.case.gravity)
        areas, rows = plane.areas * self._opening, [a for a in range(share.ndim) if a != self._up]
        order = slice(None, None, int(self._sign))
        added, widths = areas.sum(tuple(rows))[order], self._widths.ravel()[order]
        breadth, tops = added / widths, self._levels.max(tuple(rows))[order] + widths / 2
        critical = np.cbrt(self._rate**2 * breadth / gravity)  # the area at which Q² B = g A³
        beyond = np.flatnonzero((added > 0) & (added.cumsum() >= critical))
        row = beyond[0] if len(beyond) else np.flatnonzero(added)[-1]
        level = tops[row] - (added.cumsum()[row] - critical[row]) / breadth[row]
        self.least = (0.5 + (level - self._levels) / self._widths).clip(0, 1)
        if thickness := domain.case.scheme.profile_thickness:
            epsilon = thickness * np.maximum(self._widths, plane.width)
            self.least = (1 + np.tanh((level - self._levels) / (2 * epsilon))) / 2

    def velocity(self, marker: Array, measured: float, time: float) -> dict[int, Array]:
        wet, incoming = self._wet(marker), np.maximum(marker, self.least)
        speed = self._rate / (wet * incoming * self._opening * self.plane.areas).sum()
        return {self.plane.axis: -self.plane.outward * speed * wet * self.share}


class WaveMaker(FreeLevel):
    """The gas above takes the opposite flux, so the box needs no open side."""

    def __init__(self, domain: Domain, plane: Plane, side: Side, share: Array) -> None:
        super().__init__(domain, plane, side, share)
        self._wave = wave = StokesWave(domain.case, side)
        crest = wave.depth + 2 * wave.amplitude + 3 * self._widths
        self._heights = np.minimum(self._heights, crest).clip(0)
        self._columns = self._opening.any(self._up, keepdims=True)

    def _depths(self, marker: Array) -> Array:
        return (marker * self._opening * self._widths).sum(self._up, keepdims=True)

    def check(self, marker: Array) -> None:
        depth, wave = float(self._depths(marker)[self._columns].mean()), self._wave
        found = (
            f"{self._key}: depth is {wave.depth:g}, but the inside fluid stands {depth:.3g} deep"
        )
        if not wave.depth / 2 < depth < 2 * wave.depth:
            raise InputError(f"{found} beside that side. Fill the tank with a [[shape]]")
        if abs(depth - wave.depth) > 0.02 * wave.depth + wave.amplitude:
            warnings.warn(f"{found}. The side will bring it to its own", stacklevel=1)

    def velocity(self, marker: Array, measured: float, time: float) -> dict[int, Array]:
        plane, wave, wet = self.plane, self._wave, self._wet(marker)
        surplus = self._depths(marker) - wave.depth - wave.elevation(plane.width / 2, measured)
        along, up = wave.velocity(self._heights, time, surplus)
        areas = plane.areas * self._opening
        dry = ((1 - wet) * areas).sum()
        if dry < 1e-3 * areas.sum():
            raise InputError(
                f"{self._key}: the waves reach the top of their side. Make the box taller"
            )
        along = wet * along - (1 - wet) * (wet * along * areas).sum() / dry
        return {
            plane.axis: -plane.outward * along * self.share,
            self._up: self._sign * wet * up * self.share,
        }


def free_levels(domain: Domain) -> list[FreeLevel]:
    return [
        (WaveMaker if side.kind == "waves" else FlowRate)(domain, plane, side, share)
        for plane in domain.planes
        for side, share in plane.shares
        if side.free_level
    ]
