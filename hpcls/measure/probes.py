"""Probes and gauges, which each rank sums from a few of its own values, and the named loads."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels import Space, Vector
from hpcls_kernels.spaces import Array, Indices

from ..case.base import AXES
from ..computation import Computation
from ..errors import InputError
from ..geometry.domain import Domain
from ..geometry.mesh import Axis
from ..physics.model import Model
from ..solvers.pressure import level
from ..stepping.stepper import Stepper
from ..storage.series import PROBES
from .loads import Loads
from .measurement import Measurement
from .scalar_loads import scalar_loads

_Line = tuple[Indices, Array]  # points along one axis, and their weights
_PRESSURE, _MARKER, _VELOCITY = range(3)  # the places of the fields. The scalars follow


class _Terms(NamedTuple):
    columns: Indices
    weights: Array
    points: Indices  # a row per axis


def _around(axis: Axis, on_faces: bool, x: float) -> _Line:
    """Linear interpolation, and the nearest value within half a cell of a side."""
    points = axis.faces if on_faces else axis.centres
    numbers = np.arange(len(points))
    if axis.periodic:
        points = np.concatenate([points[-1:] - axis.length, points, points[:1] + axis.length])
        numbers = np.arange(-1, len(numbers) + 1)
    below, share = divmod(float(np.interp(x, points, numbers)), 1)
    count = len(axis.faces if on_faces else axis.widths)
    return (int(below) + np.arange(2)) % count, np.array([1 - share, share])


class Probes(Measurement):
    name, table = "probes", PROBES

    @classmethod
    def wanted(cls, run: Computation) -> bool:
        case = run.case
        return bool(case.probe or case.gauge or case.named_sides or any(x.name for x in case.solid))

    def __init__(self, run: Computation, stored: None = None) -> None:
        super().__init__(run, stored)
        self._on_leaves = functools.lru_cache(1)(lambda _: _Instruments(run.domain, run.model))
        self._on_leaves(run.regrids)  # its errors come before anything is written

    def rows(self) -> list[dict[str, float]]:
        run = self.run
        values = list(run.scalar_values().values()) if run.case.probe else []
        return [self._on_leaves(run.regrids).row(run.stepper, values) | scalar_loads(run)]


class _Instruments:
    def __init__(self, domain: Domain, model: Model) -> None:
        self._domain, self._model, self._backend = domain, model, domain.backend
        case, mesh = domain.case, domain.mesh
        self.names: list[str] = []
        self._found: defaultdict[int, list[_Terms]] = defaultdict(list)
        for probe in case.probe:
            self._add(f"{probe.name}_pressure", _PRESSURE, mesh.cells, probe.at)
            self._add(f"{probe.name}_marker", _MARKER, mesh.cells, probe.at)
            for a, faces in enumerate(mesh.faces):
                self._add(f"{probe.name}_velocity_{AXES[a]}", _VELOCITY + a, faces, probe.at)
        self._pressures = np.arange(len(case.probe)) * (2 + case.dimensions)
        for gauge in case.gauge:
            self._add(f"{gauge.name}_height", _MARKER, mesh.cells, gauge.at, AXES.index(gauge.axis))
        for probe, (n, scalar) in itertools.product(case.probe, enumerate(case.scalar)):
            self._add(
                f"{probe.name}_{scalar.name}", _VELOCITY + case.dimensions + n, mesh.cells, probe.at
            )
        self._terms = {}
        for field, terms in self._found.items():
            columns, weights, points = (
                np.concatenate(x, axis=-1) for x in zip(*terms, strict=True)
            )
            space = [mesh.cells, mesh.cells, *mesh.faces, *[mesh.cells] * len(case.scalar)][field]
            self._terms[field] = columns, weights, domain.fields.reader(space, list(points))
        self._loads = Loads(domain, model)

    def _add(
        self, name: str, field: int, space: Space, at: Sequence[float], along: int | None = None
    ) -> None:
        axes = self._domain.mesh.axes
        lines = list(map(_around, axes, space.staggered, at))
        if along is not None:
            lines[along] = np.arange(len(axes[along].widths)), axes[along].widths
        weights = functools.reduce(np.multiply.outer, (line[1] for line in lines)).ravel()
        points = [x.ravel() for x in np.meshgrid(*(x for x, _ in lines), indexing="ij")]
        if self._domain.cut and space is self._domain.mesh.cells:  # only the fluid has values
            read = self._domain.fields.reader(space, points)
            shares = self._backend.team.sum(read(self._domain.cut.weights.volume))
            if along is None and not (weights * shares).any():
                raise InputError(f"probe {name.rpartition('_')[0]!r} is inside a solid")
            weights = weights * shares / (1 if along is not None else (weights * shares).sum())
        columns = np.full(len(weights), len(self.names))
        self._found[field].append(_Terms(columns, weights, np.array(points)))
        self.names.append(name)

    def row(self, stepper: Stepper, scalars: Sequence[Vector]) -> dict[str, float]:
        state, pressure, backend = (
            stepper.diagnostics.actual,
            stepper.memory.pressure,
            self._backend,
        )
        fields, sums = (
            (pressure, state.marker, *state.velocity.parts, *scalars),
            np.zeros(len(self.names)),
        )
        for field, (columns, weights, read) in self._terms.items():
            sums += np.bincount(columns, weights * read(fields[field]), len(sums))
        sums = backend.team.sum(sums)
        if len(self._pressures):
            sums[self._pressures] += level(self._model, pressure)
        row = {"time": stepper.clock.time, **dict(zip(self.names, sums.tolist(), strict=True))}
        return row | self._loads.row(stepper) if self._loads.names else row
