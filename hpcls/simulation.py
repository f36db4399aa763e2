"""The simulation that users and the command line drive."""

from __future__ import annotations

import math
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hpcls_kernels import Backend, Vector, get_backend
from hpcls_kernels.spaces import Array

from .assembly.continuation import Origin
from .assembly.initial import GivenField
from .case.schema import Case
from .computation import Computation
from .errors import InputError
from .geometry.boundaries.side_velocities import Inflow
from .geometry.domain import Domain
from .geometry.mesh import Mesh
from .geometry.shapes.contours import Interface, contour
from .geometry.solids.bodies import Functions
from .inputs import checks
from .inputs.loading import Source, load_case
from .inputs.memory import check_memory
from .inputs.scheme_checks import scheme_advice
from .measure.history import history_row
from .physics.added_forces import ForceTerm
from .physics.energies import EnergyTerm
from .physics.model import Model
from .problem import Additions
from .running import loop
from .running.device_check import check_device
from .solvers.pressure import levelled
from .stepping.stepper import Stepper
from .storage.results import load

Callback = Callable[["Simulation"], object]


class Simulation:
    """A case on a backend, at some moment of its run.

    `case` is anything that `load_case` takes. `backend` is a name or a `Backend`.
    `distance` adds a shape by its signed distance, negative inside, and `velocity` gives the
    initial velocity's components. Each is a function of the coordinates, or an array.
    `energies` are further terms whose derivatives drive the flow, and `forces` further forces.
    `inflow` is a function of the coordinates and the time, which gives the velocity of inflows.
    `solids` are further signed distances, by name, each a function of the coordinates.
    `start_from` is a run folder, whose last checkpoint takes the place of the initial state.

    Under MPI every rank makes the same calls and reads the same attributes.
    """

    def __init__(
        self,
        case: Source,
        backend: str | Backend | None = None,
        *,
        fuse: bool = True,
        threads: int | None = None,
        distance: GivenField | None = None,
        velocity: Sequence[GivenField] | None = None,
        energies: Sequence[EnergyTerm] = (),
        inflow: Inflow | None = None,
        solids: Functions | None = None,
        forces: Sequence[ForceTerm] = (),
        start_from: str | os.PathLike[str] | None = None,
    ) -> None:
        case = load_case(case)
        named = {solid.name for solid in case.solid if solid.kind == "function"}
        if unnamed := [{"kind": "function", "name": x} for x in solids or () if x not in named]:
            case = load_case(case, solid=[*case.solid, *unnamed])
        self.backend = (
            backend if isinstance(backend, Backend) else get_backend(backend, fuse, threads)
        )
        check_memory(case, self.backend)
        check_device(self.backend)
        self._start_from, origin = start_from, None
        if start_from is not None:
            if distance is not None or velocity is not None:
                raise InputError(
                    "start_from gives the initial state: leave out distance and velocity"
                )
            origin = Origin(load(start_from), os.fspath(start_from), case)
        added = Additions(distance, velocity, energies, inflow, solids, forces, origin)
        self._computation = Computation(case, self.backend, added)
        two_phase, leads = case.two_phase or distance is not None, self.backend.team.rank == 0
        for caution in checks.cautions(case, Mesh(case), two_phase) if leads else ():
            warnings.warn(caution, stacklevel=2)
        self._advice = scheme_advice(case, two_phase) if leads else None
        if all(os.path.exists(x.file) for *_, x in case.parts):
            _ = self._model  # its errors come now, unless a run folder may yet supply a file

    @property
    def case(self) -> Case:
        return self._computation.case

    @property
    def _domain(self) -> Domain:
        return self._computation.domain

    @property
    def _model(self) -> Model:
        return self._computation.model

    @property
    def _stepper(self) -> Stepper:
        return self._computation.stepper

    @property
    def time(self) -> float:
        return self._stepper.clock.time

    @property
    def steps(self) -> int:
        return self._stepper.clock.step

    @property
    def diagnostics(self) -> dict[str, float]:
        """The current row of the history."""
        return history_row(self._computation)

    @property
    def centers(self) -> tuple[Array, ...]:
        """Per axis, the positions of the cell centres."""
        return self._computation.frame.positions(axis.centres for axis in self._domain.mesh.axes)

    @property
    def marker(self) -> Array:
        """A copy, indexed [x, y, z]. Under MPI this and the next three gather the whole field."""
        return self._whole(self._stepper.state.marker)

    @property
    def pressure(self) -> Array:
        return self._whole(levelled(self._model, self._stepper.memory.pressure))

    @property
    def velocity(self) -> tuple[Array, ...]:
        """Each component on its own faces."""
        parts = self._stepper.diagnostics.actual.velocity.parts
        return self._computation.frame.velocities(map(self._whole, parts))

    @property
    def scalars(self) -> dict[str, Array]:
        """By name. A cell with both fluids has their mean, weighted by their capacities."""
        return {name: self._whole(x) for name, x in self._computation.scalar_values().items()}

    def interface(self) -> Interface:
        """Its `points` and `cells`: coordinates, and the indices of each segment or triangle."""
        nodes = self._computation.frame.positions(axis.nodes for axis in self._domain.mesh.axes)
        solid = 1 - self._whole(cut.weights.volume) if (cut := self._domain.cut) else None
        return contour(self.marker, nodes, solid, self.case.scheme.sharp)

    def _whole(self, field: Vector) -> Array:
        return self._domain.fields.whole(field)

    def step(self, count: int = 1) -> None:
        """Take some steps. They land on `time.end`, and may go on beyond it."""
        for _ in range(count):
            end = self.case.time.end
            self._computation.step(end * (math.floor(self.time / end + 1e-12) + 1))

    def run(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        until: float | None = None,
        callback: Callback | None = None,
        resume: bool = False,
        overwrite: bool = False,
        max_wall_time: float | None = None,
        progress: bool = False,
    ) -> dict[str, Any]:
        """Run to `until`, by default `time.end`, and return what summary.json holds.

        With `out`, write a run folder, and stop with a checkpoint on USR1, TERM or INT.
        The last two then take their usual course, such as a KeyboardInterrupt.
        `callback(simulation)` is called at the start and after every step.
        `max_wall_time` is in seconds from now. The status is "finished" or "stopped".
        """
        end = self.case.time.end if until is None else float(until)
        if resume and out is None:
            raise InputError("resume needs the folder to resume from, as `out`")
        if out and self._start_from and Path(out).resolve() == Path(self._start_from).resolve():
            raise InputError(f"{out} is the run that this one starts from: choose another --out")
        if self._advice:
            print(f"hpcls: advice: {self._advice}", file=sys.stderr)
            self._advice = None
        destination = None if out is None else loop.Destination(Path(out), resume, overwrite)
        observer = partial(callback, self) if callback else None
        summary = loop.run(self._computation, end, destination, observer, max_wall_time, progress)
        if destination and summary["status"] == "finished" and self.case.output.figures:
            from .plots import draw_run

            self.backend.team.lead(lambda: draw_run(destination.folder))
        return summary

    def __repr__(self) -> str:
        cells = " x ".join(map(str, self.case.mesh.cells))
        return f"<Simulation of {cells} cells on {self.backend.name}>"
