"""The level set's marker at the start."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcls_kernels.spaces import Array, Region

from ...case.schema import Case
from ...geometry.bodies import Bodies
from ...geometry.fields import Sampler
from ...geometry.mesh import Mesh
from ..scheme import Distance

_REACH = 40  # in ε: further from the interface, the marker is 0 or 1 to round-off


def marker(case: Case, mesh: Mesh, bodies: Bodies | None, distance: Distance) -> Sampler:
    """θ = 1 / (1 + exp(d / ε)), for the signed distance d."""

    def values(region: Region, points: Sequence[Array]) -> Array:
        epsilon = case.scheme.thickness * mesh.cell_size(mesh.cells, region)
        scaled = distance(region, points, _REACH * case.scheme.thickness * mesh.widest) / epsilon
        return np.where(scaled < _REACH * 0.99, 1 / (1 + np.exp(scaled.clip(None, _REACH))), 0)

    return values
