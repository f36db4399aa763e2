"""Figures from run folders. They need no display."""

from pathlib import Path

from ..storage import series
from .curves import energy_figure
from .fields import field_figure
from .measurements import drop_figure, probe_figure
from .saving import save


def draw_run(folder: Path) -> None:
    """The figures that a finished run leaves in its folder."""
    save(energy_figure([folder]), folder / "energy.png")
    save(field_figure([folder]), folder / "fields.png")
    if (folder / series.PROBES).exists():
        save(probe_figure([folder]), folder / "probes.png")
    if series.read(folder / series.DROPS, most=1):
        save(drop_figure([folder], None), folder / "drops.png")
