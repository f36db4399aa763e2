"""The signed distance to a case's solids, negative within them, at the points of a lattice."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcls_kernels.spaces import Array

from ...case.schema import Case
from ...case.solids import AnySolid, Function, Stl
from ...errors import InputError
from ..mesh import Mesh
from ..shapes.cad_parts import part
from ..shapes.distances import bounds, distance, through_walls

#: Signed distances from Python, by name: functions of x, y and perhaps z.
Functions = Mapping[str, Callable[..., ArrayLike]]
_REACH = 2.5  # cells: how far from a surface the distance is needed


class Bodies:
    def __init__(self, case: Case, mesh: Mesh, functions: Functions) -> None:
        self.solids, self.mesh, self._functions = case.solid, mesh, functions
        self.reach = _REACH * mesh.widest
        self._parts = {}
        for n, solid in enumerate(case.solid):
            if isinstance(solid, Function) and solid.name not in functions:
                raise InputError(
                    f"solid[{n}] needs its distance from Python: "
                    f"Simulation(case, solids={{{solid.name!r}: function}})"
                )
            if isinstance(solid, Stl):
                self._parts[n] = part(solid, mesh, f"solid[{n}]")

    def on(self, lines: Sequence[Array]) -> tuple[Array, np.ndarray]:
        """The distance, within ±`reach`; and the number of the solid that is so near, or -1."""
        carved = all(solid.subtract for solid in self.solids)  # from a solid that fills the box
        found = np.full(tuple(map(len, lines)), -self.reach if carved else self.reach)
        owners = np.full(found.shape, 0 if carved else -1, np.int16)
        for n, solid in sorted(enumerate(self.solids), key=lambda item: item[1].subtract):
            for box, near in self._windows(n, solid, lines):
                own = self._distance(n, solid, near).clip(-self.reach, self.reach)
                nearer = -own > found[box] if solid.subtract else own < found[box]
                np.copyto(found[box], -own if solid.subtract else own, where=nearer)
                if carved or solid.stated or not solid.subtract:
                    np.copyto(owners[box], n, where=nearer)
        found[abs(found) < 1e-9 * self.mesh.finest] = 0
        return found, np.where(found < self.reach, owners, -1)

    def _windows(
        self, n: int, solid: AnySolid, lines: Sequence[Array]
    ) -> list[tuple[tuple[slice, ...], list[Array]]]:
        """The parts of the lattice near a solid or its periodic images, moved on to the solid."""
        if isinstance(solid, Function):
            return [((slice(None),) * len(lines), list(lines))]
        if isinstance(solid, Stl):
            lower, upper = self._parts[n].lower - self.reach, self._parts[n].upper + self.reach
        else:
            lower, upper = bounds(through_walls(solid, self.mesh), len(lines))
        choices = []
        for axis, line, low, high in zip(self.mesh.axes, lines, lower, upper, strict=False):
            shifts = (-axis.length, 0, axis.length) if axis.periodic and np.isfinite(low) else (0,)
            ranges = (
                (slice(*(line + x).searchsorted([low - self.reach, high + self.reach])), x)
                for x in shifts
            )
            choices.append([(own, line[own] + x) for own, x in ranges if own.start < own.stop])
        return [
            (tuple(x[0] for x in window), [x[1] for x in window])
            for window in itertools.product(*choices)
        ]

    def _distance(self, n: int, solid: AnySolid, lines: list[Array]) -> Array:
        if isinstance(solid, Stl):
            return self._parts[n].rough_distance(lines, self.reach)
        if not isinstance(solid, Function):
            return distance(solid, self.mesh, np.ix_(*lines), self.reach)
        points = np.broadcast_arrays(*np.ix_(*lines))
        values = np.asarray(self._functions[solid.name](*points), float)
        if values.shape != points[0].shape or np.isnan(values).any():
            raise InputError(f"solids[{solid.name!r}]: must return a number for each point")
        return values
