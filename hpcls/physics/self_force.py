"""No interface may push itself.

The capillary force does the right work for any face value Ψθ, so Ψθ is free to do a second job.
It is bent, by one number λ for each interface and axis, until that interface's force sums to zero.
Energy and momentum are then both exact.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from hpcls_kernels import Block, Vector, clip, double, maximum, ones_like, select, single, total
from hpcls_kernels.labels import lookup, tally
from hpcls_kernels.vectors import only

from .band import on_mixed_faces
from .marker import room
from .model import Model
from .terms import Flow

#: The slopes of φ from which the two levers count in full, as shares of the one that a cell's size
#: sets. The gentle one disturbs the profile least. The firm one takes over if that is not enough.
_GENTLE, _FIRM = 0.1, 0.003


class Interfaces(NamedTuple):
    labels: Vector  # in cells: the number of the nearest interface, from 1
    free: Vector  # a table for each axis: 1 for the interfaces that no wall holds along it


def _levers(model: Model, flow: Flow) -> tuple[Vector, Vector]:
    """The change of Ψθ from λ = 0 to 1, and from 1 to 2. They have the sign of Gφ, and together
    they keep the marker's bounds."""
    slope = (model.ops.grad @ flow.potential) / model.force_scale
    gentle, firm = (clip(slope / full, -1, 1) for full in (_GENTLE, _FIRM))
    most = room(model.ops, flow.marker, flow.carried)
    return most * gentle, most * (firm - gentle)


def _within_reach(net: Vector, reach: Vector) -> Vector:
    """The force for each interface to take away. A torn one may lack the reach for all its own:
    the others then share the rest, so that momentum is still kept."""
    own = clip(net, -reach, reach)
    left = total(net - own)
    spare = reach - select(left, 1, -1) * own
    return own + spare * clip(left / maximum(total(spare), 1e-300), -1, 1)


def bend(model: Model, flow: Flow, free: Vector) -> Vector:
    """λ, from the net force and the force that each lever takes away."""
    ops, table = model.ops, free.parts[0].space

    def summed(force: Vector, precision: Callable[[Vector], Vector] = double) -> Vector:
        terms = precision(ops.low_face @ (ops.face_volume @ force))
        return tally(only(flow.band, terms), flow.band, table)

    own = flow  # a wall that it wets may well pull it along, as in a capillary tube
    if (wetting := model.surface.wetting) is not None:
        own = flow._replace(
            potential=flow.potential + model.surface.tension * ones_like(flow.marker) * wetting
        )
    net = summed(model.capillarity.act(own).force)
    gently, firmly = (
        on_mixed_faces(ops, flow.band, flow.marker, lever * (ops.grad @ flow.potential), 0)
        for lever in _levers(model, flow)
    )
    # These terms set a step's peak of memory, and only a torn interface needs the second lever.
    first, second = summed(gently), summed(firmly, single)
    net = Block(map(_within_reach, (free * net).parts, (free * (first + second)).parts))
    gentle = clip(net / maximum(first, 1e-300), -1, 1)
    firm = clip(maximum(abs(net) - first, 0) / maximum(second, 1e-300), 0, 1)
    return gentle + select(net, firm, -firm)


def bent(model: Model, flow: Flow, bend: Vector) -> Vector:
    """Ψθ, on mixed faces."""
    amount, (first, second) = lookup(bend, model.ops.above @ flow.band), _levers(model, flow)
    return flow.carried + clip(amount, -1, 1) * first + (amount - clip(amount, -1, 1)) * second
