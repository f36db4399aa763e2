"""The census of drops and bubbles: each connected body of either fluid, with a lasting id."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hpcls_kernels import Vector, fused, ones_like
from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..computation import Computation
from ..geometry.domain import Domain
from ..physics.extent import FAR, reaches
from ..physics.model import Model
from ..physics.terms import Auxiliary, State
from ..stepping.stepper import Stepper
from ..stepping.tracking import spread
from ..storage.series import DROPS
from ..task import due
from .measurement import Measurement

_FLUIDS = "inside", "outside"
_VECTORS = "centroid", "velocity", "min", "max"  # the headings of their columns
_REMEMBERED = "volume", "area", "centroid", "velocity"
_TAIL = 20  # in ε: a body owns its fluid up to this far from its surface
_CANDIDATES = 8


class Drops(NamedTuple):
    """Those of one fluid. Vectors have a row for each body."""

    volume: Array
    area: Array
    centroid: Array
    velocity: Array
    lowest: Array
    highest: Array


@fused
def _reaches(model: Model, marker: Vector) -> tuple[tuple[Vector, Vector], ...]:
    """Of the inside fluid and of the outside one."""
    band, places = model.band(marker), model.ops.positions @ ones_like(marker)
    outside = model.ops.fractions.in_fluid @ (1 - marker)
    return tuple(reaches(band, x, places, model.interface.sharp) for x in (marker, outside))


@fused
def _in_cells(model: Model, state: State, fields: Auxiliary) -> tuple[Vector, Vector, Vector]:
    """Each cell's volume of fluid, area of interface and velocity."""
    ops = model.ops
    areas = model.interface.areas(ops, state.marker, fields)
    return ops.volume @ ones_like(state.marker), areas, ops.to_cells @ state.velocity


def measure(domain: Domain, stepper: Stepper) -> list[Drops]:
    """For the inside fluid and the outside one. Only sums travel between the ranks."""
    backend, state = domain.backend, stepper.diagnostics.actual
    volumes, areas, velocity = _in_cells(stepper.model, state, stepper.diagnostics.fields)
    marker, volume = backend.owned(state.marker), backend.owned(volumes)
    found = []
    fluids = (marker, marker > 0.5), (1 - marker, marker <= 0.5)
    for (share, core), ends in zip(fluids, _reaches(stepper.model, state.marker), strict=True):
        labels, count = _owners(domain, core & (volume > 0))
        if not count:
            found.append(Drops(*np.zeros((2, 0)), *np.zeros((4, 0, marker.ndim))))
            continue
        found.append(_summed(domain, labels, count, share * volume, areas, velocity, ends))
    return found


def _owners(domain: Domain, core: np.ndarray) -> tuple[np.ndarray, int]:
    """For each cell the number of the nearest body, from 0. The largest owns what is far off."""
    backend, found = domain.backend, domain.fields.components(core)
    if (count := len(found.sums) - 1) < 2:
        return np.zeros(core.shape, int), count
    labels = backend.vector(
        domain.fields.space(domain.mesh.cells), lambda _: found.numbers[found.pieces]
    )
    for _ in range(max(round(_TAIL * domain.case.scheme.profile_thickness), 2)):
        labels = spread(domain.ops, labels)
    numbers = backend.owned(labels).astype(int) - 1
    return np.where(numbers < 0, found.sums[1:, 0].argmax(), numbers), count


def _summed(
    domain: Domain,
    labels: np.ndarray,
    count: int,
    amounts: Array,
    areas: Vector,
    velocity: Vector,
    ends: tuple[Vector, Vector],
) -> Drops:
    backend = domain.backend

    def summed(values: Array) -> Array:
        return backend.team.sum(np.bincount(labels.ravel(), values.ravel(), count).astype(float))

    def greatest(values: Array) -> Array:
        found = np.full(count, -FAR)
        np.maximum.at(found, labels[amounts > 0], values[amounts > 0])
        return np.max(backend.team.everyone(found), axis=0)

    volume, places = summed(amounts), []
    lines = domain.mesh.axes, domain.fields.coordinates(), *(x.parts for x in ends)
    for axis, x, down, up in zip(*lines, strict=True):
        low, length, moved = axis.nodes[0], axis.length, 0.0
        if axis.periodic:  # each body is cut open opposite its middle; one all round, at the side
            turn = 2 * np.pi * (x - low) / length
            sine, cosine = summed(amounts * np.sin(turn)), summed(amounts * np.cos(turn))
            middle = np.arctan2(sine, cosine) / (2 * np.pi) % 1
            cut = (
                low
                + length * np.where(np.hypot(sine, cosine) > 0.1 * volume, middle - 0.5, 0)[labels]
            )
            moved = -length * ((x - cut) // length)
        mean = summed(amounts * (x + moved)) / volume
        extent = -greatest(backend.owned(down) - moved), greatest(backend.owned(up) + moved)
        back = length * ((mean - low) // length) * axis.periodic
        places.append(np.array([mean, *np.where(np.abs(extent) < FAR, extent, mean)]) - back)
    flux = [summed(amounts * backend.owned(part)) for part in velocity.parts]
    centroid, lowest, highest = np.transpose(places, (1, 2, 0))
    area = summed(backend.owned(areas))
    return Drops(volume, area, centroid, np.transpose(flux / volume), lowest, highest)


class Census(Measurement):
    """Gives each body the id of the earlier one that best fits its place and size.

    So the largest part of a body that breaks up keeps its id, and a merged body takes that of its
    largest part. Ids are never used again.
    """

    name, table = "drops", DROPS

    @classmethod
    def wanted(cls, run: Computation) -> bool:
        return run.case.output.drops_every is not None

    def __init__(self, run: Computation, stored: dict[str, Any] | None) -> None:
        super().__init__(run, stored)
        self._mesh = run.domain.mesh
        self.record = stored or {"time": 0.0, "count": 0, "inside": None, "outside": None}

    def state(self) -> dict[str, Any]:
        return self.record

    def due(self) -> bool:
        return due(self.run.case.output.drops_every, self.run.stepper.clock)

    def rows(self) -> list[dict[str, Any]]:
        rows, time, frame = [], self.run.stepper.clock.time, self.run.frame
        measured = measure(self.run.domain, self.run.stepper)
        offset, motion = np.array(frame)[:, : len(self._mesh.axes)]
        for fluid, seen in zip(_FLUIDS, measured, strict=True):
            centroid, lowest, highest = np.add([seen.centroid, seen.lowest, seen.highest], offset)
            bodies = Drops(*seen[:2], centroid, seen.velocity + motion, lowest, highest)
            ids = np.zeros(len(bodies.volume), int)
            if len(ids) and (before := self.record[fluid]) and before[0]:
                earlier = bodies._replace(
                    **dict(zip(_REMEMBERED, map(np.array, before[1:]), strict=True))
                )
                for new, old in self._matches(bodies, earlier, time - self.record["time"]):
                    ids[new] = before[0][old]
            fresh = np.flatnonzero(ids == 0)
            ids[fresh] = self.record["count"] + 1 + np.arange(len(fresh))
            self.record["count"] += len(fresh)
            columns = [x.tolist() for x in (ids, *bodies)]
            self.record[fluid] = columns[: 1 + len(_REMEMBERED)]
            for number, volume, area, *vectors in sorted(zip(*columns, strict=True)):
                row = {"time": time, "id": number, "fluid": fluid, "volume": volume, "area": area}
                for name, vector in zip(_VECTORS, vectors, strict=True):
                    row |= {f"{name}_{axis}": x for axis, x in zip(AXES, vector, strict=False)}
                rows.append(row)
        self.record["time"] = time
        return rows

    def _matches(self, now: Drops, before: Drops, elapsed: float) -> list[tuple[int, int]]:
        """Both are moved to the time between them, with their own velocities."""
        from scipy.spatial import KDTree

        axes = self._mesh.axes
        periods = np.array([axis.length * (1 if axis.periodic else 1e3) for axis in axes])
        ahead, back = (
            (x.centroid + sign * elapsed / 2 * x.velocity) % periods % periods
            for x, sign in ((before, 1), (now, -1))
        )
        gaps, old = KDTree(ahead, boxsize=periods).query(
            back, range(1, min(_CANDIDATES, len(ahead)) + 1)
        )
        radii = [
            np.minimum(3 * x.volume / x.area.clip(1e-300), self._mesh.length) for x in (now, before)
        ]
        speeds = [np.linalg.norm(x.velocity, axis=1) for x in (now, before)]
        reach = (
            radii[0][:, None] + radii[1][old] + elapsed / 2 * (speeds[0][:, None] + speeds[1][old])
        )
        misfit = gaps / reach + abs(np.log(now.volume[:, None] / before.volume[old]))
        pairs: dict[int, int] = {}
        taken = set()
        for new, k in zip(
            *np.unravel_index(misfit.argsort(None, "stable"), misfit.shape), strict=True
        ):
            if gaps[new, k] < reach[new, k] and new not in pairs and old[new, k] not in taken:
                pairs[new] = old[new, k]
                taken.add(old[new, k])
        return list(pairs.items())
