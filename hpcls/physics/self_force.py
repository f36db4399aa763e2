"""No interface may push itself.

The capillary force does the right work for any face value Ψθ, so Ψθ is free to do a second job.
It is bent, by one number λ for each interface and axis, until that interface's force sums to zero.
Energy and momentum are then both exact.
"""

from __future__ import annotations

import os
from typing import NamedTuple

from hpcls_kernels import Vector, clip, maximum
from hpcls_kernels.labels import lookup, tally
from hpcls_kernels.vectors import only

from .band import on_mixed_faces
from .marker import room
from .model import Model
from .terms import Flow

#: A slope of φ counts in full from this share of the one that a cell's size sets.
_FULL_SLOPE = float(os.environ.get("C", 0.03))


class Interfaces(NamedTuple):
    labels: Vector  # in cells: the number of the nearest interface, from 1
    free: Vector  # a table for each axis: 1 for the interfaces that no wall holds along it


def _lever(model: Model, flow: Flow) -> Vector:
    """The change of Ψθ for λ = 1. It has the sign of Gφ, and keeps the marker's bounds."""
    slope = (model.ops.grad @ flow.potential) / (_FULL_SLOPE * model.force_scale)
    return room(model.ops, flow.marker, flow.carried) * clip(slope, -1, 1)


def bend(model: Model, flow: Flow, free: Vector) -> Vector:
    """λ: the net force, over the force that a whole lever takes away."""
    ops, table = model.ops, free.parts[0].space
    relief = _lever(model, flow) * (ops.grad @ flow.potential)
    relief = on_mixed_faces(ops, flow.band, flow.marker, relief, 0)
    net, most = (
        tally(only(flow.band, ops.low_face @ (ops.face_volume @ force)), flow.band, table)
        for force in (model.capillarity.act(flow).force, relief)
    )
    return free * clip(net / maximum(most, 1e-300), -1, 1)


def bent(model: Model, flow: Flow, bend: Vector) -> Vector:
    """Ψθ + λ × lever, on mixed faces."""
    return flow.carried + lookup(bend, model.ops.above @ flow.band) * _lever(model, flow)
