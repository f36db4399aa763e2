"""Pure advection, by flows that bring a shape back to where it started."""

from __future__ import annotations

from collections.abc import Iterator

from ..lab import Finding, Lab, at_most


def _round_trip(lab: Lab, name: str) -> Iterator[Finding]:
    start, run, panel = (
        lab.run(name, time={"max_steps": 0}).simulation.marker,
        lab.run(name),
        lab.panels(1, 1),
    )
    run.outline(panel, start, colors="k", linestyles="dashed")
    run.outline(panel)
    panel.set(xlim=(0.25, 0.75), ylim=(0.5, 1), title="start (dashed) and end")
    yield from run.soundness()
    error = abs(run.simulation.marker - start).sum() / start.sum()
    yield at_most("shape error Σ|θ - θ₀| / Σθ₀", error, 0.02)


def vortex(lab: Lab) -> Iterator[Finding]:
    """a disc in a reversed vortex, on 128²"""
    return _round_trip(lab, "vortex")


def zalesak(lab: Lab) -> Iterator[Finding]:
    """Zalesak's slotted disc after one turn, on 200²"""
    return _round_trip(lab, "zalesak")
