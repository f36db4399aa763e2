"""The face value that carries a marker whose profile sharpening keeps in equilibrium."""

from __future__ import annotations

from hpcls_kernels import Vector

from ...constants import CONSTANTS
from .flow import DiffuseFlow
from .profile import midway


def centred_face_value(flow: DiffuseFlow) -> Vector:
    ops, depth, middle = flow.ops, flow.profile.depth(flow.marker), midway(flow.ops, flow.marker)
    # Fluxes of θ - h² θ'' / 24 move point values of θ to fourth order: a third of middle - mean.
    # The rest of `weight` fits the exact flux of a logistic profile, which is steep on this mesh.
    jump = (ops.above @ depth - ops.below @ depth) / flow.profile.face_epsilon
    core, tails = CONSTANTS.face_fit_core, CONSTANTS.face_fit_tails
    weight = (1 + core * middle * (1 - middle) * jump * jump) / (3 + tails * jump * jump)
    return middle + (middle - ops.mean @ flow.marker) * weight
