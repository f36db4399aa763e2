"""Measurements of a state, all taken from its fields."""

from __future__ import annotations

import math
from typing import NamedTuple

from hpcls_kernels import dot, fused, largest, total

from ..case.base import AXES
from .model import Model, State
from .momentum import viscosity


class Energies(NamedTuple):
    kinetic: float
    surface: float
    gravitational: float
    custom: float


class Census(NamedTuple):
    """Sums over the mesh. The tuples have an entry per axis."""

    energies: Energies
    volume: float
    area: float
    moment: tuple[float, ...]
    flux: tuple[float, ...]
    momentum: tuple[float, ...]
    marker_min: float
    marker_max: float


class Pace(NamedTuple):
    """How fast things change: the largest values over the mesh."""

    speed: float  # of a velocity component
    turnover: float  # the share of a cell's volume that leaves it in unit time
    friction: float  # the rate at which viscosity alone would stop one face
    divergence: float


@fused
def energies(model: Model, state: State) -> Energies:
    ops, (marker, velocity) = model.ops, state
    kinetic = 0.5 * dot(velocity, ops.face_volume @ (model.face_density(marker) * velocity))
    gravitational = 0.0
    if any(model.gravity):
        excess = (model.density.inside - model.density.outside) * marker
        moments = (ops.moments @ (model.density.outside + excess)).parts
        gravitational = -sum(g * total(m) for g, m in zip(model.gravity, moments, strict=True) if g)
    custom = sum((term.energy(ops, marker) for term in model.custom_energies), 0.0)
    return Energies(kinetic, model.surface.energy(ops, marker), gravitational, custom)


def census(model: Model, state: State) -> Census:
    ops, (marker, velocity) = model.ops, state
    flow = ops.face_volume @ velocity
    return Census(
        energies(model, state),
        total(ops.volume @ marker),
        model.surface.area(ops, marker),
        tuple(map(total, (ops.moments @ marker).parts)),
        tuple(map(total, (flow * (ops.share @ marker)).parts)),
        tuple(map(total, (flow * model.face_density(marker)).parts)),
        -largest(-marker),
        largest(marker),
    )


@fused
def pace(model: Model, state: State) -> Pace:
    ops, (marker, velocity) = model.ops, state
    friction = 0.0
    if model.strain is not None:
        stiffness = ops.open @ (model.strain.stiffness @ viscosity(model, marker))
        friction = largest(stiffness / model.face_density(marker))
    speeds = abs(velocity)
    return Pace(
        largest(speeds), largest(ops.turnover @ speeds), friction, largest(abs(ops.div @ velocity))
    )


def describe(model: Model, sums: Census) -> dict[str, float]:
    """The history's columns about the inside fluid. They are zero where there is none."""
    row = {"volume": sums.volume, "area": sums.area}
    per_volume = 1 / sums.volume if sums.volume > 0 else 0.0
    for name, values, scale in (
        ("centroid", sums.moment, per_volume),
        ("mean_velocity", sums.flux, per_volume),
        ("momentum", sums.momentum, 1.0),
    ):
        row |= {f"{name}_{axis}": value * scale for axis, value in zip(AXES, values, strict=False)}
    volume = max(sums.volume, 0)
    if len(model.mesh.axes) == 2 and not model.mesh.axisymmetric:
        name, least_area = "circularity", math.sqrt(4 * math.pi * volume)
    else:
        name, least_area = "sphericity", (36 * math.pi * volume * volume) ** (1 / 3)
    row[name] = least_area / sums.area if sums.area > 0 else 0.0
    return row | {"marker_min": sums.marker_min, "marker_max": sums.marker_max}
