"""The weights of the inner products, and adjoints under them."""

from __future__ import annotations

from collections.abc import Sequence

from hpcls_kernels import Band, Kronecker, Space
from hpcls_kernels.spaces import Array

from .mesh import Mesh


def scaling(space: Space, lines: Sequence[Array]) -> Kronecker:
    """A diagonal operator: the product of one factor per axis."""
    return Kronecker(space, space, dict(enumerate(map(Band.diagonal, lines))))


def measure(mesh: Mesh, space: Space) -> Kronecker:
    """M: the control volume of each point."""
    axes = zip(mesh.axes, space.staggered, strict=True)
    return scaling(space, [axis.measure(face) for axis, face in axes])


def adjoint(mesh: Mesh, operator: Kronecker) -> Kronecker:
    """M⁻¹ Bᵀ M: the transpose of B under the weighted inner products."""
    bands = {}
    for a, band in operator.bands.items():
        rows, columns = (
            mesh.axes[a].measure(s.staggered[a]) for s in (operator.rows, operator.columns)
        )
        bands[a] = band.T.scaled(1 / columns, rows)
    return Kronecker(operator.columns, operator.rows, bands)
