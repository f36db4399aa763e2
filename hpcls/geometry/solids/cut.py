"""Cut cells: the weights that solids put on the mesh's operators.

With d the plain difference, A the faces' open areas, and V and W the fluid volumes of cells and
faces, D = -V⁻¹ dᵀ A and G = W⁻¹ A d. Here all three are shares of the uncut ones.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpcls_kernels import (
    Block,
    Space,
    Vector,
    add_parts,
    clip,
    fused,
    largest,
    maximum,
    minimum,
    select,
    sqrt,
    total,
)

from ...case.sides import cosine
from ...case.solids import AnySolid
from ...constants import CONSTANTS
from ...errors import InputError
from ..fields import Fields
from ..operators.discretization import Discretization
from .bodies import Bodies
from .fractions import fractions


def inverse(weight: Vector) -> Vector:
    """Zero where the weight is."""
    return select(weight, 1 / maximum(weight, 1e-300), 0)


def lesser(ops: Discretization, share: Vector) -> Vector:
    """Of the two cells at each face. Beyond the box, nothing is solid."""
    return 1 - maximum(ops.below @ (1 - share), ops.above @ (1 - share))


class Weights(NamedTuple):
    volume: Vector  # V
    aperture: Vector  # A
    face_volume: Vector  # W
    seen: Vector  # A, for the marker's energies
    normal: Vector  # of the nearest surface, into the fluid
    aligned: Vector  # per axis, 1 where that is the normal's direction
    wall: Vector  # the surface's area in each cell, over the uncut volume
    seen_wall: Vector


@fused
def _weights(ops: Discretization, share: Vector, aperture: Vector, gradient: Vector) -> Weights:
    share = select(share - 1e-9, share, 0)
    aperture = minimum(
        select(aperture - 1e-9, aperture, 0), CONSTANTS.widest_face * lesser(ops, share)
    )
    widest = second = 0 * share
    for side in (*(ops.low_face @ aperture).parts, *(ops.high_face @ aperture).parts):
        widest, second = maximum(widest, side), maximum(second, minimum(widest, side))
    volume = maximum(share, CONSTANTS.least_cut_volume * second)
    seen = minimum(aperture, CONSTANTS.widest_seen_face * lesser(ops, volume))
    normal = gradient * inverse(sqrt(add_parts(gradient * gradient)))
    walls = (add_parts(normal * (ops.across @ x)) for x in (aperture, seen))
    aligned = clip(
        (normal * normal - (1 - CONSTANTS.aligned_solid)) / CONSTANTS.aligned_solid, 0, 1
    )
    return Weights(volume, aperture, ops.volume_mean @ volume, seen, normal, aligned, *walls)


class Cut:
    """The solids, as fields on this rank's part of the mesh."""

    def __init__(self, bodies: Bodies, ops: Discretization, fields: Fields) -> None:
        self.mesh, self.solids, self.fields = bodies.mesh, bodies.solids, fields
        thin: list[list[float]] = []
        vector = fields.by_boxes(lambda region: fractions(bodies, region, thin))

        def block(name: str, spaces: Sequence[Space]) -> Vector:
            return Block(
                vector(x, lambda found, a=a: getattr(found, name)[a])  # type: ignore[misc]
                for a, x in enumerate(spaces)
            )

        cells, faces = self.mesh.cells, self.mesh.faces
        #: The fluid's true share of each cell; and see `Fractions`.
        self.share = fields.fixed(vector, cells, lambda found: found.volume)
        self._owner = fields.fixed(vector, cells, lambda found: found.owner)
        self.wet, self.dry = (fields.fixed(block, name, faces) for name in ("wet", "dry"))
        self.weights = fields.fixed(
            lambda: _weights(
                ops, self.share, block("aperture", faces), block("normal", [cells] * len(faces))
            )
        )
        self.cosine = fields.fixed(self.of_solids, lambda solid: cosine(solid.contact_angle))
        self.fluid_volume = total(ops.volume @ self.weights.volume)
        self.splits_cells = largest(self.share * (1 - self.share)) > 1e-9
        if not self.fluid_volume:
            raise InputError("solid: the solids fill the whole box. Check their sizes and units")
        for place in [x for places in fields.backend.team.collect(thin) for x in places][:1]:
            near = ", ".join(f"{x:.4g}" for x in place)
            warnings.warn(
                f"a solid's wall is thinner than a cell near ({near}), "
                "so fluid may leak through it. Thicken it, or refine the mesh",
                stacklevel=1,
            )

    def of_solids(self, value: Callable[[AnySolid], float]) -> Vector:
        """In the cells in and near each solid, one of its properties. Elsewhere zero."""
        values = np.array([*map(value, self.solids), 0.0])
        backend, owner = self.fields.backend, self._owner
        return backend.vector(owner.space, lambda _: values[backend.owned(owner).astype(int)])
