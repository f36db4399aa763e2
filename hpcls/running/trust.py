"""Whether a finished run can be trusted, and if not, what to do about it."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from hpcls_kernels.components import components

from ..inputs.checks import FEWEST_CELLS_ACROSS
from ..physics.diagnostics import cell_scale_energy
from .computation import Computation

#: A run is warned of from these shares: of the energy in play, of its greatest kinetic energy, and
#: of the scarcer fluid's volume.
_IMBALANCE, _NOISE, _SPRAY = 0.02, 0.1, 0.02


def assess(computation: Computation) -> dict[str, Any]:
    """The summary's figures of trust, and a line for each that is large."""
    model, stepper, scheme = computation.model, computation.stepper, computation.case.scheme
    energies, (least, most, peak) = stepper.survey.census.energies, stepper.clock.extremes
    slight = model.slight_energy(stepper.survey.census.area) + 1e-9 * abs(sum(energies))
    in_play = max(peak, stepper.clock.ledger.dissipated, slight)
    free = not computation.case.velocity.prescribed
    imbalance = (most - least) / in_play if in_play and free else 0.0
    noise = cell_scale_energy(model, stepper.survey.actual)
    share = noise / energies.kinetic if energies.kinetic else 0.0
    count, spray = _small_drops(computation) if model.two_phase else (0, 0.0)
    lines = []
    if imbalance > _IMBALANCE:
        remedy = "Lower time.safety or time.dt"
        if scheme.curvature == "midpoint" or scheme.recompression_steps:
            remedy = "Midpoint curvature and recompression do that; the default scheme does not"
        lines.append(f"the energy budget is off by {imbalance:.1%} of the energy in play. {remedy}")
    if free and noise > max(_NOISE * peak, slight):
        remedy = ', or set scheme.subgrid = "smagorinsky"' * (scheme.subgrid == "none")
        lines.append(
            f"{share:.0%} of the kinetic energy is at the scale of a cell, so the flow is "
            f"under-resolved. Refine the mesh{remedy}"
        )
    if spray > _SPRAY:
        lines.append(
            f"{count} drop(s) or bubble(s), with {spray:.0%} of the volume, are under-resolved: "
            f"fewer than {FEWEST_CELLS_ACROSS} cells across. Refine the mesh"
        )
    return {
        "budget_imbalance": imbalance,
        "cell_scale_energy": share,
        "small_drops": count,
        "small_drops_volume": spray,
        "warnings": lines,
    }


def _small_drops(computation: Computation) -> tuple[int, float]:
    """Of either fluid: how many are too small, and their volume over the scarcer fluid's.

    A body that meets a wall counts with its mirror image.
    """
    backend, mesh = computation.backend, computation.model.mesh
    region, marker = backend.region(mesh.cells), backend.peek(computation.stepper.state.marker)
    lines = (axis.volumes[part] for axis, part in zip(mesh.axes, region, strict=True))
    volumes = functools.reduce(np.multiply.outer, lines)
    resolved = [len(axis.widths) > 1 for axis in mesh.axes]
    ball = (1, 1, math.pi / 4, math.pi / 6)[sum(resolved)] * FEWEST_CELLS_ACROSS ** sum(resolved)
    count, small, totals = 0, 0.0, []
    if cut := computation.model.cut:
        volumes = volumes * backend.owned(cut.weights.volume)
    for member in (marker > 0.5, (marker <= 0.5) & (volumes > 0)):
        found = components(backend.team, mesh.grid, region, member, volumes)
        (cells, volume), mirrors = found.sums[1:].T, 2 ** found.at_wall[1:, resolved].sum(1)
        tiny = cells * mirrors < 0.9 * ball  # counting cells is rough
        count, small = count + int(tiny.sum()), small + float(volume[tiny].sum())
        totals.append(float(volume.sum()))
        del found  # the next labels need its memory
    return count, min(small / min(totals), 1.0) if min(totals) else 0.0
