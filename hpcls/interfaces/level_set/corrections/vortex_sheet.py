"""The correction that lets an interface's vortex sheet keep up with it."""

from __future__ import annotations

from hpcls_kernels import Vector

from ....constants import CONSTANTS
from ....geometry.operators.strain import Strain
from ....physics.band import Mask
from ....physics.fluids import without_traces
from ....physics.momentum import momentum_flux_divergence
from ....physics.terms import Action
from ..flow import DiffuseFlow


def sheet_convection(strain: Strain, density: float, flow: DiffuseFlow) -> Action:
    """-ρ (B C - Cᵀ B) u, with B = -h² ∇² / 12 in the band.

    Fluids of like density slide past each other in a sheet that is a few cells thick. Convection of
    second order carries that too slowly, so it sheds noise on the scale of a cell, which nothing
    damps. This term cancels the leading error of the phase. It is skew-symmetric, so it does no
    work, and it has no net momentum.
    """
    ops, band, velocity = flow.ops, flow.band, flow.velocity
    marker, beside = without_traces(flow.marker), Mask(strain.beside @ band.labels)
    mixing = marker * (1 - marker)
    weight = strain.mean @ (mixing / (mixing + CONSTANTS.sheet_edge)) * (ops.finest**2 / 12)

    def bend(field: Vector) -> Vector:
        stress = beside.fill(weight * strain.rate(ops.open @ field, None))
        return band.all_faces.fill(ops.open @ (strain.adjoint @ stress))

    def carried(field: Vector) -> Vector:
        return momentum_flux_divergence(ops, velocity, field)

    bent = bend(velocity)
    transposed = bent * (ops.momentum.div @ (ops.momentum.flux @ velocity)) - carried(bent)
    return Action(-density * (bend(carried(velocity)) - transposed))
