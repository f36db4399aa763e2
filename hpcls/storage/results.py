"""Reading a run back."""

from __future__ import annotations

import functools
import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcls_kernels.spaces import Array

from ..case.base import AXES
from ..case.schema import Case
from ..errors import InputError
from ..geometry.frame import Frame
from ..geometry.mesh import Mesh
from ..geometry.refinement.expansion import expanded
from ..geometry.refinement.numbering import Numbering
from ..geometry.shapes.contours import Interface, contour
from ..inputs.loading import stored_case
from . import cad_files, checkpoints, series, snapshots
from .folder import SUMMARY, case_in
from .stored_medium import FLUIDS
from .vtk import Snapshot, header_of


@dataclass(frozen=True, eq=False)
class Result:
    """The last state of a run. Arrays are indexed [x, y, z]."""

    folder: Path
    time: float
    steps: int
    case: Case = field(repr=False)
    marker: Array = field(repr=False)
    #: With a mean of zero, unless a side is open.
    pressure: Array = field(repr=False)
    #: Each component on its own faces: one more than the cells between walls, as many if periodic.
    velocity: tuple[Array, ...] = field(repr=False)
    #: Per axis, the positions of the cell centres and of the faces around them.
    centers: tuple[Array, ...] = field(repr=False)
    nodes: tuple[Array, ...] = field(repr=False)
    #: The solids' share of each cell, if there are any.
    solid: Array | None = field(default=None, repr=False)
    #: By name. A cell with both fluids has their mean, weighted by their capacities.
    scalars: dict[str, Array] = field(default_factory=dict, repr=False)
    #: Each fluid's own values of those, for a run that goes on from this one.
    _own_values: dict[str, list[Array]] = field(default_factory=dict, repr=False)

    def interface(self) -> Interface:
        """Its `points` and `cells`: coordinates, and the indices of each segment or triangle."""
        return contour(self.marker, self.nodes, self.solid, self.case.scheme.sharp)

    @functools.cached_property
    def history(self) -> dict[str, Array]:
        """The columns of history.csv."""
        return series.read(self.folder / series.HISTORY)

    @functools.cached_property
    def probes(self) -> dict[str, Array]:
        """The columns of probes.csv, or none."""
        return series.read(self.folder / series.PROBES)

    @functools.cached_property
    def drops(self) -> dict[str, Array]:
        """The columns of drops.csv, or none."""
        return series.read(self.folder / series.DROPS)

    @functools.cached_property
    def snapshots(self) -> Sequence[Snapshot]:
        """Each is read when it is asked for."""
        return snapshots.Stored(snapshots.listed(self.folder), self.case.scheme.sharp)

    @property
    def summary(self) -> dict[str, Any]:
        return json.loads((self.folder / SUMMARY).read_text("utf-8"))


def load(folder: str | os.PathLike[str]) -> Result:
    """The newest checkpoint of a run folder. A run that has finished ends with one."""
    folder = Path(folder)
    if (found := checkpoints.newest(folder)) is None:
        raise InputError(
            f"{folder} has no checkpoint to load"
            if folder.is_dir()
            else f"there is no folder {folder}"
        )
    case, clock = cad_files.within(folder, stored_case(found.record["case"])), found.record["clock"]
    mesh, moved = Mesh(case), found.record["tasks"].get("frame")
    frame, axes = Frame(moved["offset"], moved["velocity"]) if moved else Frame(), mesh.axes
    with h5py.File(found.path, "r", locking=False) as store:
        marker, pressure = store["marker"][...], store["pressure"][...]
        fluid = store["fluid"][...] if "fluid" in store else None
        velocity = frame.velocities(store[f"velocity_{name}"][...] for name in AXES[: len(axes)])
        groups = {x.name: store[f"scalars/{x.name}"] for x in case.scalar}
        scalars = {name: group["mean"][...] for name, group in groups.items()}
        own = {name: [x[y][...] for y in FLUIDS if y in x] for name, x in groups.items()}
    if (level := found.record.get("pressure_level")) is None:  # before version 3
        volumes = functools.reduce(np.multiply.outer, [a.volumes for a in axes])
        level = -np.average(pressure, weights=volumes)
    head = folder, clock["time"], clock["step"], case
    places = frame.positions(a.centres for a in axes), frame.positions(a.nodes for a in axes)
    pressure, solid = pressure + level, None
    if fluid is not None:
        pressure, solid = pressure * (fluid > 0), 1 - fluid
    result = Result(*head, marker, pressure, velocity, *places, solid, scalars, own)
    if case.levels == 1:
        return result
    return _Refined(result, Numbering(mesh, checkpoints.tree_in(found, mesh, case.levels)))


class _Refined(Result):
    """Whole arrays may be very large, so each is made when it is first asked for."""

    def __init__(self, of_leaves: Result, numbering: Numbering) -> None:
        own = {name: x for name, x in vars(of_leaves).items() if name not in vars(_Refined)}
        vars(self).update(own, _of_leaves=of_leaves, _numbering=numbering)

    _of_leaves: Result
    _numbering: Numbering

    def _whole(self, values: Array, *faces: int) -> Array:
        numbering, staggered = self._numbering, self._numbering.staggering(*faces)
        points = numbering.points(staggered)
        return expanded(numbering.tree, staggered, points, values[: len(points.level)])

    @functools.cached_property
    def marker(self) -> Array:
        return self._whole(self._of_leaves.marker)

    @functools.cached_property
    def pressure(self) -> Array:
        return self._whole(self._of_leaves.pressure)

    @functools.cached_property
    def solid(self) -> Array | None:
        return None if self._of_leaves.solid is None else self._whole(self._of_leaves.solid)

    @functools.cached_property
    def scalars(self) -> dict[str, Array]:
        return {name: self._whole(x) for name, x in self._of_leaves.scalars.items()}

    @functools.cached_property
    def _own_values(self) -> dict[str, list[Array]]:
        return {name: list(map(self._whole, x)) for name, x in self._of_leaves._own_values.items()}

    @functools.cached_property
    def velocity(self) -> tuple[Array, ...]:
        return tuple(self._whole(x, a) for a, x in enumerate(self._of_leaves.velocity))


def stored_snapshots(folder: Path) -> list[Path]:
    if not (paths := snapshots.listed(folder)):
        raise InputError(f"{folder} has no field snapshots")
    return paths


def nearest(folder: Path, time: float | None, most_cells: float = math.inf) -> Snapshot:
    """The stored state that is nearest to a time, or the last one. That of a run which has stopped,
    died or is still going may be in a checkpoint."""
    paths, wanted = stored_snapshots(folder), np.inf if time is None else time
    path = paths[-1] if time is None else min(paths, key=lambda x: abs(header_of(x)[1] - wanted))
    states = [snapshots.read(path, case_in(folder).scheme.sharp, most_cells)]
    if path == paths[-1] and wanted > states[0].time:
        states += _later_than(folder, states[0])
    return states[-1] if time is None else min(states, key=lambda state: abs(state.time - wanted))


def _later_than(folder: Path, last: Snapshot) -> list[Snapshot]:
    """The newest checkpoint in the form of a snapshot, if it is later than the `last` of those."""
    if (time := checkpoints.newest_time(folder)) is None or time <= last.time:
        return []
    run, centred = load(folder), []
    if tuple(map(len, run.centers)) != last.marker.shape:  # it has too many levels to be whole
        return []
    for axis, faces in enumerate(run.velocity):
        cells = np.arange(run.marker.shape[axis])
        centred.append((faces.take(cells, axis) + faces.take(cells + 1, axis, mode="wrap")) / 2)
    fields: dict[str, Any] = {
        "marker": run.marker,
        "pressure": run.pressure,
        "velocity": np.array(centred),
        "scalars": run.scalars,
    }
    return [last._replace(time=run.time, nodes=list(run.nodes), **fields)]
