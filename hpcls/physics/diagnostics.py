"""Measurements of a state, all taken from its fields."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from hpcls_kernels import Vector, dot, fused, largest, ones_like, select, total

from ..case.base import AXES
from .model import Model, State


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
    eddies: float = 0.0  # as `friction`, for the subgrid model


@fused
def energies(model: Model, state: State) -> Energies:
    ops, (marker, velocity) = model.ops, state
    kinetic = 0.5 * dot(velocity, ops.face_volume @ (model.face_density(marker) * velocity))
    held = {
        column: sum((term.energy(ops, marker) for term in terms), 0.0)
        for column, terms in model.energies.items()
    }
    if model.weight:
        held["gravitational"] += model.weight.energy(ops, marker)
    return Energies(kinetic, **held)


def _moments(model: Model, marker: Vector, cuts: tuple[float, ...]) -> Iterator[float]:
    """Along a periodic axis, what lies below the cut counts as being one period further on."""
    ops = model.ops
    positions = (ops.positions @ ones_like(marker)).parts
    for axis, position, cut in zip(model.mesh.axes, positions, cuts, strict=True):
        if axis.periodic:
            position = position + select(cut - position, axis.length, 0)
        yield dot(position, ops.volume @ marker)


def census(model: Model, state: State, cuts: tuple[float, ...]) -> Census:
    ops, (marker, velocity) = model.ops, state
    flow = ops.face_volume @ velocity
    return Census(
        energies(model, state),
        total(ops.volume @ marker),
        total(model.surface.areas(ops, marker)),
        tuple(_moments(model, marker, cuts)),
        tuple(map(total, (flow * (ops.share @ marker)).parts)),
        tuple(map(total, (flow * model.face_density(marker)).parts)),
        -largest(-marker),
        largest(marker),
    )


@fused
def pace(model: Model, state: State) -> Pace:
    ops, (marker, velocity) = model.ops, state

    def rate(stiffness: Vector) -> float:
        return largest(ops.free @ stiffness / model.face_density(marker))

    friction = rate(model.friction.stiffness(marker)) if model.friction else 0.0
    eddies = rate(model.eddies.stiffness(*state)) if model.eddies else 0.0
    speeds = abs(velocity)
    turnover, divergence = largest(ops.turnover @ speeds), largest(abs(ops.div @ velocity))
    return Pace(largest(speeds), turnover, friction, divergence, eddies)


@fused
def cell_scale_energy(model: Model, state: State) -> float:
    """The kinetic energy of what a (1, 2, 1) filter takes out of the velocity."""
    ops, (marker, velocity) = model.ops, state
    fine = velocity - ops.smooth_across @ velocity
    return 0.5 * dot(fine, ops.face_volume @ (model.face_density(marker) * fine))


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
    for name, axis in zip(AXES, model.mesh.axes, strict=False):
        if axis.periodic and row[f"centroid_{name}"] >= axis.nodes[-1]:
            row[f"centroid_{name}"] -= axis.length
    volume = max(sums.volume, 0)
    if len(model.mesh.axes) == 2 and not model.mesh.axisymmetric:
        name, least_area = "circularity", math.sqrt(4 * math.pi * volume)
    else:
        name, least_area = "sphericity", (36 * math.pi * volume * volume) ** (1 / 3)
    row[name] = least_area / sums.area if sums.area > 0 else 0.0
    return row | {"marker_min": sums.marker_min, "marker_max": sums.marker_max}
