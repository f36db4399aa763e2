"""Probes and gauges: weighted sums of a few values, which each rank takes from its own part."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels import Backend, Space
from hpcls_kernels.spaces import Array, Indices

from ..case.base import AXES
from ..case.schema import Case
from ..geometry.mesh import Axis
from ..physics.model import Model
from ..solvers.pressure import level
from ..stepping.stepper import Stepper

_Line = tuple[Indices, Array]  # points along one axis, and their weights
_PRESSURE, _MARKER, _VELOCITY = range(3)  # the places of the fields


class _Terms(NamedTuple):
    columns: Indices
    weights: Array
    points: tuple[Indices, ...]  # in this rank's box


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


class Probes:
    def __init__(self, case: Case, model: Model, backend: Backend) -> None:
        self._model, self._backend, mesh = model, backend, model.mesh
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
        self._terms = {field: _joined(terms) for field, terms in self._found.items()}

    def _add(
        self, name: str, field: int, space: Space, at: Sequence[float], along: int | None = None
    ) -> None:
        axes, region = self._model.mesh.axes, self._backend.region(space)
        lines = list(map(_around, axes, space.staggered, at))
        if along is not None:
            lines[along] = np.arange(len(axes[along].widths)), axes[along].widths
        weights = functools.reduce(np.multiply.outer, (line[1] for line in lines))
        points = np.broadcast_arrays(
            *np.ix_(*(x - part.start for (x, _), part in zip(lines, region, strict=True)))
        )
        owned = np.all(
            [
                (x >= 0) & (x < part.stop - part.start)
                for x, part in zip(points, region, strict=True)
            ],
            axis=0,
        )
        terms = _Terms(
            np.full(owned.sum(), len(self.names)), weights[owned], tuple(x[owned] for x in points)
        )
        self._found[field].append(terms)
        self.names.append(name)

    def row(self, stepper: Stepper) -> dict[str, float]:
        state, pressure, backend = stepper.survey.actual, stepper.memory.pressure, self._backend
        fields, sums = (pressure, state.marker, *state.velocity.parts), np.zeros(len(self.names))
        for field, (columns, weights, points) in self._terms.items():
            sums += np.bincount(columns, weights * backend.take(fields[field], points), len(sums))
        sums = backend.team.sum(sums)
        if len(self._pressures):
            sums[self._pressures] += level(self._model, pressure)
        return {"time": stepper.clock.time, **dict(zip(self.names, sums.tolist(), strict=True))}


def _joined(terms: Sequence[_Terms]) -> _Terms:
    columns, weights, points = zip(*terms, strict=True)
    return _Terms(np.concatenate(columns), np.concatenate(weights), tuple(np.hstack(points)))
