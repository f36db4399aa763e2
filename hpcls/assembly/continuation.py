"""The start of a run from the end of another, which may have had another mesh or scheme.

The new marker is built from the distance to the old interface, as it would be from a shape. A
contour holds a little less than its drop, so each connected piece is first moved along its normal
until it holds the same.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import Protocol

import numpy as np

from hpcls_kernels import Block, Vector, get_backend, total
from hpcls_kernels.spaces import Array, Region

from ..case.base import AXES
from ..case.schema import Case
from ..errors import InputError
from ..geometry.domain import Domain
from ..geometry.fields import Fields, Sampler
from ..geometry.frame import followed_axes
from ..geometry.mesh import Mesh
from ..geometry.shapes.facets import Facets, middles, resampled, wrapped
from ..geometry.solids.bodies import Bodies
from ..interfaces import scheme_of, vof
from ..interfaces.scheme import Distance
from ..physics.fluids import PURE
from ..physics.terms import State

#: A marker below this is a trace, which may lie at a side that moves.
_TRACE = 1e-3
_MOST_PASSES = 8


class Earlier(Protocol):
    """The last state of a run, on the whole of its mesh and in the laboratory."""

    @property
    def case(self) -> Case: ...
    @property
    def time(self) -> float: ...
    @property
    def nodes(self) -> tuple[Array, ...]: ...
    @property
    def marker(self) -> Array: ...
    @property
    def velocity(self) -> tuple[Array, ...]: ...
    @property
    def solid(self) -> Array | None: ...
    @property
    def _own_values(self) -> Mapping[str, Sequence[Array]]: ...


class Origin:
    def __init__(self, earlier: Earlier, name: str, case: Case) -> None:
        """For a run of `case`."""
        self._earlier, self.name, self.time = earlier, name, earlier.time
        self._mesh = mesh = Mesh(old := earlier.case)
        if (old.dimensions, mesh.axisymmetric) != (case.dimensions, case.mesh.axisymmetric):
            raise InputError(
                f"cannot go on from {name}: it is {_kind(old)}, and the case {_kind(case)}"
            )
        moved = np.array([x[0] for x in earlier.nodes]) - old.mesh.lower
        #: Where the new mesh starts, if it follows the fluid; and where it lies on the old one.
        self.offset = moved * followed_axes(case)
        self._shift = self.offset - moved
        if reason := next(self._problems(case), None):
            raise InputError(f"cannot go on from {name}: {reason}")

    def _problems(self, case: Case) -> Iterator[str]:
        if case.time.end <= self.time:
            yield f"it is at t = {self.time:g}, so time.end must be later than that"
        if not case.two_phase and self._volume > 0:
            yield "it has two fluids, and the case one. Keep the case's shapes, which are not drawn"
        marker = self._earlier.marker
        for a, (old, new) in enumerate(zip(self._mesh.axes, Mesh(case, 1).axes, strict=True)):
            low, high = new.nodes[[0, -1]] + self._shift[a]
            same = abs(old.nodes[[0, -1]] - (low, high)) < 1e-9 * old.length
            lost = (old.nodes[:-1] < low) * ~same[0] | (old.nodes[1:] > high) * ~same[1]
            lost[[0, -1]] |= ~same
            if marker.compress(lost, a).max(initial=0) > _TRACE:
                yield (
                    f"its inside fluid does not lie clear of the sides that move: along {AXES[a]} "
                    f"its box is {self._earlier.nodes[a][[0, -1]].round(12).tolist()}"
                )

    @cached_property
    def _volumes(self) -> Array:
        whole = reduce(np.multiply.outer, [axis.volumes for axis in self._mesh.axes])
        return whole if self._earlier.solid is None else whole * (1 - self._earlier.solid)

    @cached_property
    def _volume(self) -> float:
        return float((self._earlier.marker * self._volumes).sum())

    @cached_property
    def _facets(self) -> Facets:
        mesh, marker = self._mesh, self._earlier.marker
        facets = Facets(marker, self._earlier.solid, mesh, self._earlier.case.scheme.sharp)
        if not len(facets.areas):
            return facets
        plain = get_backend("cpu", fuse=False)
        shares = vof.marker(self._earlier.case, mesh, None, _on_lattice(facets, 0 * self._shift))
        for _ in range(2):
            held = plain.owned(Fields(mesh, plain).sample(mesh.cells, shares))
            cells = np.nonzero(abs(held - marker) > PURE)
            points = np.column_stack([x.centres[i] for x, i in zip(mesh.axes, cells, strict=True)])
            amounts = ((held - marker) * self._volumes)[cells]
            excess = np.bincount(facets.nearest_pieces(points), amounts, len(facets.areas))
            shifts = facets.shifts + excess / np.where(facets.areas, facets.areas, np.inf)
            facets.shifts = shifts.clip(-mesh.finest, mesh.finest)
        return facets

    def marker(self, case: Case, mesh: Mesh, bodies: Bodies | None) -> Sampler:
        """On the same cells, and with the same profile, it stays as it is."""
        old, pairs = self._earlier.case, zip(mesh.axes, self._mesh.axes, strict=True)
        if (
            all(np.array_equal(new.nodes, own.nodes) for new, own in pairs)
            and not self._shift.any()
            and case.scheme.profile_thickness == old.scheme.profile_thickness
            and len(case.solid) == len(old.solid)
        ):
            return lambda region, _: self._earlier.marker[region]
        distance = _on_lattice(self._facets, self._shift)
        return scheme_of(case, True).marker(case, mesh, bodies, distance)

    def state(self, domain: Domain) -> State:
        """The velocity is not yet solenoidal."""
        mesh, ops, build = domain.mesh, domain.ops, domain.fields.sample
        marker = build(mesh.cells, self.marker(domain.case, mesh, domain.bodies))
        velocity = Block(build(faces, self._velocity(a)) for a, faces in enumerate(mesh.faces))
        return State(self._filled(domain, ops.fractions.in_fluid @ marker), ops.free @ velocity)

    def scalar(self, domain: Domain, name: str, two_phase: bool) -> tuple[Vector, ...] | None:
        """Each fluid's values are interpolated among those that it had. None if it had none."""
        if not (values := self._earlier._own_values.get(name)):
            return None
        marker, solid = self._earlier.marker.clip(0, 1), self._earlier.solid
        shares = (marker, 1 - marker) if len(values) > 1 else (1 + 0 * marker,) * 2

        def field(share: Array, value: Array) -> Vector:
            weight = share * (1 if solid is None else 1 - solid) + 1e-30
            low, high = value.min(), value.max()
            (weights, nodes), (amounts, _) = (
                wrapped(x, self._mesh) for x in (weight, weight * (value - low))
            )
            given = list(map(middles, nodes))

            def sample(_: Region, points: Sequence[Array]) -> Array:
                amount, share = (
                    resampled(x, given, _moved(points, self._shift)) for x in (amounts, weights)
                )
                return (low + amount / share.clip(1e-30)).clip(low, high)

            return domain.fields.sample(domain.mesh.cells, sample)

        return tuple(map(field, shares, (values[0], values[-1])))[not two_phase :]

    def _velocity(self, axis: int) -> Sampler:
        values, nodes = wrapped(self._earlier.velocity[axis], self._mesh)
        given = [x[: values.shape[a]] if a == axis else middles(x) for a, x in enumerate(nodes)]
        return lambda _, points: resampled(values, given, _moved(points, self._shift))

    def _filled(self, domain: Domain, marker: Vector) -> Vector:
        """What the volume still lacks goes to the mixed cells, and keeps them within bounds."""
        for _ in range(_MOST_PASSES):
            lack, mixed = self._volume - total(domain.ops.volume @ marker), marker * (1 - marker)
            if abs(lack) <= 1e-14 * self._volume:
                break
            if (room := total(domain.ops.volume @ mixed)) > 0:
                marker = marker + min(max(lack / room, -1), 1) * mixed
        if abs(lack := self._volume - total(domain.ops.volume @ marker)) > 1e-9 * self._volume:
            raise InputError(
                f"cannot go on from {self.name}: the new mesh cannot hold its inside fluid, and "
                f"would be off by {abs(lack) / self._volume:.2g} of it. Refine the mesh"
            )
        return marker


def _kind(case: Case) -> str:
    return "axisymmetric" if case.mesh.axisymmetric else f"{case.dimensions}D"


def _moved(points: Sequence[Array], shift: Array) -> list[Array]:
    return [x.ravel() + own for x, own in zip(points, shift, strict=True)]


def _on_lattice(facets: Facets, shift: Array) -> Distance:
    def distance(region: Region, points: Sequence[Array], reach: float) -> Array:
        return facets.distance(_moved(points, shift), reach)

    return distance
