"""The pressure on open sides. Along an upright one it holds up the fluid beside it, or a pool
beyond it."""

from __future__ import annotations

import numpy as np

from hpcls_kernels import Block, Vector, fused, ones_like
from hpcls_kernels.spaces import Array

from ..geometry.boundaries.sides import Plane
from ..geometry.domain import Domain
from ..physics.fluids import PURE, without_traces
from ..physics.model import Model
from ..physics.terms import Auxiliary, State
from .faces import upright
from .sponge import laplace_jumps


@fused
def load(
    model: Model, state: State, fields: Auxiliary, gravity: tuple[float, ...], jump: float
) -> Vector:
    """The pressure gradient that would keep the fluid at rest, less that of a Laplace `jump`."""
    ops, flow = model.ops, model.flow(state, fields)
    density = model.fluids.density(flow.face_value) * ones_like(flow.face_value)
    force = ops.fractions.area_over_volume @ (density * Block(gravity))
    for capillarity in model.capillary[:1]:
        force = force + capillarity(flow).force - jump * (ops.grad @ without_traces(flow.marker))
    return ops.open @ (ops.fractions.volume_over_area @ force)


class HydrostaticPressure:
    def __init__(self, domain: Domain, model: Model) -> None:
        self._case, self._fields, self._model = domain.case, domain.fields, model
        self._outlets = domain.outlets
        datum = domain.pressure_datum or 0.0
        self._given = {x: (x.pressure - datum) * x.open for x in self._outlets}
        self._upright = {x: axes for x in self._outlets if (axes := upright(self._case, x))}
        self._constant = None
        if not self._upright and any(values.any() for values in self._given.values()):
            self._constant = self._fields.on_faces(self._outlets, self._given.__getitem__)

    def pressure(self, state: State, fields: Auxiliary, shake: tuple[float, ...]) -> Vector | None:
        """On the open faces. None stands for zero."""
        if not self._upright:
            return self._constant
        gravity = np.add(self._case.gravity, shake or 0.0) * ~np.array(self._model.ops.periodic)
        jumps = dict(zip(self._outlets, laplace_jumps(fields), strict=False))

        def values(plane: Plane) -> Array:
            found = self._given[plane] + self._ambient(plane, gravity)
            held, column = plane.held_level[0], np.zeros(plane.shape)
            if plane in self._upright and (plane.open & ~held).any():
                force = load(
                    self._model, state, fields, tuple(gravity.tolist()), jumps.get(plane, 0.0)
                )
                column = self._column(plane, force, state, gravity)
            found = found + (
                np.where(held, self._pool(plane, state, gravity), column) if held.any() else column
            )
            return found * plane.open

        return self._fields.on_faces(self._outlets, values)

    def _pool(self, plane: Plane, state: State, gravity: Array) -> Array:
        """That of fluids at rest beyond it, from its top. In both schemes the pressure in a still
        pool is the outside fluid's, plus Δρ g times the depth, times the marker.

        Within the pool's profile that is the marker beside the side, as across any face within the
        box. With the pool's own, a diffuse profile's tail would start a jet.
        """
        level, up, density = plane.held_level[1], self._case.upward[0], self._model.fluids.density
        falls = (
            g * (x - top)
            for g, x, top in zip(gravity, plane.points, self._corner(plane), strict=True)
        )
        marker, top = plane.filled_to(level), self._top(plane)
        tail, depth = np.minimum(marker, 1 - marker), gravity[up] * (plane.points[up] - level)
        marker = self._fields.beside(plane, state.marker).clip(marker - tail, marker + tail)
        excess = depth * np.where(abs(marker - 0.5) < 0.5 - PURE, marker, marker.round())
        if depth[top] < 0:  # the top cuts a diffuse profile's tail off
            excess -= marker[top] * gravity[up] * (self._corner(plane)[up] - level[top])
        return density.outside * sum(falls) + (density.inside - density.outside) * excess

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
        return self._model.fluids.density.outside * float(gravity @ (self._corner(plane) - top))

    def _column(self, plane: Plane, force: Vector, state: State, gravity: Array) -> Array:
        """The force's integral from the top: along the top edge, and then downwards."""
        top, found, line = self._top(plane), np.zeros(plane.shape), [slice(None)] * len(plane.shape)
        for a in sorted(self._upright[plane], key=lambda a: -abs(self._case.gravity[a])):
            axis = plane.mesh.axes[a]
            spans = axis.straddle(axis.widths)[:-1].reshape(plane.points[a].shape)
            steps = np.delete(self._fields.beside(plane, force.parts[a]), -1, a) * spans
            sums = np.cumsum(steps * plane.open * np.roll(plane.open, 1, a), a)[tuple(line)]
            found, line[a] = found + sums - sums.take([top[a]], a), slice(top[a], top[a] + 1)
        centre = np.array([x.ravel()[i] for x, i in zip(plane.points, top, strict=True)])
        density = self._model.fluids.density(self._fields.beside(plane, state.marker)[top])
        return found + density * (gravity @ (centre - self._corner(plane)))
