"""Whether a run can be trusted, and if not, what to do about it."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

from hpcls_kernels import Vector, fused, ones_like

from ..computation import Computation
from ..geometry.operators.discretization import Discretization
from ..inputs.checks import FEWEST_CELLS_ACROSS
from ..interfaces.level_set.scheme import ATTRACTION
from .measurement import Measurement
from .mist import measure_mist, mist_warning
from .resolution import cell_scale_energy, film_area, pressure_energy, wall_share

#: A run is warned of from these shares: of the energy in play, of its greatest kinetic energy, and
#: of the scarcer fluid's volume.
_IMBALANCE, _NOISE, _SPRAY = 0.02, 0.1, 0.02
#: The level set, which should keep the energy, may take this share of it.
_TAKEN = 0.2
#: Noise with less than this share of a stream's energy, or 1% of its speed, is none.
_RIPPLE = 1e-4
#: A sharp interface's budget is not exact in space, and its area is known less well: it may be off
#: by this share, and by so many slight energies more.
_SHARP_IMBALANCE, _SHARP_SLIGHT = 0.1, 10
#: And from these: of the interfaces' area in films, and of the dissipation in the cells at walls.
_FILMS, _AT_WALLS = 0.4, 0.5
#: Walls matter if viscosity has taken this share of the greatest kinetic energy.
_FRICTION = 0.05
#: A look costs about a step. So many steps lie between two, or an eighth of the run so far.
_EVERY = 32


class _Energies(NamedTuple):
    kinetic: float
    peak: float  # its greatest so far
    stream: float  # that of the mean velocity
    slight: float  # too little to matter
    in_play: float


def _energies(computation: Computation) -> _Energies:
    model, stepper = computation.model, computation.stepper
    sums, peak = stepper.diagnostics.integrals, stepper.clock.extremes[2]
    kinetic = sums.energies.kinetic
    stream = sum(x * x for x in sums.momentum) / (2 * model.mass(sums.volume))
    if follower := computation.follower:
        kinetic, peak, stream = follower.kinetic, follower.peak, 0.0
    held = abs(sums.energies.surface) + pressure_energy(model, stepper.memory.pressure)
    slight = model.slight_energy(sums.area) + 1e-9 * held + 1e-12 * sum(map(abs, sums.energies))
    return _Energies(
        kinetic, peak, stream, slight, max(peak, stepper.clock.budget.dissipated, slight)
    )


class Trust(Measurement):
    """Looks at a run from time to time, and gives each warning once, when it becomes true."""

    name, writes = "warnings", False

    def __init__(self, run: Computation, stored: dict[str, str] | None) -> None:
        super().__init__(run, stored)
        self._said = dict(stored or {})  # by their kind

    def state(self) -> dict[str, str]:
        return self._said

    def start(self, resumed: bool) -> None:
        for line in self._said.values():
            self._warn(line)
        self.take()

    @property
    def _sharp(self) -> bool:
        return self.run.model.two_phase and self.run.case.scheme.interface == "vof"

    def take(self) -> None:
        step = self.run.stepper.clock.step
        if not step:
            self._say(self._film_warning(self._thin_films()), "")
        elif step % max(_EVERY, 1 << max(step.bit_length() - 4, 0)) == 0:
            time = self.run.stepper.clock.time
            self._say(self._look(5 * time > self.run.case.time.end)[1], f"from t = {time:.4g}, ")

    def finish(self) -> dict[str, Any]:
        """The summary's figures of trust, and a line for each that is or has been large."""
        figures, lines = self._look(True)
        self._say(lines, "")
        return figures | {"warnings": list((self._said | lines).values())}

    def _say(self, lines: dict[str, str], since: str) -> None:
        for kind, line in lines.items():
            if kind not in self._said:
                self._said[kind] = since + line
                self._warn(since + line)

    def _warn(self, line: str) -> None:
        if self.run.backend.team.rank == 0:
            warnings.warn(line, stacklevel=1)

    def _look(self, settled: bool) -> tuple[dict[str, Any], dict[str, str]]:
        """Every flow that starts at once has thin boundary layers for a while, and little energy.
        So those and the budget are judged only from a fifth of the run on."""
        computation = self.run
        model, stepper, energy = computation.model, computation.stepper, _energies(computation)
        (least, most, _), budget = stepper.clock.extremes, stepper.clock.budget
        free, lines = not computation.case.velocity.prescribed, dict[str, str]()
        per_energy = 1 / energy.in_play if energy.in_play and free else 0.0
        imbalance, taken = (most - least) * per_energy, budget.numerical * per_energy
        noise = cell_scale_energy(model, computation.domain.smooth, stepper.diagnostics.actual)
        count, spray = _small_drops(computation) if model.two_phase else (0, 0.0)
        films, at_walls = self._thin_films(), self._boundary_layers() if settled else 0.0
        if settled:
            lines |= self._budget_warnings(imbalance, taken, energy.slight * per_energy)
        if free:
            lines |= self._noise_warning(noise, energy)
        if spray > _SPRAY:
            lines["spray"] = (
                f"{count} drop(s) or bubble(s), with {spray:.0%} of the volume, are "
                f"under-resolved: fewer than {FEWEST_CELLS_ACROSS} cells across. Refine the mesh"
            )
        lines |= self._film_warning(films) | mist_warning(mist := measure_mist(computation))
        if at_walls > _AT_WALLS and budget.dissipated > _FRICTION * max(energy.peak, energy.slight):
            lines["walls"] = (
                f"the boundary layers are under-resolved: {at_walls:.0%} of the viscous "
                "dissipation is in the cells at the walls, so their friction is too low. Refine "
                "the mesh near them"
            )
        figures = {
            "budget_imbalance": imbalance,
            "numerical_share": taken,
            "cell_scale_energy": noise / energy.kinetic if energy.kinetic else 0.0,
            "small_drops": count,
            "small_drops_volume": spray,
            "thin_films": films,
            "mist": mist.share,
            "wall_dissipation": at_walls,
        }
        return figures, lines

    def _budget_warnings(self, imbalance: float, taken: float, slight: float) -> dict[str, str]:
        """All three are shares of the energy in play. The level set books its error in space, so
        its imbalance is that of the steps."""
        scheme, lines = self.run.case.scheme, {}
        allowed, remedy = _IMBALANCE, "Lower time.safety or time.dt"
        if self._sharp:
            allowed = _SHARP_IMBALANCE + _SHARP_SLIGHT * slight
            remedy = "A sharp interface keeps it only as well as it is resolved: refine the mesh"
        if scheme.curvature == "midpoint" or scheme.recompression_steps:
            remedy = "Midpoint curvature and recompression do that; the default scheme does not"
        if imbalance > allowed:
            lines["budget"] = (
                f"the energy budget is off by {imbalance:.1%} of the energy in play. {remedy}"
            )
        if -taken > allowed:
            lines["numerical"] = (
                f"the scheme has added {-taken:.1%} of the energy in play, at a neck, a film or a "
                "contact line that is under-resolved. A shorter step does not mend that: refine "
                'the mesh, or set scheme.interface = "vof"'
            )
        if taken > _TAKEN and not self._sharp:
            lines["numerical"] = (
                f"the scheme has taken {taken:.0%} of the energy in play, where the surface is "
                'under-resolved. Set scheme.interface = "vof", or refine the mesh'
            )
        return lines

    def _noise_warning(self, noise: float, energy: _Energies) -> dict[str, str]:
        """In a stream it is judged beside the motion relative to that."""
        reference, most, what = energy.kinetic, _NOISE * energy.peak, "the kinetic energy"
        if energy.stream > energy.peak / 2:
            reference, what = energy.kinetic - energy.stream, f"{what} relative to the stream"
            most = max(_NOISE / 2 * (energy.peak - energy.stream), _RIPPLE * energy.stream)
        if noise <= max(most, energy.slight):
            return {}
        eddies = self.run.case.scheme.subgrid != "smagorinsky"
        line = (
            f"{min(noise / reference, 1):.0%} of {what} is at the scale of a cell, so the flow is "
            "under-resolved. Refine the mesh"
        )
        return {"noise": line + ', or set scheme.subgrid = "smagorinsky"' * eddies}

    def _thin_films(self) -> float:
        model, stepper = self.run.model, self.run.stepper
        area = stepper.diagnostics.integrals.area
        if not area:
            return 0.0
        return min(
            max(film_area(model, stepper.state.marker, stepper.diagnostics.fields) / area, 0.0), 1.0
        )

    def _film_warning(self, share: float) -> dict[str, str]:
        fate = (
            "bounds a sheet or a gap under a cell thick, which tears"
            if self._sharp
            else f"is within {ATTRACTION:g} cells of another one, or {ATTRACTION / 2:g} of a wall, "
            "and is pulled towards it"
        )
        line = f"a film is under-resolved: {share:.0%} of the interface {fate}. Refine the mesh"
        return {"films": line} if share > _FILMS else {}

    def _boundary_layers(self) -> float:
        """Zero where a slip length, and not the mesh, decides what a wall takes."""
        case, model, stepper = (getattr(self.run, x) for x in ("case", "model", "stepper"))
        lengths = [x.slip_length for x in case.all_conditions if x.kind == "no-slip"]
        lengths += [x.slip_length for x in case.solid if x.wall == "no-slip"]
        if not (model.viscosity and lengths) or any(lengths):
            return 0.0
        walls = stepper.schedule.walls(stepper.clock.time)
        return max(
            wall_share(model, self.run.domain.slipping, stepper.diagnostics.actual, walls),
            0.0,
        )


@fused
def _volumes(ops: Discretization, cells: Vector) -> Vector:
    return ops.volume @ ones_like(cells)


def _small_drops(computation: Computation) -> tuple[int, float]:
    """Of either fluid: how many are too small, and their volume over the scarcer fluid's.

    A body that meets a wall counts with its mirror image.
    """
    backend, mesh = computation.backend, computation.domain.mesh
    state, fields = computation.stepper.state, computation.domain.fields
    volumes = backend.owned(_volumes(computation.domain.ops, state.marker))
    backend.release()  # the search needs several arrays of its own
    marker = backend.peek(state.marker)
    resolved = [len(axis.widths) > 1 for axis in mesh.axes]
    ball = (1, 1, math.pi / 4, math.pi / 6)[sum(resolved)] * FEWEST_CELLS_ACROSS ** sum(resolved)
    count, small, totals = 0, 0.0, []
    for member in (marker > 0.5, (marker <= 0.5) & (volumes > 0)):
        found = fields.components(member, volumes)
        (cells, volume), mirrors = found.sums[1:].T, 2 ** found.at_wall[1:, resolved].sum(1)
        tiny = cells * mirrors < 0.9 * ball  # counting cells is rough
        count, small = count + int(tiny.sum()), small + float(volume[tiny].sum())
        totals.append(float(volume.sum()))
        del found  # the next labels need its memory
    return count, min(small / min(totals), 1.0) if min(totals) else 0.0
