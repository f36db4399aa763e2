"""Figures from run folders. They need no display."""

from pathlib import Path

from .curves import energy_figure
from .fields import field_figure
from .saving import save


def draw_run(folder: Path) -> None:
    """The two figures that a finished run leaves in its folder."""
    save(energy_figure([folder]), folder / "energy.png")
    save(field_figure([folder]), folder / "fields.png")
