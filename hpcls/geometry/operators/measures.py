"""The weights of the inner products, and adjoints under them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hpcls_kernels import Band, BlockOperator, Kronecker, Space, Vector
from hpcls_kernels.composition import Linear, Product, Scale, Sum
from hpcls_kernels.spaces import Array

from ..mesh import Mesh
from .weighted import WithAdjoint


def scaling(space: Space, lines: Sequence[Array]) -> Kronecker:
    """A diagonal operator: the product of one factor per axis."""
    return Kronecker(space, space, dict(enumerate(map(Band.diagonal, lines))))


def measure(mesh: Mesh, space: Space) -> Kronecker:
    """M: the control volume of each point."""
    axes = zip(mesh.axes, space.staggered, strict=True)
    return scaling(space, [axis.measure(face) for axis, face in axes])


def adjoint(mesh: Mesh, operator: Any) -> Any:
    """M⁻¹ Bᵀ M: the transpose of B under the weighted inner products, with no solids."""
    if isinstance(operator, Scale):
        return operator
    if isinstance(operator, Product):
        return Product(*(adjoint(mesh, x) for x in reversed(operator.factors)))
    if isinstance(operator, Sum):
        return Sum(*(adjoint(mesh, x) for x in operator.terms))
    if isinstance(operator, BlockOperator):
        return BlockOperator({(b, a): adjoint(mesh, x) for (a, b), x in operator.entries.items()})
    bands = {}
    for a, band in operator.bands.items():
        rows, columns = (
            mesh.axes[a].measure(s.staggered[a]) for s in (operator.rows, operator.columns)
        )
        bands[a] = band.T.scaled(1 / columns, rows)
    return Kronecker(operator.columns, operator.rows, bands)


def with_adjoint(mesh: Mesh, operator: Linear, *fluid: Vector | Linear) -> WithAdjoint:
    """For an operator within cells. With solids, give the cells' fluid volumes and their
    inverses."""
    return WithAdjoint(operator, Product(*fluid[1:], adjoint(mesh, operator), *fluid[:1]))
