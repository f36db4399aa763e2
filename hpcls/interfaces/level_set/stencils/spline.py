"""The gradient of a cell field's cubic B-spline, at the mesh nodes.

Its length depends far less on direction than that of a plain difference. It is applied one axis
at a time, so that the components share their sums.
"""

from __future__ import annotations

from typing import Protocol

from hpcls_kernels import Block, Kronecker, Vector
from hpcls_kernels.composition import Linear

from ....geometry.mesh import Mesh
from ....geometry.operators import stencils
from ....geometry.operators.measures import adjoint, measure


class NodeGradient(Protocol):
    volume: Linear
    around: Linear

    def __matmul__(self, field: Vector) -> Vector: ...
    def value(self, field: Vector) -> Vector: ...
    def value_adjoint(self, field: Vector) -> Vector: ...
    def adjoint(self, vector: Vector) -> Vector: ...


class SplineGradient:
    def __init__(self, mesh: Mesh, cubic: bool) -> None:
        """If not `cubic`, the spline is linear: a plain difference of plain means."""
        bands = (
            (stencils.spline_value, stencils.spline_slope)
            if cubic
            else (stencils.mean_to_walls, stencils.gradient)
        )
        spaces = [mesh.grid.space(*range(count)) for count in range(len(mesh.axes) + 1)]
        #: Per axis, the operators that take the value and the slope to its faces.
        self._steps = [
            [Kronecker(spaces[a + 1], spaces[a], {a: band(axis)}) for band in bands]
            for a, axis in enumerate(mesh.axes)
        ]
        self._adjoints = [[adjoint(mesh, step) for step in pair] for pair in self._steps]
        self.volume: Linear = measure(mesh, spaces[-1])
        values = {a: value.bands[a] for a, (value, _) in enumerate(self._steps)}
        #: `value` as one operator. It reads all the cells that the gradient does.
        self.around: Linear = Kronecker(spaces[-1], mesh.cells, values)

    def value(self, field: Vector) -> Vector:
        """The spline itself."""
        for value, _ in self._steps:
            field = value @ field
        return field

    def __matmul__(self, field: Vector) -> Vector:
        slopes: list[Vector] = []
        for value, slope in self._steps:
            slopes, field = [*(value @ x for x in slopes), slope @ field], value @ field
        return Block(slopes)

    def value_adjoint(self, field: Vector) -> Vector:
        for value, _ in reversed(self._adjoints):
            field = value @ field
        return field

    def adjoint(self, vector: Vector) -> Vector:
        """Minus the divergence that is dual to the gradient."""
        slopes, field = vector.parts, None
        for value, slope in reversed(self._adjoints):
            *others, own = slopes
            field = slope @ own if field is None else slope @ own + value @ field
            slopes = tuple(value @ x for x in others)
        assert field is not None
        return field
