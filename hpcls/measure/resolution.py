"""Measures of what a mesh is too coarse for."""

from __future__ import annotations

from hpcls_kernels import Vector, dot, fused, ones_like, total
from hpcls_kernels.composition import Linear

from ..geometry.operators.strain import Strain
from ..physics.model import Model
from ..physics.terms import Auxiliary, State


@fused
def film_area(model: Model, marker: Vector, fields: Auxiliary) -> float:
    return model.interface.film_area(model.ops, marker, fields)


@fused
def wall_share(model: Model, slipping: Strain, state: State, walls: Vector | None) -> float:
    """Of the viscous dissipation: the share that is in the half cell next to a wall.

    `slipping` is the strain as it would be if all walls slipped.
    """

    def power(strain: Strain, walls: Vector | None) -> float:
        rate, mean = strain.rate(state.velocity, walls), strain.mean @ state.marker
        return dot(rate, strain.volume @ (model.fluids.viscosity(mean) * ones_like(mean) * rate))

    whole = power(model.viscosity[0].strain, walls)
    return (whole - power(slipping, None)) / (whole + 1e-300)


@fused
def cell_scale_energy(model: Model, smooth: Linear, state: State) -> float:
    """The kinetic energy of what a filter takes out of the velocity."""
    fine = state.velocity - smooth @ state.velocity
    return 0.5 * dot(fine, model.ops.face_volume @ (model.face_density(state.marker) * fine))


@fused
def pressure_energy(model: Model, pressure: Vector) -> float:
    """∫|p| dV: the scale of the work that the forces would do if no pressure held them back."""
    return total(model.ops.volume @ abs(pressure))
