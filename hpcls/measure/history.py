"""The rows of history.csv."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..case.base import AXES
from ..computation import Computation
from ..geometry.fields import Fields
from ..geometry.mesh import Mesh
from ..physics.diagnostics import Integrals
from ..physics.extent import FAR
from ..stepping.stepper import Stepper
from ..storage.series import HISTORY
from .measurement import Measurement, Row


class History(Measurement):
    name, table = "history", HISTORY

    def rows(self) -> list[Row]:
        return [history_row(self.run)]


def history_row(run: Computation) -> dict[str, float]:
    """For the current state."""
    row = _on_the_mesh(run.domain.fields, run.stepper, run.frame.offset)
    for scalar, field in run.scalars:
        row |= {f"{scalar.name}_total": field.total, f"{scalar.name}_in": field.entered}
    return run.follower.in_laboratory(row) if run.follower else row


def _on_the_mesh(fields: Fields, stepper: Stepper, offset: Sequence[float]) -> dict[str, float]:
    clock, now = stepper.clock, stepper.diagnostics
    energies, strength = (
        now.integrals.energies._asdict(),
        abs(stepper.schedule.at(clock.time).strength),
    )
    if not stepper.model.energies:
        del energies["custom"]
    return {
        "step": clock.step,
        "time": clock.time,
        "dt": clock.dt,
        **energies,
        "mechanical": sum(now.integrals.energies),
        "dissipated": clock.budget.dissipated,
        "wall_work": clock.budget.wall_work,
        **now.exchange._asdict(),
        **_inside_fluid(fields.mesh, now.integrals),
        "max_velocity": now.rates.speed * strength,
        "max_divergence": now.rates.divergence * strength,
        "pressure_iterations": clock.iterations,
        "supplied": clock.budget.supplied,
        "volume_in": clock.budget.volume_in,
        "cells": fields.cell_count,
        "regridded": clock.budget.regridded,
        "numerical": clock.budget.numerical,
        **_extent(fields.mesh, now.integrals, offset),
        "wetted_area": now.integrals.wetted_area,
    }


def _extent(mesh: Mesh, sums: Integrals, offset: Sequence[float]) -> dict[str, float]:
    """It crosses a periodic side as the centroid does, and is zero if no cell is mostly inside."""
    row = {}
    for a, (name, axis) in enumerate(zip(AXES, mesh.axes, strict=False)):
        low = high = 0.0
        if sums.highest and sums.highest[a] > -FAR:
            beyond = axis.periodic and sums.moment[a] >= axis.nodes[-1] * sums.volume
            shift = offset[a] - (axis.length if beyond else 0.0)
            low, high = sums.lowest[a] + shift, sums.highest[a] + shift
        row[f"min_{name}"], row[f"max_{name}"] = low, high
    return row


def _inside_fluid(mesh: Mesh, sums: Integrals) -> dict[str, float]:
    """Its columns are zero where there is none."""
    row = {"volume": sums.volume, "area": sums.area}
    per_volume = 1 / sums.volume if sums.volume > 0 else 0.0
    for name, values, scale in (
        ("centroid", sums.moment, per_volume),
        ("mean_velocity", sums.flux, per_volume),
        ("momentum", sums.momentum, 1.0),
    ):
        row |= {f"{name}_{axis}": value * scale for axis, value in zip(AXES, values, strict=False)}
    for name, axis in zip(AXES, mesh.axes, strict=False):
        if axis.periodic and row[f"centroid_{name}"] >= axis.nodes[-1]:
            row[f"centroid_{name}"] -= axis.length
    volume = max(sums.volume, 0)
    if len(mesh.axes) == 2 and not mesh.axisymmetric:
        name, least_area = "circularity", math.sqrt(4 * math.pi * volume)
    else:
        name, least_area = "sphericity", (36 * math.pi * volume * volume) ** (1 / 3)
    row[name] = least_area / sums.area if sums.area > 0 else 0.0
    return row | {"marker_min": sums.marker_min, "marker_max": sums.marker_max}
