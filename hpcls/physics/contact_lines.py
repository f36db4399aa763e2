"""Near wetted walls and the cells that a solid cuts, the drift is paid for on the spot.

The least area is far from a sound profile there. So the drift would drive a jet at the contact
line for ever, at the whole interface's expense.
"""

from __future__ import annotations

from hpcls_kernels import Vector, clip, maximum, minimum

from .model import Model
from .terms import Flow

#: The largest share of a face's momentum that the friction may take in a step.
_MOST = 0.8
#: Below this θ (1 - θ) the drift does not fade, or a trace of film would creep along the wall.
_TAIL = 1e-3


def _affordable(model: Model, flow: Flow) -> Vector:
    """The largest power of that friction."""
    return _MOST / flow.horizon * model.face_density(flow.marker) * flow.velocity * flow.velocity


def faded(model: Model, flow: Flow, drift: Vector, near: Vector) -> Vector:
    """The drift, as far as the flow on each face is fast enough to pay for it."""
    share = minimum(_affordable(model, flow) / maximum(abs(drift * flow.slope), 1e-300), 1)
    mean = model.ops.mean @ flow.marker
    mixing = mean * (1 - mean)
    return drift * (1 + near * (share - 1) * mixing / (mixing + _TAIL))


def rubbing(model: Model, flow: Flow, power: Vector, near: Vector) -> Vector:
    """The friction that takes this power from the flow."""
    taken = clip(power, 0, _affordable(model, flow))
    return -near * taken * flow.velocity / maximum(flow.velocity * flow.velocity, 1e-300)
