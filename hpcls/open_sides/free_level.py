"""Sides that take the inside fluid at whatever level it stands beside them."""

from __future__ import annotations

import math
import warnings

import numpy as np

from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..case.formulas import finite_values
from ..case.sides import Side
from ..constants import CONSTANTS
from ..errors import InputError
from ..geometry.boundaries.sides import Plane
from ..geometry.boundaries.signals import Signal
from ..geometry.domain import Domain
from .waves import waves_of

_LAST_RESORT = 1e-3


class FreeLevel:
    """Its arrays are those of the plane. Heights count from the lowest open face of each column."""

    def __init__(self, domain: Domain, plane: Plane, side: Side, share: Array) -> None:
        case, self.plane, self.share = domain.case, plane, share
        self._key = f"boundary.{AXES[plane.axis]}"
        self._up, self._sign = up, _ = case.upward
        self._warned = domain.backend.team.rank > 0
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
        return (marker / CONSTANTS.wet_marker).clip(0, 1) * (self._opening > 0)

    def _warn(self, line: str) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(f"{self._key}: {line}", stacklevel=1)


class FlowRate(FreeLevel):
    """A uniform velocity over the liquid's depth. What comes in has at least the critical depth: a
    shallower flow takes its depth from upstream, which the case does not know. Likewise no more
    than the critical flow can be drawn out."""

    def __init__(self, domain: Domain, plane: Plane, side: Side, share: Array) -> None:
        super().__init__(domain, plane, side, share)
        self._rate, self._case = side.flow_rate or 0.0, domain.case
        self._areas, self._gravity = plane.areas * self._opening, math.hypot(*domain.case.gravity)
        rows, order = tuple(a for a in range(share.ndim) if a != self._up), self._sign
        self._added, widths = self._areas.sum(rows)[::order], self._widths.ravel()[::order]
        self._breadth, self._tops = (
            self._added / widths,
            self._levels.max(rows)[::order] + widths / 2,
        )
        greatest = self._rate
        if isinstance(greatest, str):
            rates = Signal.of(greatest, [np.zeros(1)]).sampled(0.0, domain.case.time.end)[1]
            greatest = rates[np.isfinite(rates)].max(initial=0)
        self.least = self._critical(greatest)

    def _critical(self, rate: float) -> Array:
        """The marker of a flow at its critical depth, at which Q² B = g A³."""
        if rate <= 0:
            return np.zeros(self.plane.shape)
        added, area = self._added, np.cbrt(rate**2 * self._breadth / self._gravity)
        beyond = np.flatnonzero((added > 0) & (added.cumsum() >= area))
        row = beyond[0] if len(beyond) else np.flatnonzero(added)[-1]
        level = self._tops[row] - (added.cumsum()[row] - area[row]) / self._breadth[row]
        return self.plane.filled_to(self._sign * level)

    def velocity(self, marker: Array, measured: float, time: float) -> dict[int, Array]:
        rate = self._rate
        if isinstance(rate, str):
            rate = float(finite_values(rate, [], f"{self._key}.flow_rate", time))
        wet = self._wet(np.maximum(marker, self._critical(rate)))
        section = (wet * np.maximum(marker, self.least * (rate > 0)) * self._areas).sum()
        speed = rate / section if section else 0.0
        if rate < 0:
            critical = math.sqrt(self._gravity * max(section, 0) / self._breadth.max())
            if -rate > critical * section:
                self._warn(
                    f"from t = {time:.4g} the water is too shallow to draw the whole flow_rate"
                )
                speed = -critical
        return {self.plane.axis: -self.plane.outward * speed * wet * self.share}


class WaveMaker(FreeLevel):
    """The gas above takes the opposite flux, so the box needs no open side but for a current."""

    def __init__(self, domain: Domain, plane: Plane, side: Side, share: Array) -> None:
        super().__init__(domain, plane, side, share)
        self._wave = wave = waves_of(domain.case, side, plane.axis)
        self._rate, water = float(side.flow_rate or 0), wave.water
        above = (self._heights - water.depth).clip(0, water.above)
        #: How the gas shares out its flux: as a linear wave would.
        self._gas = np.exp(-wave.wavenumber * above) + np.exp(
            wave.wavenumber * (above - 2 * water.above)
        )
        self._heights = np.minimum(
            self._heights, water.depth + wave.height + 3 * self._widths
        ).clip(0)
        self._columns = self._opening.any(self._up, keepdims=True)

    def _depths(self, marker: Array) -> Array:
        return (marker * self._opening * self._widths).sum(self._up, keepdims=True)

    def check(self, marker: Array) -> None:
        depth, wave = float(self._depths(marker)[self._columns].mean()), self._wave
        stated = wave.water.depth
        found = f"depth is {stated:g}, but the inside fluid stands {depth:.3g} deep"
        if not stated / 2 < depth < 2 * stated:
            raise InputError(
                f"{self._key}: {found} beside that side. Fill the tank with a [[shape]]"
            )
        if abs(depth - stated) > 0.02 * stated + wave.height / 2:
            self._warn(f"{found}. The side will bring it to its own")

    def velocity(self, marker: Array, measured: float, time: float) -> dict[int, Array]:
        plane, wave, wet = self.plane, self._wave, self._wet(marker)
        depths, areas = self._depths(marker), plane.areas * self._opening
        surplus = depths - wave.water.depth - wave.elevation(plane.width / 2, measured)
        along, up = wave.velocity(self._heights, time, surplus)
        if ((1 - marker) * areas).sum() < 1e-3 * areas.sum():
            raise InputError(
                f"{self._key}: the waves reach the top of their side. Make the box taller"
            )
        # Where even the highest cells count as wet, the gas takes what it has of them.
        gas = (1 - wet + _LAST_RESORT * (1 - marker) ** 4) * (self._gas + _LAST_RESORT)
        along = wet * along - gas * (wet * along * areas).sum() / (gas * areas).sum()
        breadth = (areas / self._widths).max(self._up).sum()
        along = along + wet * self._rate / (wave.water.depth * breadth)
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
