"""The face value that carries a marker whose profile sharpening keeps in equilibrium."""

from __future__ import annotations

from hpcls_kernels import Vector, clip

from .fluids import midway
from .terms import Flow


def centred_face_value(flow: Flow) -> Vector:
    ops, depth, middle = flow.ops, flow.profile.depth(flow.marker), midway(flow.ops, flow.marker)
    # Fluxes of θ - h² θ'' / 24 move point values of θ to fourth order: a third of middle - mean.
    # The rest of `weight` fits the exact flux of a logistic profile, which is steep on this mesh.
    jump = (ops.above @ depth - ops.below @ depth) / flow.profile.face_epsilon
    weight = (1 + 0.65 * middle * (1 - middle) * jump * jump) / (3 + 0.165 * jump * jump)
    # The limit keeps a front that is too steep from stopping all flow.
    correction = (middle - ops.mean @ flow.marker) * weight
    return middle + clip(correction, -middle / 2, (1 - middle) / 2)
