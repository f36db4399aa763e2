"""The signed distance to a case's solids, negative within them, at the points of a lattice."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcls_kernels.spaces import Array

from ...case.schema import Case
from ...case.solids import Function, Stl
from ...errors import InputError
from ..mesh import Mesh
from ..shapes.cad_parts import part
from ..shapes.distances import bounds, distance, through_walls
from ..shapes.fillets import Body, fillet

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
        order = sorted(range(len(self.solids)), key=lambda n: self.solids[n].subtract)
        found, owners = self._combined(order, lines, self.reach)
        found[abs(found) < 1e-9 * self.mesh.finest] = 0
        return found, np.where(found < self.reach, owners, -1)

    def _combined(
        self, numbers: list[int], lines: Sequence[Array], reach: float
    ) -> tuple[Array, np.ndarray]:
        carved = all(solid.subtract for solid in self.solids)  # from a solid that fills the box
        found = np.full(tuple(map(len, lines)), -reach if carved else reach)
        owners = np.full(found.shape, 0 if carved else -1, np.int16)
        for place, n in enumerate(numbers):
            solid = self.solids[n]
            parts = self._windows(n, lines, reach)
            if solid.fillet:
                neck = self._neck(numbers[:place], n, solid.fillet)
                parts = itertools.chain(parts, [((), neck(lines, reach))])
            for box, own in parts:
                nearer = -own > found[box] if solid.subtract else own < found[box]
                np.copyto(found[box], -own if solid.subtract else own, where=nearer)
                if carved or solid.stated or not solid.subtract:
                    np.copyto(owners[box], n, where=nearer)
        return found, owners

    def _neck(self, before: list[int], n: int, radius: float) -> Body:
        def own(lines: Sequence[Array], reach: float) -> Array:
            found = np.full(tuple(map(len, lines)), reach)
            for box, values in self._windows(n, lines, reach):
                found[box] = np.minimum(found[box], values)
            return found

        sign = -1 if self.solids[n].subtract else 1
        return fillet(
            ("solid", n), lambda *at: sign * self._combined(before, *at)[0], own, radius, self.mesh
        )

    def _windows(
        self, n: int, lines: Sequence[Array], reach: float
    ) -> Iterator[tuple[tuple[slice, ...], Array]]:
        """The parts of the lattice near a solid or its periodic images, with the distance there."""
        solid = self.solids[n]
        if isinstance(solid, Function):
            lower, upper = np.full((2, len(lines)), [[-np.inf], [np.inf]])
        elif isinstance(solid, Stl):
            lower, upper = self._parts[n].lower - reach, self._parts[n].upper + reach
        else:
            lower, upper = bounds(through_walls(solid, self.mesh), len(lines))
        choices = []
        for axis, line, low, high in zip(self.mesh.axes, lines, lower, upper, strict=False):
            shifts = (-axis.length, 0, axis.length) if axis.periodic and np.isfinite(low) else (0,)
            ranges = (
                (slice(*(line + x).searchsorted([low - reach, high + reach])), x) for x in shifts
            )
            choices.append([(own, line[own] + x) for own, x in ranges if own.start < own.stop])
        for window in itertools.product(*choices):
            found = self._distance(n, [x[1] for x in window], reach)
            yield tuple(x[0] for x in window), found.clip(-reach, reach)

    def _distance(self, n: int, lines: list[Array], reach: float) -> Array:
        if isinstance(solid := self.solids[n], Stl):
            return self._parts[n].rough_distance(lines, reach)
        if not isinstance(solid, Function):
            return distance(solid, self.mesh, np.ix_(*lines), reach)
        points = np.broadcast_arrays(*np.ix_(*lines))
        values = np.asarray(self._functions[solid.name](*points), float)
        if values.shape != points[0].shape or np.isnan(values).any():
            raise InputError(f"solids[{solid.name!r}]: must return a number for each point")
        return values
