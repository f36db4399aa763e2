"""The space that the fluid fills: a mesh, its sides and its solids, with their discretisation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from hpcls_kernels import Backend
from hpcls_kernels.composition import Linear, Product

from ..case.schema import Case
from .boundaries.sides import Plane, planes, thinned
from .fields import Fields
from .mesh import Mesh
from .operators.cartesian import smooth_across
from .operators.coarsening import Level
from .operators.discretization import Discretization
from .operators.strain import Strain, slip_factor
from .shapes.cad_parts import part
from .solids.bodies import Bodies, Functions
from .solids.cut import Cut
from .solids.cut_operators import with_solids
from .solids.cut_strain import CutStrain


@dataclass(frozen=True, eq=False)
class Domain:
    case: Case
    fields: Fields
    planes: list[Plane]
    bodies: Bodies | None
    cut: Cut | None
    uncut: Discretization  # as if there were no solids
    ops: Discretization

    @property
    def mesh(self) -> Mesh:
        return self.fields.mesh

    @property
    def backend(self) -> Backend:
        return self.fields.backend

    @property
    def outlets(self) -> list[Plane]:
        """The sides with open faces."""
        return [x for x in self.planes if x.open.any()]

    @property
    def pressure_datum(self) -> float | None:
        """That of the first open face. The solver's pressure is relative to it."""
        return next((float(x.pressure[x.open][0]) for x in self.outlets), None)

    @cached_property
    def smooth(self) -> Linear:
        return smooth_across(self.mesh)

    @cached_property
    def multigrid(self) -> list[Level]:
        return self.fields.multigrid()

    @cached_property
    def slipping(self) -> Strain:
        return self.strain(slip=True)

    def strain(self, slip: bool = False) -> Strain:
        """With the case's walls, or as if all would `slip`."""
        factors = {x: thinned(slip_factor(self.case, x) * (not slip)) for x in self.planes}
        if self.cut:
            return CutStrain(self.uncut, self.cut, factors, slip)
        return Strain(self.fields, factors)


def build_domain(case: Case, fields: Fields, solids: Functions | None = None) -> Domain:
    for name, n, table in case.parts:
        part(table, fields.mesh, f"{name}[{n}]")
    return on_fields(case, fields, Bodies(case, fields.mesh, solids or {}) if case.solid else None)


def on_fields(case: Case, fields: Fields, bodies: Bodies | None) -> Domain:
    mesh = fields.mesh
    sides, ops = planes(case, mesh), fields.discretization()
    if partly := [x for x in sides if mesh.axes[x.axis].outlets[x.end] and not x.open.all()]:
        unblocked = fields.fixed(fields.on_faces, partly, lambda x: x.open - 1.0, 1.0)
        held = ("free", "pressure_grad", "conductance")
        ops = replace(ops, **{x: Product(unblocked, getattr(ops, x)) for x in held})  # type: ignore[arg-type]
    if not bodies:
        return Domain(case, fields, sides, None, None, ops, ops)
    cut = Cut(bodies, ops, fields)
    return Domain(case, fields, sides, bodies, cut, ops, with_solids(ops, cut))
