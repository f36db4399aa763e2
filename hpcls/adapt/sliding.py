"""Moving the fields by whole cells along a uniform axis, as the mesh slides the other way."""

from __future__ import annotations

import numpy as np

from hpcls_kernels import (
    Band,
    Block,
    Kronecker,
    Space,
    Vector,
    add_parts,
    diagonal,
    fused,
    ones_like,
    select,
)

from ..geometry.domain import Domain
from ..physics.terms import Forcing, State
from ..scalars.scalar import Scalar
from ..scalars.step import initial_values, measured
from ..stepping.medium import ScalarField

#: Cells at a time.
STRIDE = 2


class Slide:
    """The cells that it gains hold the outside fluid, at rest in the laboratory."""

    def __init__(self, domain: Domain, axis: int, sign: int) -> None:
        mesh, self.domain = domain.mesh, domain

        def shift(space: Space, repeats: bool) -> Kronecker:
            """Beyond the side there are zeros, unless it `repeats` the last value."""
            count = space.shape[axis]
            rows = np.arange(count)
            offsets = (rows + sign * STRIDE).clip(0, count - 1) - rows
            steps = range(STRIDE + 1) if repeats else [STRIDE]
            band = Band((count, count), {sign * n: offsets == sign * n for n in steps})
            return Kronecker(space, space, {axis: band})

        self.of_marker, self.of_pressure = shift(mesh.cells, False), shift(mesh.cells, True)
        self.of_velocity = diagonal(shift(x, a == axis) for a, x in enumerate(mesh.faces))
        self.distance = sign * STRIDE * float(mesh.axes[axis].widths[0])
        #: Whether it leaves an open side behind. A held one cuts the flow off, and needs a
        #: projection.
        self.solenoidal = mesh.axes[axis].outlets[sign < 0]


@fused
def slid(slide: Slide, state: State, frame: tuple[float, ...]) -> State:
    """`frame` is the mesh's velocity along other axes."""
    rest = -ones_like(state.velocity) * Block(frame)
    velocity = rest + slide.domain.ops.free @ (slide.of_velocity @ (state.velocity - rest))
    return State(slide.of_marker @ state.marker, velocity)


@fused
def slid_pressure(slide: Slide, pressure: Vector) -> Vector:
    """The outside fluid's weight stays with the mesh, as the open side's pressure does."""
    case, ops = slide.domain.case, slide.domain.ops
    gravity = Block(g * (not wraps) for g, wraps in zip(case.gravity, ops.periodic, strict=True))
    weight = case.fluids.density[1] * add_parts((ops.positions @ ones_like(pressure)) * gravity)
    return weight + slide.of_pressure @ (pressure - weight)


@fused
def slid_scalar(
    slide: Slide, scalar: Scalar, field: ScalarField, marker: Vector, now: Forcing
) -> ScalarField:
    """The fluid that it gains has its initial value. The `marker` has slid already."""
    kept, fresh = slide.of_marker @ ones_like(marker), initial_values(scalar, marker, now)[-1]
    *inside, outside = (slide.of_pressure @ x for x in field.values)
    values = *inside, select(kept, outside, fresh.value(outside))
    slid = measured(scalar, marker, field._replace(values=values))
    return slid._replace(entered=field.entered + (slid.total - field.total))
