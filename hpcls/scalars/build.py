"""The scalars of a case, with their walls."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from hpcls_kernels import Vector, add_parts, fused, maximum, ones_like, select, single
from hpcls_kernels.spaces import Array
from hpcls_kernels.vectors import add_all

from ..case import scalars as tables
from ..case.base import AXES
from ..case.formulas import parse_law
from ..geometry.boundaries.sides import Plane
from ..geometry.domain import Domain
from ..geometry.operators.discretization import Discretization
from ..geometry.solids.cut import Cut, inverse
from ..open_sides.faces import faces_of
from ..physics.band import Mask
from ..physics.formulas import Formula
from ..physics.model import Model
from .scalar import Scalar
from .walls import BoxSide, Part, SolidSurface, Surface, Walls


def formula_of(key: str, given: float | str, dimensions: int, signed: bool = True) -> Formula:
    if not isinstance(given, str):
        return Formula(key, "", lambda *_: given, ())
    parsed, axes = parse_law(given), tuple(AXES[:dimensions])
    names = *axes, "t", *sorted(parsed.variables - {*axes, "t"})
    return Formula(key, given, parsed.term, names, signed)


class _Place(NamedTuple):
    """A `Part`, for any scalar."""

    key: str
    table: Any  # a side's condition, or a solid
    plane: Plane | None
    names: tuple[str, ...]
    surface: Surface
    density: Vector


def _side_density(domain: Domain, plane: Plane, share: Array) -> Vector:
    return _divergence(domain.ops, domain.fields.on_faces([plane], lambda x: x.outward * share))


@fused
def _divergence(ops: Discretization, flux: Vector) -> Vector:
    return ops.div @ flux


def _on_sides(domain: Domain) -> Iterator[_Place]:
    for plane in domain.planes:
        key, whole = f"boundary.{AXES[plane.axis]}[{plane.end}]", plane.conditions[0].name
        place = plane.axis, plane.end
        patches = [
            (f"patch[{n}]", x.name) for n, x in enumerate(domain.case.patch) if x.place == place
        ]
        for (own, name), (side, share) in zip([(key, whole), *patches], plane.shares, strict=True):
            if (side.scalars or side.crossed) and share.any():
                names = tuple(dict.fromkeys(x for x in (whole, name) if x))
                density = domain.fields.fixed(_side_density, domain, plane, share)
                yield _Place(own, side, plane, names, BoxSide(plane.axis, plane.outward), density)


@fused
def _to_solids(uncut: Discretization, cut: Cut, like: Vector) -> tuple[Vector, Vector]:
    """See `Surface.reach`. The fluid's distance is the mean over all that bounds it in the cell."""
    ones, weights = ones_like(uncut.mean @ like), cut.weights

    def over_faces(values: Vector) -> Vector:
        return add_parts(uncut.to_cells @ (ones * values))

    centre = (over_faces(cut.wet) - over_faces(cut.dry)) / len(ones.parts)
    bounding = over_faces(weights.aperture) + weights.wall * uncut.finest / 2
    distance = maximum(over_faces(cut.wet) * inverse(bounding), 1e-6 * uncut.finest)
    return -centre * weights.normal, distance


@fused
def _solid_density(cut: Cut, own: Vector) -> Vector:
    return maximum(own * cut.weights.wall * inverse(cut.weights.volume), 0)


def _on_solids(domain: Domain) -> Iterator[_Place]:
    """Those that differ in neither name nor conditions are one."""
    cut, fixed = domain.cut, domain.fields.fixed
    kinds = {
        (x.name, x.scalars): (n, x)
        for n, x in reversed(list(enumerate(domain.case.solid)))
        if x.scalars
    }
    if not (cut and kinds):
        return

    def density(kind: tuple[Any, ...]) -> Vector:
        return _solid_density(cut, cut.of_solids(lambda x: (x.name, x.scalars) == kind))

    surface = SolidSurface(*fixed(_to_solids, domain.uncut, cut, cut.share))
    for kind, (n, solid) in kinds.items():
        names = (solid.name,) if solid.name else ()
        yield _Place(f"solid[{n}]", solid, None, names, surface, fixed(density, kind))


@fused
def _any_of(densities: tuple[Vector, ...]) -> Mask:
    return Mask(single(select(add_all(densities), 1, 0)))


def build_scalars(domain: Domain, model: Model) -> tuple[Scalar, ...]:
    if not domain.case.scalar:
        return ()
    places, links = (
        [*_on_sides(domain), *_on_solids(domain)],
        domain.fields.cell_links(domain.uncut),
    )
    fields, densities = domain.fields, tuple(x.density for x in places)
    densities = densities or (fields.fixed(fields.constant, domain.mesh.cells, 0),)
    near, first = fields.fixed(_any_of, densities), int(not model.two_phase)

    def formulas(key: str, given: Sequence[float | str]) -> tuple[Formula, ...]:
        return tuple(
            map(partial(formula_of, key, dimensions=domain.case.dimensions), given[first:])
        )

    def walls(table: tables.Scalar, initial: tuple[Formula, ...]) -> Walls:
        """What comes in by a side that gives no value has the initial one."""
        conducting, openings = [], dict[Plane, list[Part]]()
        for key, wall, plane, names, surface, density in places:
            part = Part(names, surface, density, initial)
            if condition := (wall.scalars or {}).get(table.name):
                given = formulas(f"{key}.scalars.{table.name}", condition.given)
                conducting.append(Part(names, surface, density, given, condition.value is None))
                part = conducting[-1] if condition.value else part
            if plane and wall.crossed:
                openings.setdefault(plane, []).append(part)
        return Walls(
            tuple(conducting), tuple((faces_of(x), tuple(y)) for x, y in openings.items()), near
        )

    def scalar(n: int, table: tables.Scalar) -> Scalar:
        initial = formulas(f"scalar[{n}].initial", table.initial)
        return Scalar(
            table.name,
            model,
            links,
            domain.multigrid,
            table.capacity[first:],
            table.conductivity[first:],
            (table.partition, 1.0)[first:],
            initial,
            walls(table, initial),
            table.expansion[first:],
            table.reference,
        )

    return tuple(scalar(n, x) for n, x in enumerate(domain.case.scalar))
