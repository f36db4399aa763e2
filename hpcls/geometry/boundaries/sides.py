"""The conditions on each side of the box, face by face, with its patches laid over it.

A side has far fewer faces than a rank has cells, so every rank holds every side.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcls_kernels import Space
from hpcls_kernels.spaces import Array, Region

from ...case.base import AXES
from ...case.formulas import finite_values, variables
from ...case.schema import Case
from ...case.sides import Patch, Side
from ..mesh import Mesh
from .signals import Signal

_SAMPLES = 8  # along each direction of a face, for the share of it that a round patch covers


def thinned(values: Array) -> Array:
    """The same, to be read only. Along an axis on which it is constant it takes no memory."""
    shape = values.shape
    for axis in range(values.ndim):
        if (values == (first := values.take([0], axis))).all():
            values = first
    return np.broadcast_to(values, shape)


class _Part(NamedTuple):
    """A patch, or what the patches leave of a side."""

    condition: Side
    share: Array  # of each face
    inflow: Array  # its velocity's profile: the mean over the part of each face that it covers
    depth: Array  # of each face's centre within it


class Plane:
    """One side. Its arrays have one entry along its own axis, and the cells' along the others."""

    def __init__(self, case: Case, mesh: Mesh, axis: int, end: int) -> None:
        self.mesh, self.axis, self.end, self.outward = mesh, axis, end, 2 * end - 1
        self._case, self.along = case, [a for a in range(case.dimensions) if a != axis]
        self.shape = tuple(1 if a == axis else n for a, n in enumerate(mesh.grid.cells))
        normal, at = mesh.axes[axis], slice(-1, None) if end else slice(1)
        self.width = float(normal.widths[-end])  # of the cells beside it
        self.points = np.ix_(*(x.faces[at] if x is normal else x.centres for x in mesh.axes))
        lines = np.ix_(*(x.areas[at] if x is normal else x.volumes for x in mesh.axes))
        self.areas = thinned(functools.reduce(np.multiply, lines))
        self.conditions = side, *others = case.conditions(axis, end)
        patches = [patch for patch in case.patch if patch.place == (axis, end)]
        whole = self._box(side, case.mesh.lower, case.mesh.upper)
        parts = [self._part(*pair, whole) for pair in zip(patches, others, strict=True)]
        rest = (1 - sum((part.share for part in parts), np.zeros(self.shape))).clip(0)
        parts.insert(0, whole._replace(share=rest))
        self._parts = [_Part(condition, *map(thinned, arrays)) for condition, *arrays in parts]
        self.inflow = self.mean(lambda side: side.driven) > 1e-9
        self.open = (self.mean(lambda side: side.kind == "open") >= 0.5) & ~self.inflow

    @functools.cached_property
    def open_areas(self) -> Array:
        """The weights of a mean over the open faces."""
        return self.areas * self.open / (self.areas * self.open).sum()

    def mean(self, value: Callable[[Side], ArrayLike]) -> Array:
        """Over each face, of something that depends on the condition."""
        return np.sum([np.multiply(value(x.condition), x.share) for x in self._parts], axis=0)

    @property
    def shares(self) -> list[tuple[Side, Array]]:
        """Each condition, with its share of each face."""
        return [(part.condition, part.share) for part in self._parts]

    def signals(self) -> Iterator[Signal]:
        """Of its formulas that use the time."""
        for part in (x for x in self._parts if (self.areas * x.share).any()):
            points = [x[part.share > 0] for x in np.broadcast_arrays(*self.points)]
            given = [(x, 1.0) for x in part.condition.velocity or ()]
            given += [(part.condition.flow_rate or 0.0, 1 / (self.areas * part.share).sum())]
            for value, scale in given:
                if isinstance(value, str) and "t" in variables([value]):
                    yield Signal.of(value, points, scale)

    def velocity(self, component: int, time: float = 0.0) -> Array:
        """That of its inflows and moving walls."""
        found = np.zeros(self.shape)
        for part in (x for x in self._parts if x.condition.velocity):
            value, own = part.condition.velocity[component], part.share > 0  # type: ignore[index]
            points = [x[own] for x in np.broadcast_arrays(*self.points)]
            key = f"boundary.{AXES[self.axis]}"
            speed = finite_values(value, points, key, time) if isinstance(value, str) else value
            found[own] += speed * part.share[own] * part.inflow[own]
        return found

    @property
    def pressure(self) -> Array:
        """On the open faces."""
        share = self.mean(lambda side: side.kind == "open").clip(1e-9)
        return self.mean(lambda side: side.pressure or 0.0) / share

    def incoming(self, thickness: float) -> Array:
        """The marker of what comes in. Between two streams it has an interface's profile, or with
        no `thickness` each one's share of the face."""
        side, *patches = self._parts
        if not (side.condition.crossed and thickness):
            crossing = self.mean(lambda side: side.crossed).clip(1e-9)
            return self.mean(lambda side: side.fluid == "inside") / crossing
        epsilon, own = thickness * self._cell_size, side.condition.fluid == "inside"
        unlike = (
            x for x in patches if x.condition.crossed and (x.condition.fluid == "inside") != own
        )
        depth = functools.reduce(
            np.maximum, (x.depth for x in unlike), np.full(self.shape, -np.inf)
        )
        return (1 + np.tanh((-depth if own else depth) / (2 * epsilon))) / 2

    def filled_to(self, level: Array | float) -> Array:
        """The marker of an inside fluid that stands up to a `level`, on the vertical axis."""
        up, sign = self._case.upward
        widths = self.mesh.axes[up].widths.reshape(self.points[up].shape)
        depth = sign * (level - self.points[up]) + np.zeros(self.shape)
        if thickness := self._case.scheme.profile_thickness:
            return (1 + np.tanh(depth / (2 * thickness * self._cell_size))) / 2
        return (0.5 + depth / widths).clip(0, 1)

    @functools.cached_property
    def held_level(self) -> tuple[np.ndarray, Array]:
        """The open faces beyond which the inside fluid stands at a level, and that level."""
        share = self.mean(lambda side: side.level is not None)
        return self.open & (share >= 0.5), self.mean(lambda x: x.level or 0.0) / share.clip(1e-9)

    @property
    def _cell_size(self) -> Array:
        at = tuple(
            slice(n - 1, n) if a == self.axis and self.end else slice(m)
            for a, (n, m) in enumerate(zip(self.mesh.grid.cells, self.shape, strict=True))
        )
        return self.mesh.cell_size(self.mesh.cells, at)

    def _part(self, patch: Patch, condition: Side, whole: _Part) -> _Part:
        if patch.center and patch.radius:
            centre = np.array(patch.center)
            if len(self.along) == 1:
                part = self._box(condition, centre - patch.radius, centre + patch.radius, True)
            else:
                part = self._disc(condition, centre, patch.radius)
        else:
            assert patch.lower and patch.upper
            part = self._box(condition, patch.lower, patch.upper)
        inherits = patch.velocity is None and patch.profile is None
        return part._replace(inflow=whole.inflow) if inherits else part

    def _shaped(self, condition: Side, share: Array, parabola: Array, depth: Array) -> _Part:
        share = np.broadcast_to(share, self.shape)
        flow = (self.areas * share * parabola).sum()
        if condition.profile != "parabolic" or flow <= 0:
            return _Part(condition, share, np.ones(self.shape), depth)
        return _Part(condition, share, parabola * (self.areas * share).sum() / flow, depth)

    def _box(
        self, condition: Side, lower: Sequence[float], upper: Sequence[float], centred: bool = False
    ) -> _Part:
        share, parabola, depth = (
            np.ones(self.shape),
            np.ones(self.shape),
            np.full(self.shape, np.inf),
        )
        for a in self.along:
            axis, low, high = self.mesh.axes[a], lower[a], upper[a]
            starts, stops = axis.nodes[:-1].clip(low, high), axis.nodes[1:].clip(low, high)
            middles, flush = (starts + stops) / 2, 1e-9 * axis.length
            covered = (
                (stops - starts) / axis.widths * (middles / axis.centres if axis.radial else 1)
            )
            shape = [-1 if b == a else 1 for b in range(len(self.shape))]
            share = share * covered.round(12).reshape(shape)
            ends = low <= axis.nodes[0] + flush, high >= axis.nodes[-1] - flush
            for inside, at_end in zip((axis.centres - low, high - axis.centres), ends, strict=True):
                depth = depth if at_end else np.minimum(depth, inside.reshape(shape))
            if not centred:
                low, high = self._mirrored(
                    a, max(low, axis.nodes[0]), min(high, axis.nodes[-1]), ends
                )
            if not (all(ends) and (axis.periodic or len(axis.widths) == 1)):
                mean = (middles - low) * (high - middles) - (stops - starts) ** 2 / 12
                parabola = parabola * mean.reshape(shape)
        return self._shaped(condition, share, parabola, depth)

    def _mirrored(
        self, a: int, low: float, high: float, ends: Sequence[bool]
    ) -> tuple[float, float]:
        """A profile peaks on the axis, or on a plane of symmetry at just one of its ends."""
        slips = [
            end and side.kind == "slip" for end, side in zip(ends, self._case.sides[a], strict=True)
        ]
        if slips[0] and (not slips[1] or (self.mesh.axes[a].radial and low == 0)):
            return 2 * low - high, high
        return (low, 2 * high - low) if slips[1] and not slips[0] else (low, high)

    def _disc(self, condition: Side, centre: Array, radius: float) -> _Part:
        def excess(offsets: Sequence[float]) -> tuple[Array, Array]:
            """The distance beyond the rim, and the samples' spacing."""
            squared, spacing = np.zeros(self.shape), np.zeros(self.shape)
            for a, offset in zip(self.along, offsets, strict=True):
                axis = self.mesh.axes[a]
                widths = axis.widths.reshape(self.points[a].shape)
                gap = self.points[a] + offset * widths - centre[a]
                if axis.periodic:
                    gap = (gap + axis.length / 2) % axis.length - axis.length / 2
                squared, spacing = squared + gap**2, spacing + widths / (2 * _SAMPLES)
            return np.sqrt(squared) - radius, spacing

        share, parabola = np.zeros(self.shape), np.zeros(self.shape)
        for sample in np.ndindex(_SAMPLES, _SAMPLES):
            beyond, spacing = excess((np.array(sample) + 0.5) / _SAMPLES - 0.5)
            covered = (0.5 - beyond / spacing).clip(0, 1) / _SAMPLES**2
            share += covered
            parabola += covered * (radius**2 - (radius + beyond) ** 2).clip(0)
        return self._shaped(condition, share, parabola / share.clip(1e-30), -excess((0, 0))[0])

    def layer(self, space: Space, region: Region) -> Region | None:
        """Where in a region of a space the points on or beside this side are, if it has them."""
        index, part = (space.shape[self.axis] - 1) * self.end, region[self.axis]
        if not part.start <= index < part.stop:
            return None
        own = slice(index - part.start, index - part.start + 1)
        return tuple(own if a == self.axis else slice(None) for a in range(len(region)))

    def within(self, region: Region) -> Region:
        """The part of this side's arrays that lies in line with a region."""
        return tuple(slice(None) if a == self.axis else part for a, part in enumerate(region))

    def on_edges(self, values: Array, a: int) -> Array:
        """The mean between the faces along `a`."""
        widths = [
            (int(b == a), int(b == a and not x.periodic)) for b, x in enumerate(self.mesh.axes)
        ]
        padded = np.pad(values, widths, "wrap" if self.mesh.axes[a].periodic else "edge")
        return (np.delete(padded, 0, a) + np.delete(padded, -1, a)) / 2

    def shape_of(self, space: Space) -> list[int]:
        """That of the points of a space that are on or beside it."""
        return [1 if a == self.axis else n for a, n in enumerate(space.shape)]


def planes(case: Case, mesh: Mesh) -> list[Plane]:
    """Those of the sides that are not periodic."""
    axes = (a for a, axis in enumerate(mesh.axes) if not axis.periodic)
    return [Plane(case, mesh, a, end) for a in axes for end in (0, 1)]
