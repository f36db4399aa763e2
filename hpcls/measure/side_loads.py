"""The force of the fluid on a side of the box, or on a patch."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hpcls_kernels import Block, Vector, ones_like
from hpcls_kernels.spaces import Array

from ..geometry.boundaries.sides import Plane
from ..geometry.domain import Domain
from ..geometry.operators.discretization import Discretization
from ..geometry.operators.strain import Strain
from ..physics.band import Mask
from ..physics.model import Model
from ..physics.terms import State
from .line_loads import Contact


class SidePart(NamedTuple):
    """A patch, or what the patches leave of a side."""

    named: bool
    crossed: bool
    axis: int
    outward: float
    cosine: float
    density: Vector  # its area, over the volume of the cells beside it
    #: For each direction along it, the number of its shear, and what that gains if the part slides.
    sliding: tuple[tuple[int, int, Vector], ...]

    def contact(self, ops: Discretization) -> Contact:
        normal = Block(-self.outward * (a == self.axis) for a in range(len(ops.periodic)))
        return Contact(ops.volume @ self.density, normal, self.cosine)


def side_parts(domain: Domain, model: Model) -> Iterator[tuple[list[str], SidePart]]:
    """Each with its names: a side's covers its patches too. Those that have none still take their
    share of an interface's pull."""
    for plane in domain.planes:
        axis, whole = domain.mesh.axes[plane.axis], plane.conditions[0].name
        patches = [x.name for x in domain.case.patch if x.place == (plane.axis, plane.end)]
        for own, (side, share) in zip([whole, *patches], plane.shares, strict=True):
            names = list(dict.fromkeys(x for x in (whole, own) if x))
            sliding = (
                y for x in model.viscosity if names for y in _sliding(x.strain, plane, share)
            )
            if names or model.fluids.tension:
                layer = plane, share * axis.areas[-plane.end] / axis.volumes[-plane.end]
                density = domain.fields.on_sides(domain.mesh.cells, [layer])
                place = side.crossed, plane.axis, float(plane.outward)
                yield (
                    names,
                    SidePart(bool(names), *place, float(side.cosine), density, tuple(sliding)),
                )


def _sliding(strain: Strain, plane: Plane, share: Array) -> Iterator[tuple[int, int, Vector]]:
    shears = strain.walls(lambda x, _: share if x is plane else 0 * x.areas).parts
    for n, (axes, shear) in enumerate(zip(strain.axes, shears, strict=False)):
        if len(axes) == 2 and plane.axis in axes:
            yield n, sum(axes) - plane.axis, shear


def on_side(
    model: Model,
    part: SidePart,
    state: State,
    pressure: Vector,
    stresses: Sequence[tuple[Strain, Vector]],
    line: Vector,
) -> tuple[float, ...]:
    """The first of the `stresses` is viscosity's, and `line` is the force of contact lines."""
    axis, (area, normal, _), (marker, velocity) = part.axis, part.contact(model.ops), state
    depth = part.outward * (model.ops.widths @ ones_like(marker)).parts[axis] / 2
    if not part.crossed:  # it stops the fluid that passes the cells' centres
        speed = (model.ops.to_cells @ velocity).parts[axis]
        pressure = pressure + model.fluids.density(marker) * speed * speed
    for x in model.gravity:  # and bears the weight of the half cells
        pressure = pressure + x.density(marker) * x.gravity[axis] * depth
    for _, stress in stresses:
        pressure = pressure - math.sqrt(2) * stress.parts[axis]
    force = list(map(Mask(part.density).total, (line - area * pressure * normal).parts))
    for n, along, shear in part.sliding:
        strain, stress = stresses[0]
        force[along] -= Mask(abs(shear)).total(shear * (strain.volume @ stress).parts[n])
    return tuple(force)
