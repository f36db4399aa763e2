"""The pressure on open sides. Along an upright one it holds up the fluid beside it."""

from __future__ import annotations

import numpy as np

from hpcls_kernels import Backend, Block, Vector, fused, ones_like
from hpcls_kernels.spaces import Array

from ..case.schema import Case
from ..geometry.rim import upright
from ..geometry.sides import Plane, on_faces
from ..physics.fluids import without_traces
from ..physics.model import Model, State
from ..physics.transport import Transport, flow_of


@fused
def load(
    model: Model, state: State, moving: Transport, gravity: tuple[float, ...], jump: float
) -> Vector:
    """The pressure gradient that would keep the fluid at rest, less that of a Laplace `jump`."""
    ops, flow = model.ops, flow_of(model, state, moving)
    force = ops.exposed @ (model.density(flow.carried) * ones_like(flow.carried) * Block(gravity))
    if model.capillarity in model.terms:
        force = force + model.capillarity.act(flow).force
        force = force - jump * (ops.grad @ without_traces(flow.marker))
    return ops.open @ (ops.unexposed @ force)


class Head:
    def __init__(self, case: Case, model: Model, backend: Backend) -> None:
        assert model.rim
        self._case, self._model, self._backend, self._outlets = (
            case,
            model,
            backend,
            model.rim.outlets,
        )
        self._given = {x: (x.pressure - model.rim.level) * x.open for x in self._outlets}
        self._upright = {x: axes for x in self._outlets if (axes := upright(case, x))}
        self._constant = None
        if not self._upright and any(values.any() for values in self._given.values()):
            self._constant = on_faces(backend, self._outlets, self._given.__getitem__)

    def pressure(self, state: State, moving: Transport, shake: tuple[float, ...]) -> Vector | None:
        """On the open faces. None stands for zero."""
        if not self._upright:
            return self._constant
        gravity = np.add(self._case.gravity, shake or 0.0) * ~np.array(
            self._model.mesh.grid.periodic
        )
        jumps = dict(zip(self._outlets, moving.jumps, strict=False))

        def values(plane: Plane) -> Array:
            found = self._given[plane] + self._ambient(plane, gravity)
            if plane in self._upright:
                force = load(
                    self._model, state, moving, tuple(gravity.tolist()), jumps.get(plane, 0.0)
                )
                found = found + self._column(plane, force, state, gravity)
            return found * plane.open

        return on_faces(self._backend, self._outlets, values)

    def _top(self, plane: Plane) -> tuple[int, ...]:
        """The highest of its open faces."""
        depth = sum(g * x for g, x in zip(self._case.gravity, plane.points, strict=True))
        highest = np.where(plane.open, depth, np.inf).argmin()
        return tuple(map(int, np.unravel_index(highest, plane.shape)))

    def _corner(self, plane: Plane) -> Array:
        """The highest point of that face."""
        corner = np.array(
            [x.ravel()[i] for x, i in zip(plane.points, self._top(plane), strict=True)]
        )
        for a in plane.along:
            width = plane.mesh.axes[a].widths[self._top(plane)[a]]
            corner[a] -= np.sign(self._case.gravity[a]) * width / 2
        return corner

    def _ambient(self, plane: Plane, gravity: Array) -> float:
        """Open sides that meet face one atmosphere of the outside fluid, which has weight too."""
        whole = [x for x in self._outlets if x.open.all()]
        if plane not in whole or all(x.axis == plane.axis for x in whole):
            return 0.0
        top = min(map(self._corner, whole), key=lambda corner: corner @ self._case.gravity)
        return self._model.density.outside * float(gravity @ (self._corner(plane) - top))

    def _column(self, plane: Plane, force: Vector, state: State, gravity: Array) -> Array:
        """The force's integral from the top: along the top edge, and then downwards."""
        top, found, line = self._top(plane), np.zeros(plane.shape), [slice(None)] * len(plane.shape)
        for a in sorted(self._upright[plane], key=lambda a: -abs(self._case.gravity[a])):
            axis = plane.mesh.axes[a]
            spans = axis.straddle(axis.widths)[:-1].reshape(plane.points[a].shape)
            steps = np.delete(plane.gathered(self._backend, force.parts[a]), -1, a) * spans
            sums = np.cumsum(steps * plane.open * np.roll(plane.open, 1, a), a)[tuple(line)]
            found, line[a] = found + sums - sums.take([top[a]], a), slice(top[a], top[a] + 1)
        centre = np.array([x.ravel()[i] for x, i in zip(plane.points, top, strict=True)])
        density = self._model.density(plane.gathered(self._backend, state.marker)[top])
        return found + density * (gravity @ (centre - self._corner(plane)))
