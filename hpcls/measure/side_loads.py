"""The force of the fluid on the named sides and patches."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcls_kernels import Block, Vector, fused, ones_like
from hpcls_kernels.spaces import Array

from ..geometry.boundaries.sides import Plane
from ..geometry.domain import Domain
from ..physics.band import Mask
from ..physics.model import Model
from ..physics.terms import Auxiliary, Forcing, State
from .loads import line_pull, resistance


class NamedPart(NamedTuple):
    """What has one name, and one contact angle, on one side."""

    axis: int
    outward: float
    cosine: float | None  # None where fluid crosses it
    area: Vector  # in the cells beside it, over their volume
    #: For each direction along it, the number of its shear, and what that gains if the part slides.
    sliding: tuple[tuple[int, int, Vector], ...]


def named_parts(domain: Domain, model: Model) -> Iterator[tuple[str, NamedPart]]:
    """A side's name covers its patches too."""
    for plane in domain.planes:
        patches = (x for x in domain.case.patch if x.place == (plane.axis, plane.end))
        names = [whole := plane.conditions[0].name, *(x.name for x in patches)]
        for own, (side, share) in zip(names, plane.shares, strict=True):
            if named := list(dict.fromkeys(filter(None, (whole, own)))):
                part = _part(domain, model, plane, None if side.crossed else side.cosine, share)
                yield from ((name, part) for name in named)


def _part(
    domain: Domain, model: Model, plane: Plane, cosine: float | None, share: Array
) -> NamedPart:
    axis, sliding = domain.mesh.axes[plane.axis], []
    density = share * axis.areas[-plane.end] / axis.volumes[-plane.end]
    for strain in (x.strain for x in model.viscosity):
        shears = strain.walls(lambda x, _: share if x is plane else np.zeros(x.shape)).parts
        for n, (axes, shear) in enumerate(zip(strain.axes, shears, strict=False)):
            if len(axes) == 2 and plane.axis in axes:
                sliding.append((n, sum(axes) - plane.axis, shear))
    area = domain.fields.on_sides(domain.mesh.cells, [(plane, density)])
    return NamedPart(plane.axis, float(plane.outward), cosine, area, tuple(sliding))


@fused
def side_loads(
    model: Model,
    state: State,
    pressure: Vector,
    fields: Auxiliary,
    forcing: Forcing,
    parts: tuple[NamedPart, ...],
) -> tuple[tuple[float, ...], ...]:
    """For each part and axis. The pressure is carried from the cells' centres to the side."""
    ops, (marker, velocity), found = model.ops, state, []
    stresses = [
        (
            x.strain,
            x.stress(x.layers(model.band(marker), marker), x.strain.rate(velocity, forcing.walls)),
        )
        for x in model.viscosity
    ]
    for axis, outward, cosine, area, sliding in parts:
        beside, normal = (
            Mask(area),
            Block(-outward * (a == axis) for a in range(len(velocity.parts))),
        )
        width, stress = (ops.widths @ ones_like(marker)).parts[axis], pressure
        for gravity in model.gravity:
            stress = stress + outward * gravity.gravity[axis] * width / 2 * gravity.density(marker)
        for _, viscous in stresses:
            stress = stress - math.sqrt(2) * viscous.parts[axis]
        traction = -stress * normal
        if cosine is not None and model.fluids.tension:
            traction = traction + line_pull(model, marker, normal, cosine)
        force = [beside.total(ops.volume @ (area * x)) for x in traction.parts]
        for resisting in resistance(model, state, fields, forcing) if cosine is not None else ():
            force = [
                x - beside.total(area * width * y)
                for x, y in zip(force, resisting.parts, strict=True)
            ]
        for strain, viscous in stresses:
            for n, along, shear in sliding:
                force[along] -= Mask(abs(shear)).total(shear * (strain.volume @ viscous).parts[n])
        found.append(tuple(force))
    return tuple(found)
