"""From the scalars and the flow to the `Properties`, by the case's formulas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Vector, clip, fused, largest, maximum, minimum, ones_like, select
from hpcls_kernels.vectors import Operand, add_all

from ..geometry.operators.discretization import Discretization
from ..physics.band import Mask, NarrowBand, beside_half
from ..physics.fluids import present, shares, without_traces
from ..physics.formulas import Evaluation, Formula, fault, place_and_time
from ..physics.model import Model
from ..physics.properties import Properties
from ..physics.subgrid import magnitude
from ..physics.terms import Forcing, State
from ..physics.viscosity import at_strain
from ..scalars.scalar import Scalar, at_centres, extremes
from ..stepping.medium import Medium, PerFluid, ScalarField

#: A tension must be sound where θ (1 - θ) is above this.
_CORE = 0.01


class Moment(NamedTuple):
    """What the formulas are evaluated at."""

    state: State
    band: NarrowBand | None
    scalars: tuple[ScalarField, ...]
    now: Forcing
    before: Medium | None = None  # a step earlier


@dataclass(frozen=True, eq=False)
class Laws:
    model: Model
    scalars: tuple[Scalar, ...]
    viscosity: tuple[Formula | None, ...]  # for each fluid that there is, or empty
    tension: Formula | None
    gravity: float  # its greatest size, if the scalars cause buoyancy
    lead: float  # see `SchemePackage`

    def values(self, at: Moment) -> list[PerFluid]:
        """Of each scalar: ahead at its last rate, within its bounds."""
        if not (at.before and self.lead):
            return [x.values for x in at.scalars]
        return [
            tuple(
                clip(new + self.lead * (new - old), *bounds)
                for new, old, bounds in zip(now.values, last.values, now.bounds, strict=True)
            )
            for now, last in zip(at.scalars, at.before.scalars, strict=True)
        ]

    def _variables(self, at: Moment, values: Sequence[Vector]) -> dict[str, Operand]:
        named = {x.name: value for x, value in zip(self.scalars, values, strict=True)}
        return place_and_time(self.model.ops, at.state.marker, at.now) | named

    def viscosities(self, at: Moment) -> dict[int, Evaluation]:
        """By fluid. Each has its own scalars, and its own shear rate."""
        ops, marker, two_phase = self.model.ops, at.state.marker, self.model.two_phase
        found, needed = {}, present(ops, marker, two_phase)
        for n, formula in ((n, x) for n, x in enumerate(self.viscosity) if x):
            values, share = [x[n] for x in self.values(at)], shares(marker, two_phase)[n]
            if two_phase:
                values = [_continued(ops, share, x, x) for x in values]
            variables = self._variables(at, values)
            variables["shear_rate"] = _shear_rate(self.model, at, n)
            found[n] = formula(variables, needed[n])
        return found

    def tensions(self, at: Moment) -> list[Evaluation]:
        if not self.tension:
            return []
        ops, marker = self.model.ops, at.state.marker
        values = [
            _at_interface(x, at, y) for x, y in zip(self.scalars, self.values(at), strict=True)
        ]
        core = maximum(marker * (1 - marker) - _CORE, beside_half(ops, marker))
        return [self.tension(self._variables(at, values), core)]

    def expansion(self, at: Moment) -> Vector:
        """The mean over a cell's mass."""
        marker, density = at.state.marker, self.model.fluids.density
        each = [
            add_all(
                x.expansion[n] * (values[n] - x.reference)
                for x, values in zip(self.scalars, self.values(at), strict=True)
                if any(x.expansion)
            )
            for n in range(1 + self.model.two_phase)
        ]
        if not self.model.two_phase:
            return each[0]
        inside = density.inside * without_traces(marker) / density(without_traces(marker))
        return each[1] + inside * (each[0] - each[1])


def _shear_rate(model: Model, at: Moment, fluid: int) -> Vector:
    """sqrt(2 S:S). Near an interface most of the sliding is the thinner fluid's. So the thicker one
    has the rate at which the mean viscosity would bear the stress."""
    (viscous,), (marker, velocity), band = model.viscosity, at.state, at.band
    rate = viscous.strain.rate(velocity, at.now.walls)
    whole = magnitude(viscous.strain, rate)
    if not (band and at.before):
        return whole
    last = at.before.properties
    stress = viscous.stress(viscous.layers(band, marker, last), rate)
    each = last.viscosities(viscous.viscosity)
    mean = at_strain(viscous.strain, each)(without_traces(viscous.strain.mean @ marker))
    own = minimum(magnitude(viscous.strain, stress / (mean + 1e-200)), whole)
    thicker = ones_like(marker) * (each.inside - each.outside) * (-1 if fluid else 1)
    return band.cells.fill(select(thicker, own, whole), whole)


def _continued(ops: Discretization, share: Vector, value: Vector, far: Vector) -> Vector:
    """A fluid's value. Where it is absent its own is stale, so it is that of the fluid around."""
    share = without_traces(share)
    around = ops.smooth @ share
    return select(share, value, select(around, (ops.smooth @ (share * value)) / around, far))


def _at_interface(scalar: Scalar, at: Moment, values: PerFluid) -> Vector:
    """The inside fluid's value at the interface, continued smoothly across it.

    The better conductor has the gentler slope, so the other's is scaled to that one. With no
    conduction it is the value of the fluid with the greater capacity.
    """
    ops, marker, each = scalar.model.ops, at.state.marker, scalar.potentials(values)
    conductivity = scalar.for_potential(scalar.conductivity)
    ranks = list(zip(conductivity, scalar.for_potential(scalar.capacity), strict=True))
    better, centre = int(ranks[1] > ranks[0]), ones_like(marker) * at_centres(marker, each)
    if (ratio := conductivity[1 - better] / (conductivity[better] or 1)) < 1:
        assert at.band
        own = _continued(ops, scalar.shares(marker)[better], each[better], centre)
        centre = at.band.cells.fill(own + ratio * (centre - own), centre)
    return scalar.solubility[0] * centre


@fused
def properties(laws: Laws, at: Moment) -> tuple[Properties, tuple[float, float, float], float]:
    """With what they do to the step: see `StabilityRates`. And a `fault`."""
    fluids, viscosities, tensions = laws.model.fluids, laws.viscosities(at), laws.tensions(at)
    usual = (fluids.viscosity.inside, fluids.viscosity.outside)[-len(laws.viscosity) :]
    fields, least = list[Vector | None]([None] * len(laws.viscosity)), list(usual)
    for n, x in viscosities.items():
        field = x.value(usual[n])
        fields[n] = field = (
            Mask(maximum(x.needed, at.band.labels)).fill(field, usual[n]) if at.band else field
        )
        least[n] = -largest(select(x.needed, -field, -usual[n]))
    found, most, lift = Properties(tuple(fields)), 1.0, 0.0
    for x in tensions:
        found = found._replace(tension=x.value() / fluids.tension)
        most = largest(Mask(x.needed).fill(x.value() / fluids.tension))
    if laws.gravity:
        found = found._replace(expansion=(expansion := laws.expansion(at)))
        low, high = extremes(laws.model.ops, expansion)
        lift = laws.gravity * (high - low)
    thinning = sum(least) / sum(usual) if viscosities else 1.0
    return found, (most, thinning, lift), fault([*viscosities.values(), *tensions])
