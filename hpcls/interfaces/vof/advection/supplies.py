"""What shaking, open sides and a varying tension do to a sharp interface's energy."""

from __future__ import annotations

from hpcls_kernels import Block, Vector, add_parts, ones_like, select

from ....physics.momentum import capillary_force
from ....physics.terms import Action, Budget, Flow
from ..scheme import SharpFields, swept_rate


def shaken_interface(excess: tuple[float, ...], flow: Flow) -> Action:
    """Shaking's part of the potential. `excess` is Δρ along the axes that have two ends."""
    assert isinstance(flow.auxiliary, SharpFields)
    shake = Block(x * a for x, a in zip(excess, flow.forcing.shake, strict=True))
    force = capillary_force(flow, -add_parts(flow.auxiliary.place * shake))
    return Action(force, Budget(supplied=flow.power(force)))


def climbing_surface(flow: Flow) -> Action:
    """The energy that an interface gains by moving to where the tension is higher."""
    fields = flow.auxiliary
    assert isinstance(fields, SharpFields) and fields.uphill is not None
    power = flow.band.cells.total(add_parts(fields.uphill * (flow.ops.to_cells @ flow.velocity)))
    return Action(0 * flow.velocity, Budget(supplied=power))


def leaving_surface(outward: Vector, flow: Flow) -> Action:
    """The energy that the sponge lets go. In the cells beside the side, that is the area which
    leaves, less the work of the tension on its rim. `outward` is their normal over their width."""
    fields = flow.auxiliary
    assert isinstance(fields, SharpFields) and fields.potential and fields.facing is not None
    rate = add_parts(outward * (flow.ops.to_cells @ flow.velocity) * fields.facing)
    rate = fields.properties.by_tension(rate)
    assert fields.potential.removed is not None
    within = swept_rate(flow) * fields.potential.removed
    power = select(add_parts(abs(outward) * ones_like(rate)), -flow.fluids.tension * rate, within)
    return Action(0 * flow.velocity, Budget(supplied=flow.band.integral(power)))
