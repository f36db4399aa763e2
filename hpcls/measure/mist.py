"""The fluid that a diffuse interface has lost: its stripped tails, and drops that dissolved."""

from __future__ import annotations

from typing import NamedTuple

from hpcls_kernels import Vector, clip, fused, minimum, select, total

from ..computation import Computation
from ..geometry.operators.discretization import Discretization
from ..physics.band import beside_half
from ..stepping.tracking import spread

#: In ε, along the axes. An equilibrium profile has next to nothing beyond this.
_TAIL = 16
#: A drop that has dissolved leaves a cloud that is denser than this.
_CLOUD = 0.02
#: A run is warned of from this share of the scarcer fluid, or a cloud of so many cells' volume.
_SHED, _DISSOLVED = 0.01, 1.0


class Mist(NamedTuple):
    """Of what lies far from any interface."""

    share: float = 0.0  # of the scarcer fluid's volume
    cloud: float = 0.0  # the dense part's volume, in cells


_surface = fused(beside_half)


@fused
def _far_fluid(ops: Discretization, marker: Vector, near: Vector) -> tuple[float, float]:
    stray = select(near, 0, clip(minimum(marker, 1 - marker), 0, 1))
    return total(ops.volume @ stray), total(select(stray - _CLOUD, stray, 0))


def measure_mist(computation: Computation) -> Mist:
    model, stepper = computation.model, computation.stepper
    volume, thickness = (
        stepper.diagnostics.integrals.volume,
        computation.case.scheme.profile_thickness,
    )
    scarcer = min(volume, model.ops.fluid_volume - volume)
    if not (model.two_phase and thickness and scarcer > model.ops.least_volume):
        return Mist()
    near = _surface(model.ops, stepper.state.marker)
    for _ in range(round(_TAIL * thickness)):
        near = spread(model.ops, near)
    stray, cloud = _far_fluid(model.ops, stepper.state.marker, near)
    return Mist(min(stray / scarcer, 1.0), cloud)


def mist_warning(mist: Mist) -> dict[str, str]:
    remedy = (
        'The level set is under-resolved there. Set scheme.interface = "vof", or refine the mesh'
    )
    if mist.share > _SHED:
        return {"mist": f"{mist.share:.0%} of the scarcer fluid has been shed as mist. {remedy}"}
    if mist.cloud > _DISSOLVED:
        return {"dissolved": f"a drop or a bubble has dissolved into mist. {remedy}"}
    return {}
