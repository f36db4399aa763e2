"""No interface may push itself, nor gain or lose energy by being sharpened.

On a mesh, an interface's own forces leave a small net force, and its flux J does some work. Both
are summed over each connected interface, and cancelled by an acceleration a - r u of its fluid.
Energy and momentum are then both exact, and the surface stays free to slide: paid for face by
face, J would act as a friction along it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from hpcls_kernels import Block, Vector, add_parts, clip, maximum, minimum, ones_like, sqrt, total
from hpcls_kernels.labels import lookup

from ....constants import CONSTANTS
from ....physics.fluids import without_traces
from ....physics.terms import Action, Budget
from ..flow import DiffuseFlow
from .bounds import spare
from .contact_lines import paying_friction
from .self_force import InterfaceSums, SelfForce


def _mass(flow: DiffuseFlow) -> Vector:
    """On faces: the density of the fluid that is accelerated. On a face that a solid nearly closes
    it counts as little as the pressure does, which could not resist it otherwise."""
    mean = flow.ops.mean @ without_traces(flow.marker)
    share = mean * (1 - mean) / (mean * (1 - mean) + CONSTANTS.balance_edge)
    return minimum(flow.ops.fractions.area_over_volume @ share, 1) * flow.density


@dataclass(frozen=True, eq=False)
class InterfaceBalance:
    self_force: SelfForce
    force_scale: float
    #: 1 on the faces near cells that a solid splits; and on those near wetted walls too.
    near_cut: Vector | None
    contact_zone: Vector | None
    #: Whether what it takes or gives is recorded. If not, the time scheme makes up for it.
    records: bool

    def downhill(self, flow: DiffuseFlow) -> Vector:
        """The largest flux by which the profile relaxes."""
        steep = CONSTANTS.relaxation_slope * self.force_scale + 1e-150
        return -clip(flow.slope / steep, -1, 1) * spare(flow)

    def solve(
        self, flow: DiffuseFlow, phi: Vector, unpaid: Vector, free: tuple[Vector, ...]
    ) -> Balance:
        """`phi` is the intrinsic energies', and `unpaid` the part of J that no force repays."""
        summed, velocity = InterfaceSums(flow, free), flow.velocity
        power, friction = unpaid * flow.slope, None
        if self.contact_zone is not None:
            friction = flow.band.faces.restrict(paying_friction(flow, self.contact_zone, power))
            power = power + friction * velocity
        net = self.self_force.net(summed, phi, 0 if friction is None else friction)
        mass = _mass(flow)
        inertia, momentum = maximum(summed.per_axis(mass), 1e-300), summed.per_axis(mass * velocity)
        mean = summed.along(momentum / inertia)  # the motion that r must leave alone
        motion = maximum(summed(mass * velocity * velocity) - add_parts(mean * momentum), 1e-300)
        push, work = -net / inertia, 0 * motion
        if (near := self.near_cut) is not None:
            push = -net / (inertia + CONSTANTS.balance_at_solids * summed.per_axis(near * mass))
            beside = CONSTANTS.balance_at_solids * push
            work = add_parts(beside * summed.per_axis(near * mass * velocity))
        excess = summed(power) + add_parts(push * momentum) + work
        by_solids = maximum(minimum(excess, work), 0)
        excess, fastest = excess - by_solids, CONSTANTS.balance_damping / flow.max_dt
        # Energy is returned no faster than the interface stirs, or round-off would grow from rest.
        stirring = sqrt(motion / add_parts(inertia)) / flow.ops.finest
        paid = clip(excess, -minimum(stirring, fastest) * motion, fastest * motion)
        most = maximum(-summed(self.downhill(flow) * flow.slope), 1e-300)
        damping, relaxation = paid / motion, clip(excess - paid, 0, most) / most
        taken = paid + clip(excess - paid, 0, most) - excess - by_solids
        return Balance(self, damping * mean + push, push, damping, relaxation, taken, friction)


class Balance(NamedTuple):
    """Tables with an entry for each interface.

    An interface near rest has too little motion to pay with, or to take up what it is owed. Its
    profile then relaxes by the excess, as far as it can, and a surplus is lost. One that slides
    over cut cells loses energy to their bumps: what keeps it going is given to it.
    """

    of: InterfaceBalance
    acceleration: Vector  # a, per axis
    push: Vector  # its part that cancels the net force
    damping: Vector  # r, which is negative where J releases energy
    relaxation: Vector  # from 0 to 1
    numerical: Vector  # the power that is lost, less that which is given
    friction: Vector | None  # no table, but the force of the contact zone, in the band

    def flux(self, flow: DiffuseFlow) -> Vector:
        return _on_faces(flow, self.relaxation) * self.of.downhill(flow)

    def __call__(self, flow: DiffuseFlow) -> Action:
        mass, damping = _mass(flow), _on_faces(flow, self.damping)
        force = mass * (_on_faces(flow, self.acceleration) - damping * flow.velocity)
        if self.of.near_cut is not None:
            further = CONSTANTS.balance_at_solids * _on_faces(flow, self.push)
            force = force + mass * further * self.of.near_cut
        if self.friction is not None:
            force = force + self.friction
        ranks = total(ones_like(self.numerical)) / self.numerical.space.size  # see `labels`
        taken = total(self.numerical) / ranks if self.of.records else 0.0
        return Action(flow.on_mixed_faces(force), Budget(dissipated=taken, numerical=taken))


def _on_faces(flow: DiffuseFlow, table: Vector) -> Vector:
    labels = flow.band.faces.test
    return lookup(table if isinstance(table, Block) else Block([table] * len(labels.parts)), labels)
