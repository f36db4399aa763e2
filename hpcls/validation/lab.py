"""What every validation uses: a way to run cases, to draw, and to state a finding."""

from __future__ import annotations

import functools
import json
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hpcls_kernels import Backend
from hpcls_kernels.spaces import Array

from ..errors import DivergedError
from ..inputs.loading import Source, load_case
from ..measure.probes import Probes
from ..plots import saving
from ..plots.curves import imbalance
from ..simulation import Simulation
from ..storage.files import write_text


class Finding(NamedTuple):
    quantity: str
    measured: float
    reference: str = ""
    tolerance: str = ""
    passed: bool | None = None  # None: reported, with no target

    #: What it should meet, if the tolerance only keeps it from getting worse; and whether it does.
    target: str = ""
    met: bool = True

    @property
    def verdict(self) -> str:
        if self.passed is None:
            return ""
        return ("ok" if self.met else "missed") if self.passed else "FAILED"

    def aiming(self, target: str, met: bool) -> Finding:
        return self._replace(target=target, met=bool(met))

    def row(self) -> tuple[str, ...]:
        tolerance = self.tolerance + f"; the target is {self.target}" * bool(self.target)
        return self.verdict, self.quantity, f"{self.measured:.5g}", self.reference, tolerance


def near(
    quantity: str, measured: float, reference: float, share: float, target: float | None = None
) -> Finding:
    error = measured / reference - 1
    shown, passed = f"{reference:.5g} ({error:+.2%})", bool(abs(error) <= share)
    found = Finding(quantity, measured, shown, f"{100 * share:g}%", passed)
    return found.aiming(f"{100 * target:g}%", abs(error) <= target) if target else found


def at_most(
    quantity: str, measured: float, bound: float, reference: str = "0", target: float | None = None
) -> Finding:
    found = Finding(quantity, measured, reference, f"at most {bound:g}", bool(measured <= bound))
    return found.aiming(f"{target:g}", measured <= target) if target else found


def at_least(quantity: str, measured: float, bound: float, reference: str = "") -> Finding:
    return Finding(quantity, measured, reference, f"at least {bound:g}", bool(measured >= bound))


@dataclass
class FinishedRun:
    """A finished simulation with its history and probes. A function's values are "watched"."""

    simulation: Simulation
    history: dict[str, Array]

    def __getitem__(self, column: str) -> Array:
        return self.history[column]

    @property
    def imbalance(self) -> Array:
        return imbalance(self.history)

    @property
    def energy_error(self) -> float:
        """The largest imbalance over the initial energy."""
        return float(abs(self.imbalance).max() / abs(self["mechanical"][0]))

    @property
    def sharp(self) -> bool:
        return self.simulation.case.scheme.interface == "vof"

    def of_energy(self, finding: Finding) -> Finding:
        """The sharp interface does not keep the energy, so its figure is only reported."""
        return finding._replace(tolerance="", passed=None, target="") if self.sharp else finding

    def numerical(self, bound: float, prefix: str = "", target: float | None = None) -> Finding:
        """The most that the scheme has taken or given."""
        in_play = max(self["kinetic"].max(), (self["dissipated"] - self["numerical"]).max())
        share = abs(self["numerical"]).max() / in_play
        return self.of_energy(
            at_most(f"{prefix}numerical, over the energy in play", share, bound, "0", target)
        )

    def soundness(self, prefix: str = "") -> Iterator[Finding]:
        """Volume and bounds."""
        yield at_most(
            f"{prefix}change of volume",
            abs((self["volume"] - self["volume_in"]) / self["volume"][0] - 1).max(),
            1e-12,
        )
        excess = max(0, -self["marker_min"].min(), self["marker_max"].max() - 1)
        yield at_most(f"{prefix}marker beyond [0, 1]", excess, 1e-12)

    def passage(
        self, prefix: str = "", gross: tuple[str, float] | None = None, taken: float = 0.02
    ) -> Iterator[Finding]:
        """The two budgets of a flow that is driven, or that comes and goes.

        `supplied` is a net sum. Where it nearly cancels, `gross` names and gives the energy by
        which to judge. The scheme may have `taken` a share of the energy in play: but a fifth is
        too much, and a run warns of that.
        """
        yield self.numerical(taken, prefix, 0.2 * (taken > 0.2))
        kept = np.ptp(self["volume"] - self["volume_in"]) / self["volume"].max()
        yield at_most(f"{prefix}change of volume - volume_in", kept, 1e-10)
        error, net = abs(self.imbalance).max(), ("supplied", abs(self["supplied"]).max())
        if gross:
            yield Finding(f"{prefix}imbalance over the net energy supplied", error / net[1])
        name, energy = gross or net
        yield self.of_energy(
            at_most(f"{prefix}imbalance over the energy {name}", error / energy, 1e-3)
        )

    def outline(self, panel: Any, marker: Array | None = None, **style: Any) -> None:
        marker = self.simulation.marker if marker is None else marker
        panel.contour(*self.simulation.centers, marker.T, [0.5], **({"colors": "C0"} | style))
        panel.set(aspect="equal", xlabel="x", ylabel="y")


def pool(depth: float) -> list[dict[str, Any]]:
    """The shapes of a liquid that stands up to y = `depth`."""
    return [{"kind": "half-space", "point": [0, depth], "normal": [0, 1]}]


def box(cells: Sequence[int], *upper: float) -> dict[str, Any]:
    """The table of a mesh from the origin."""
    return {"cells": cells, "lower": [0] * len(cells), "upper": upper}


#: Water inside and air outside, in SI units.
WATER = {"density": [998, 1.2], "viscosity": [1e-3, 1.8e-5], "surface_tension": 0.072}

Procedure = Callable[["Lab"], Iterator[Finding]]
T = TypeVar("T")


def with_sharp_interface(procedure: Procedure) -> Procedure:
    @functools.wraps(procedure)
    def sharp(lab: Lab) -> Iterator[Finding]:
        lab.sharp = True
        try:
            yield from procedure(lab)
        finally:
            lab.sharp = False

    return sharp


class Lab:
    def __init__(self, new_backend: Callable[[], Backend], folder: Path) -> None:
        self._new_backend, self._folder, self._team = new_backend, folder, new_backend().team
        self._figures: dict[str, Any] = {}
        #: Whether every case takes the sharp interface, and not its own.
        self.sharp = False

    def run(
        self,
        base: Source,
        watch: Callable[[Simulation], Any] | None = None,
        keep: str | None = None,
        start_from: str | None = None,
        **tables: Any,
    ) -> FinishedRun:
        """Run a case, with changes to its tables. It may `keep` a folder for another's start."""
        out, origin = (self._folder / x if x else None for x in (keep, start_from))
        columns = defaultdict(list)
        case = load_case(base, output={"fields_every": None, "drops_every": None}, **tables)
        case = load_case(case, scheme={"interface": "vof" if self.sharp else case.scheme.interface})
        simulation = Simulation(case, self._new_backend(), start_from=origin)

        probes = Probes(simulation._computation)

        def record(simulation: Simulation) -> None:
            probed = probes.rows()[0]
            for key, value in (probed | simulation.diagnostics).items():
                columns[key].append(value)
            if watch:
                columns["watched"].append(watch(simulation))

        with warnings.catch_warnings():  # a validation states its own findings
            warnings.filterwarnings("ignore", "the energy budget is off|.*under-resolved")
            simulation.run(out, callback=record, overwrite=True)
        return FinishedRun(simulation, {key: np.array(values) for key, values in columns.items()})

    def panels(self, rows: int, columns: int, suffix: str = "") -> Any:
        """The panels of a figure that is saved when the validation ends."""
        self._figures[suffix], panels = saving.grid(rows, columns)
        return panels.squeeze()[()]

    def by_scheme(self, level_set: T, sharp: T) -> T:
        return sharp if self.sharp else level_set

    def conduct(self, name: str, procedure: Procedure) -> list[Finding]:
        """Run a validation, and save its figures and findings under its name."""
        findings: list[Finding] = []
        try:
            findings.extend(procedure(self))
        except DivergedError as error:
            findings.append(Finding(str(error), np.nan, passed=False))

        def save() -> None:
            self._folder.mkdir(parents=True, exist_ok=True)
            for suffix, figure in self._figures.items():
                for panel in figure.axes:
                    if panel.get_legend_handles_labels()[0]:
                        panel.legend(fontsize="small")
                saving.save(figure, self._folder / f"{name}{suffix}.png")
            record = {"version": 1, "findings": [finding._asdict() for finding in findings]}
            write_text(self._folder / f"{name}.json", json.dumps(record, indent=2, default=float))

        self._team.lead(save)
        self._figures = {}
        return findings
